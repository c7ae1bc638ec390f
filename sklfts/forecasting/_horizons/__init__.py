"""Far steps: simple rules beside the blend, and the weights of each horizon."""
