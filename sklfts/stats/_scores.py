"""A series of curves as centred coordinates, which is how the tests see it."""

from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from sklfts._core.errors import ShortHistoryError
from sklfts._core.gaps import GapFiller
from sklfts._core.linalg import Basis, principal_basis
from sklfts._core.notices import warn
from sklfts._core.quadrature import cell_widths
from sklfts._core.typing import Array, Table
from sklfts._core.validation import check_curves, has_readings
from sklfts.exceptions import DataWarning
from sklfts.series._labels import require_oldest_first, row_labels
from sklfts.series._steps import is_ordered_kind

MIN_CURVES = 10


def require_rising_labels(curves: Table) -> None:
    """Refuse a frame whose dates or numbers repeat or run backwards."""
    if (labels := row_labels(curves)) is not None:
        require_oldest_first("curves", labels)


def _warn_of_shuffled_times(curves: Table) -> None:
    """Warn of times that neither rise nor fall; either way round serves the tests.

    Sorting or joining frames leaves row numbers in any order on well ordered curves.
    """
    labels = None
    with suppress(ValueError):
        labels = row_labels(curves)
    if labels is not None and is_ordered_kind(labels):
        times = labels.dropna()
        in_order = times.is_monotonic_increasing or times.is_monotonic_decreasing
        if times.dtype.kind not in "iuf" and not in_order:
            warn(
                DataWarning,
                "The dates of curves are out of order, but the rows are taken as they "
                "come. Sort them by date first.",
            )


def principal_components(
    curves: Table, grid: ArrayLike | None = None
) -> tuple[Basis, Array, Array]:
    """Return the basis and the scores of the curves that have readings, and their mask.

    Inner products of the scores are those of the centred curves. A gap is filled
    from its own curve alone, which adds no dependence between curves. The basis lacks
    the points that have no reading, and equal curves have no components.
    """
    values = check_curves("curves", curves)
    weights, present = cell_widths(grid, values.shape[1]), has_readings(values)
    if present.sum() < MIN_CURVES:
        raise ShortHistoryError(
            f"curves must hold at least {MIN_CURVES} curves with readings; "
            f"got {present.sum()}."
        )
    known = ~np.isnan(values).all(axis=0)
    values = values[np.ix_(present, known)]
    values = GapFiller(values).fill(values)
    basis = principal_basis(values, weights[known], len(values))
    basis = basis.truncate(basis.rank)
    return basis, basis.scores(values), present


def principal_scores(curves: Table, grid: ArrayLike | None) -> tuple[Array, Array]:
    """Return the scores and the mask alone, and refuse curves that are all equal."""
    basis, scores, present = principal_components(curves, grid)
    _warn_of_shuffled_times(curves)
    if not basis.rank:
        raise ValueError(
            f"curves must differ from one another; got {len(scores)} equal ones."
        )
    return scores, present
