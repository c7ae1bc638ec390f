"""Daily readings from scattered stations in an invented country."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.utils import Bunch

from sklfts._core.parameters import as_generator, check_count, check_number
from sklfts._core.typing import Array, Seed

_PERSISTENCE = np.array([0.85, 0.75, 0.7, 0.6])
_SPREADS = np.array([12.0, 9.0, 7.0, 14.0])


def _country() -> Any:
    """Return a polygon about 600 by 500, with a bay in the east and a lake."""
    import shapely

    angle = np.linspace(0, 2 * np.pi, 120, endpoint=False)
    bay = 0.6 * np.exp(-(((angle - 0.5) / 0.22) ** 2))
    radius = 1 + 0.1 * np.cos(3 * angle) + 0.05 * np.sin(5 * angle) - bay
    circle = np.c_[np.cos(angle), np.sin(angle)]
    lake = [-90, -50] + circle[::4] * [65, 45]
    return shapely.Polygon(radius[:, None] * circle * [300, 250], [lake])


def _scatter(region: Any, count: int, generator: np.random.Generator) -> Array:
    """Place each station at the loneliest of three random points of the region."""
    import shapely

    points, (low, high) = np.empty((0, 2)), np.reshape(region.bounds, (2, 2))
    while len(points) < 3 * count:
        drawn = generator.uniform(low, high, (3 * count, 2))
        points = np.vstack([points, drawn[shapely.contains_xy(region, drawn)]])
    stations = points[:count].copy()
    for i in range(1, count):
        offers = points[3 * i : 3 * i + 3]
        stations[i] = offers[cdist(offers, stations[:i]).min(axis=1).argmax()]
    return stations


def make_surfaces(
    n_days: int = 200,
    n_stations: int = 80,
    *,
    noise: float = 3.0,
    missing: float = 0.0,
    random_state: Seed = None,
) -> Bunch:
    """Simulate a pollutant over a country with a bay and a lake.

    The surface is a mean of 60 or more plus four patterns: a level, two slopes and a
    plume around a city. Each is weighted by an autoregression of order one.

    Parameters
    ----------
    n_days : int, default=200
        The number of days.
    n_stations : int, default=80
        The number of stations, at least 3.
    noise : float, default=3.0
        The standard deviation of the readings' independent errors.
    missing : float, default=0.0
        Each reading's chance of being NaN, below 1.
    random_state : int, Generator or RandomState, optional
        The seed.

    Returns
    -------
    Bunch
        ``readings`` of shape (n_days, n_stations); ``truth``, the same without
        errors or gaps; ``locations`` of shape (n_stations, 2), in kilometres; and
        ``boundary``, a shapely polygon.

    Examples
    --------
    >>> from sklfts.datasets import make_surfaces
    >>> data = make_surfaces(30, 50, random_state=0)
    >>> data.readings.shape, data.locations.shape
    ((30, 50), (50, 2))
    """
    n_days = check_count("n_days", n_days)
    n_stations = check_count("n_stations", n_stations, minimum=3)
    noise = check_number("noise", noise, at_least=0)
    missing = check_number("missing", missing, at_least=0, below=1)
    generator, boundary = as_generator(random_state), _country()

    locations = _scatter(boundary, n_stations, generator)
    x, y = locations.T
    plume = np.exp(-((x - 90) ** 2 + (y + 90) ** 2) / 120**2)
    patterns = np.array([np.ones(n_stations), np.sin(x / 200), np.sin(y / 170), plume])
    factors = generator.standard_normal((n_days, len(patterns))) * _SPREADS
    for day in range(1, n_days):
        shock = np.sqrt(1 - _PERSISTENCE**2) * factors[day]
        factors[day] = _PERSISTENCE * factors[day - 1] + shock
    truth = 60 + 20 * plume + factors @ patterns
    readings = truth + noise * generator.standard_normal(truth.shape)
    readings[generator.random(truth.shape) < missing] = np.nan
    return Bunch(readings=readings, truth=truth, locations=locations, boundary=boundary)
