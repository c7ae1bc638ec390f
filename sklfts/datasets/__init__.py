"""Data that comes with the install, and seeded simulators with a known truth."""

from sklfts.datasets._arh import make_arh
from sklfts.datasets._elnino import load_elnino

__all__ = ["load_elnino", "make_arh"]
