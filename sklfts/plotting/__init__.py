"""Figures. Each function takes and returns a matplotlib axes."""
