"""From a state and a request to the answers, stage by stage."""
