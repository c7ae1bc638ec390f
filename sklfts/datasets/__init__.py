"""Data that comes with the install, and seeded simulators with a known truth."""
