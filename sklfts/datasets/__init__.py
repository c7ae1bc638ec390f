"""Data that comes with the install, and seeded simulators with a known truth."""

from sklfts.datasets._arbx import make_arbx
from sklfts.datasets._arh import make_arh
from sklfts.datasets._dffm import make_dffm
from sklfts.datasets._elnino import load_elnino
from sklfts.datasets._load import make_load
from sklfts.datasets._ou import make_ou
from sklfts.datasets._surfaces import make_surfaces
from sklfts.datasets._varying import make_varying_coefficient

__all__ = [
    "load_elnino",
    "make_arbx",
    "make_arh",
    "make_dffm",
    "make_load",
    "make_ou",
    "make_surfaces",
    "make_varying_coefficient",
]
