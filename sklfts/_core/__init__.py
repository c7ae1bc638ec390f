"""Checks and numerics that every other part of the package builds on."""
