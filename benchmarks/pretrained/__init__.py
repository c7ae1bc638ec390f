"""Our forecaster, Chronos-2 and the pair of them, side by side."""
