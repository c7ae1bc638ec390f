"""An autoregression of curves with exogenous curves, and known operators."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from sklfts._core.parameters import as_generator, check_count, check_flag, check_number
from sklfts._core.typing import Seed
from sklfts.datasets._arh import cosine_basis, make_arh

_RANK = 3
_BURN_IN = 100


def make_arbx(
    n_curves: int = 200,
    n_points: int = 24,
    *,
    exog_sizes: Sequence[int] = (12, 1),
    noise: float = 0.05,
    return_truth: bool = False,
    random_state: Seed = None,
) -> Any:
    """Simulate ``X[n] = rho @ X[n - 1] + sum of a[i] @ Z[i][n] + innovation``.

    The covariates ``Z[i]`` are independent autoregressions, each in a unit ten
    times smaller than the one before. Every operator acts on up to three cosines.

    Parameters
    ----------
    n_curves : int, default=200
        The number of curves.
    n_points : int, default=24
        The points of a curve.
    exog_sizes : sequence of int, default=(12, 1)
        The width of each covariate.
    noise : float, default=0.05
        The standard deviation of the rough part of the innovations, which is
        independent from point to point.
    return_truth : bool, default=False
        Whether to return the operators too.
    random_state : int, Generator or RandomState, optional
        The seed.

    Returns
    -------
    curves : ndarray of shape (n_curves, n_points)
        The process, after it has settled.
    exog : list of ndarray of shape (n_curves, width)
        The covariates. Row ``n`` acts on curve ``n``: pass them as ``future_exog``.
    truth : Bunch
        Only if ``return_truth``: ``operator`` and ``exog_operators``, comparable
        with the attributes of ``ARBXRegressor``.

    See Also
    --------
    sklfts.ARBXRegressor : Estimates this model.

    Examples
    --------
    >>> from sklfts.datasets import make_arbx
    >>> curves, exog = make_arbx(100, 24, exog_sizes=(50, 1), random_state=0)
    >>> curves.shape, [block.shape for block in exog]
    ((100, 24), [(100, 50), (100, 1)])
    """
    length = _BURN_IN + check_count("n_curves", n_curves)
    n_points = check_count("n_points", n_points)
    if isinstance(exog_sizes, str) or not np.iterable(exog_sizes):
        raise TypeError(
            f"exog_sizes must list the covariates' widths, such as (12, 1); "
            f"got {exog_sizes!r}."
        )
    widths = [check_count("Each of exog_sizes", width) for width in exog_sizes]
    noise = check_number("noise", noise, at_least=0)
    return_truth = check_flag("return_truth", return_truth)
    generator, rank = as_generator(random_state), min(_RANK, n_points)

    basis = cosine_basis(rank, n_points)
    transition = 0.5 * np.eye(rank) + 0.2 * np.eye(rank, k=-1)
    scores = 0.5 * generator.standard_normal((length, rank)) / np.arange(1, rank + 1)
    exog, effects = [], []
    for i, width in enumerate(widths):
        count, unit = min(_RANK, width), 10.0**i
        block = make_arh(
            length, width, n_components=count, noise=noise, random_state=generator
        )
        mixing = np.cos(i + np.add.outer(np.arange(rank), 2 * np.arange(count))) / 2
        effect = mixing @ cosine_basis(count, width) / width
        scores += block @ effect.T
        exog.append(unit * block[_BURN_IN:])
        effects.append(effect / unit)
    rough = noise * generator.standard_normal((length, n_points))
    rough_scores = rough @ basis.T / n_points
    for n in range(1, length):
        scores[n] += transition @ (scores[n - 1] + rough_scores[n - 1])
    curves = scores[_BURN_IN:] @ basis + rough[_BURN_IN:]
    if not return_truth:
        return curves, exog
    operator = basis.T @ transition @ basis / n_points
    operators = [basis.T @ effect for effect in effects]
    return curves, exog, Bunch(operator=operator, exog_operators=operators)
