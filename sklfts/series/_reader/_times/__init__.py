"""From the times that a file writes to the moment at which each step began."""
