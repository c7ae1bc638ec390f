"""The historical matrix: a bounded training memory in which rare curves last."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils import Tags, get_tags

from sklfts._core.handing import set_layout
from sklfts._core.layout import Layout, joined, settle_layout
from sklfts._core.needs import Needs, needs_of, predicts_curves
from sklfts._core.nesting import sample_from
from sklfts._core.parameters import check_count
from sklfts._core.rows import prepare_rows
from sklfts._core.typing import Array, Seed, Table
from sklfts._core.validation import has_readings
from sklfts._core.wrappers import all_models, has_method
from sklfts.regressors._arh import ARHRegressor
from sklfts.regressors._base import CurveRegressor
from sklfts.regressors._historical._classes import find_classes, newest_of_each


def _states_layout(regressor: Any) -> bool:
    """Tell whether a model at any depth was given ``n_lags`` or ``exog_sizes``."""
    return any(
        name.rpartition("__")[2] in ("n_lags", "exog_sizes") and value is not None
        for name, value in regressor.get_params().items()
    )


class HistoricalMatrixRegressor(CurveRegressor):
    """Train any regressor on the newest pairs of each class of response.

    A new pair displaces the oldest one of its own class, so calm weeks cannot push
    the last episodes out of the memory. Choosing pairs by their response pulls the
    forecasts towards the rare classes: that is the purpose, and it costs accuracy on
    ordinary curves.

    Parameters
    ----------
    regressor : estimator, optional
        The model to train; by default ``ARHRegressor()``. It gets the kept pairs
        oldest first, as arrays with their gaps filled, and is told the row's layout.
    classes : {"shape", "level"}, default="shape"
        "shape" looks at the steps between a response's readings: all up
        ("increase"), all down ("decrease"), all flat ("plateau"), some up and some
        down ("change"), or anything else ("other"). It suits short curves, as long
        ones are nearly all "change". "level" looks at the last reading. A scalar
        response has no shape, and is always classed by level.
    size : int, default=200
        The most pairs kept in each class.
    tolerance : float or "auto", default=0.0
        The largest step that counts as flat, in the unit of ``y``. "auto" is the
        median size of a step.
    level_edges : array-like, optional
        The levels between the classes, rising. By default ten classes of equal width
        span the central 99 % of the last readings, and the outer two are open.
    n_lags : int, optional
        The number of curves in a row. By default it is that of ``regressor``, or is
        read from the names of the columns or from chained rows before any is dropped.
    exog_sizes : sequence of int, optional
        The widths of the covariate blocks that end a row.

    Attributes
    ----------
    regressor_ : estimator
        The fitted clone.
    support_ : ndarray of shape (n_kept,)
        The numbers of the kept rows among all the rows seen, rising.
    labels_ : ndarray of shape (n_kept,)
        The class of each: the name of a shape, or the number of a level.
    tolerance_ : float or None
        The tolerance used, for shapes.
    level_edges_ : ndarray or None
        The edges used, for levels.
    n_samples_seen_ : int
        The number of rows given so far.
    n_lags_ : int
        The number of curves in a row.
    chained_ : bool
        Whether the rows were chained before any was dropped.

    See Also
    --------
    ARHRegressor, FunctionalKernelRegressor : The models of the original study.

    References
    ----------
    Fernandez de Castro, Guillas and Gonzalez Manteiga, "Functional samples and
    bootstrap for predicting SO2 levels".

    Examples
    --------
    >>> from sklfts import HistoricalMatrixRegressor, make_lagged
    >>> from sklfts.datasets import make_arh
    >>> X, y = make_lagged(make_arh(1000, 6, random_state=0))
    >>> model = HistoricalMatrixRegressor(classes="level", size=10).fit(X, y)
    >>> len(model.support_)
    100
    """

    def __init__(
        self,
        regressor: Any = None,
        *,
        classes: str = "shape",
        size: int = 200,
        tolerance: float | str = 0.0,
        level_edges: ArrayLike | None = None,
        n_lags: int | None = None,
        exog_sizes: ArrayLike | None = None,
    ) -> None:
        self.regressor = regressor
        self.classes = classes
        self.size = size
        self.tolerance = tolerance
        self.level_edges = level_edges
        self.n_lags = n_lags
        self.exog_sizes = exog_sizes

    def _new_regressor(self) -> Any:
        if self.regressor is None:
            return ARHRegressor()
        methods = ("fit", "predict", "get_params")
        complete = all(has_method(self.regressor, method) for method in methods)
        if not complete or isinstance(self.regressor, type):
            raise TypeError(
                "regressor must be a scikit-learn regressor, such as ARHRegressor(); "
                f"got {self.regressor!r}."
            )
        return clone(self.regressor)

    def _layout_parameters(self) -> tuple[Any, Any]:
        n_lags, sizes = (
            getattr(self.regressor, name, None) if own is None else own
            for name, own in [("n_lags", self.n_lags), ("exog_sizes", self.exog_sizes)]
        )
        return n_lags, sizes

    def _settle_layout(self, X: Array, y: Array) -> tuple[Layout, bool, bool]:
        """Return the layout, whether it is chained, and whether to hand it down.

        A layout that is merely the default, or that would replace one stated deep
        inside the regressor, is not handed down.
        """
        layout, hashes = self._settle(X, y)
        chained = hashes is not None
        given = any(value is not None for value in self._told_layout())
        return layout, chained, given or (chained and not _states_layout(self))

    def _learn(self, X: Array, y: Array, numbers: Array, *, settle: bool) -> None:
        """Keep the newest of these pairs in each class, and train on them."""
        regressor, size = self._new_regressor(), check_count("size", self.size)
        responses = y.reshape(len(y), -1)
        present = np.flatnonzero(has_readings(responses))
        if settle:
            options = self.classes, self.tolerance, self.level_edges
            self._classes = find_classes(responses[present], *options)
            self._layout, self.chained_, self._hand_down = self._settle_layout(X, y)
        labels, layout = self._classes.label(responses[present]), self._layout
        newest = newest_of_each(labels, size)
        kept = present[newest]

        X, y = X[kept], y[kept]
        found = settle_layout(X, y, layout.n_lags, layout.exog_sizes)
        rows, reader = prepare_rows(X, y, *found)
        filled = joined(rows.lags, rows.exog), rows.y.reshape(-1, *y.shape[1:])
        if self._hand_down:
            set_layout(regressor, layout, *filled, distance=self._named_distance)
        regressor.fit(*filled)

        self.regressor_, self._reader, self.n_lags_ = regressor, reader, layout.n_lags
        self._memory, self._response_shape = (X, y), y.shape[1:]
        self._holds_all = settle and len(kept) == len(present)
        self.support_, self.labels_ = numbers[kept], labels[newest]
        self.n_samples_seen_ = int(numbers[-1]) + 1
        self.tolerance_ = getattr(self._classes, "tolerance", None)
        self.level_edges_ = getattr(self._classes, "edges", None)

    def fit(self, X: Table, y: Table) -> Self:
        """Fill an empty memory, and train the regressor on it.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            Past curves, then covariates; the oldest row first. NaN is a gap.
        y : array-like of shape (n_rows, n_points) or (n_rows,)
            The next curve, or a number. A wholly missing one is not kept.

        Returns
        -------
        self
        """
        X, y = self._check_training(X, y, reset=True)
        self._learn(X, y, np.arange(len(X)), settle=True)
        return self

    def partial_fit(self, X: Table, y: Table) -> Self:
        """Add newer pairs to the memory, and train the regressor on it afresh.

        The layout, the default edges and an "auto" tolerance are learnt from all the
        pairs seen, until the first is displaced; then they stay. Where they are
        given, any division into batches ends as one ``fit`` does.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            The rows that follow those seen so far, oldest first.
        y : array-like of shape (n_rows, n_points) or (n_rows,)
            Their responses.

        Returns
        -------
        self
        """
        if not hasattr(self, "regressor_"):
            return self.fit(X, y)
        X, y = self._check_training(X, y, reset=False)
        if y.shape[1:] != self._response_shape:
            raise ValueError(
                f"y must have shape {(len(y), *self._response_shape)}, like the "
                f"responses before; got {y.shape}."
            )
        numbers = np.append(self.support_, self.n_samples_seen_ + np.arange(len(X)))
        X, y = (np.concatenate(parts) for parts in zip(self._memory, (X, y)))
        self._learn(X, y, numbers, settle=self._holds_all)
        return self

    def _predict(self, lags: Array, exog: Array) -> Array:
        return np.reshape(self.regressor_.predict(joined(lags, exog)), (len(lags), -1))

    def sample(
        self, X: Table, n_samples: int = 1000, random_state: Seed = None
    ) -> Array:
        """Draw the regressor's bootstrap replicates; it needs a ``sample`` method.

        They come from the kept pairs, so rare classes are over-represented in them.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            Past curves and covariates.
        n_samples : int, default=1000
            Replicates for each row.
        random_state : int, Generator or RandomState, optional
            The seed.

        Returns
        -------
        ndarray of shape (n_rows, n_samples, n_points)
            The replicates. A scalar response has one point.
        """
        rows = joined(*self._read_rows(X))
        return sample_from(self.regressor_, rows, n_samples, random_state)

    def _needs(self) -> Needs:
        inner = any(needs_of(m).same_points for m in all_models(self.regressor))
        return replace(super()._needs(), same_points=inner, time_order=True)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        inner = ARHRegressor() if self.regressor is None else self.regressor
        if hasattr(inner, "__sklearn_tags__") and not isinstance(inner, type):
            inner_tags = get_tags(inner)
            tags.target_tags.multi_output = predicts_curves(inner)
            if inner_tags.regressor_tags is not None:
                tags.regressor_tags.poor_score = inner_tags.regressor_tags.poor_score
        return tags
