"""Covariate columns of zeros and ones, such as the place in a season or a holiday."""

import numpy as np

from sklfts._core.typing import Array


def indicator_columns(block: Array) -> Array:
    """Return a mask of the columns that hold both 0 and 1, and nothing else."""
    mask = (block[0] == 0) | (block[0] == 1)
    zero, one = block[:, mask] == 0, block[:, mask] == 1
    mask[mask] = (zero | one).all(axis=0) & zero.any(axis=0) & one.any(axis=0)
    return mask


def one_hot_columns(block: Array) -> Array:
    """Return the numbers of the first indicators, if each row has just one of them."""
    columns = np.flatnonzero(indicator_columns(block))
    complete = (np.cumsum(block[:, columns], axis=1) == 1).all(axis=0)
    return columns[: complete.argmax() + 1 if complete.any() else 0]


def is_curve(block: Array, n_points: int) -> bool:
    """Tell whether a covariate has a value for each point; a season has not."""
    return block.shape[1] == n_points and (
        n_points == 1 or not len(one_hot_columns(block))
    )
