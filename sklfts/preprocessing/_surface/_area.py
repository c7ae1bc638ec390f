"""The area on which a piecewise quadratic surface exceeds a threshold."""

import numpy as np

from sklfts._core.linalg import row_chunks
from sklfts._core.typing import Array
from sklfts.preprocessing._surface._elements import (
    EDGES,
    Elements,
    shape_functions,
    subdivision,
)

#: A triangle that a contour may cross is cut this often along each side.
_CUTS = 16


def positive_share(corner_values: Array) -> Array:
    """Return the share of a triangle on which a plane is above zero, exactly."""
    ordered = np.sort(corner_values, axis=-1)
    share = (ordered[..., 1] > 0).astype(float)
    cut = (ordered[..., 0] <= 0) & (ordered[..., 2] > 0)
    low, middle, high = (ordered[cut, k] for k in range(3))
    # The zero line cuts off one corner: the lowest or the highest.
    tip: Array = np.where(middle > 0, low, high)
    corner = tip**2 / ((high - low) * np.abs(tip - middle))
    share[cut] = np.where(middle > 0, 1 - corner, corner)
    return share


def positive_area(elements: Elements, nodal: Array) -> float:
    """Return the area on which the surface with these nodal values is above zero.

    A quadratic stays between its Bernstein coefficients, which settles most
    triangles. The others are cut into small ones, on which it is nearly a plane.
    """
    local = nodal[elements.cells]
    bernstein = np.c_[local[:, :3], 2 * local[:, 3:] - local[:, EDGES].mean(axis=2)]
    shares = (bernstein.min(axis=1) > 0).astype(float)
    crossed = np.flatnonzero((shares == 0) & (bernstein.max(axis=1) > 0))
    points, small = subdivision(_CUTS)
    for rows in row_chunks(len(crossed), small.size):
        fine = local[crossed[rows]] @ shape_functions(points).T
        shares[crossed[rows]] = positive_share(fine[:, small]).mean(axis=1)
    return float(shares @ elements.areas)
