"""The plug-in predictor of an Ornstein-Uhlenbeck process."""

from __future__ import annotations

from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklfts._core.linalg import column_means
from sklfts._core.needs import Needs
from sklfts._core.notices import warn
from sklfts._core.parameters import (
    as_generator,
    check_count,
    check_number,
    check_option,
)
from sklfts._core.quadrature import cell_widths, check_grid
from sklfts._core.typing import Array, Seed, Table
from sklfts._core.weights import check_sample_weight, weights_at
from sklfts.exceptions import DataWarning, LayoutWarning
from sklfts.regressors._base import CurveRegressor
from sklfts.regressors._ou import _likelihood as likelihood
from sklfts.regressors._ou import _timing as timing
from sklfts.regressors._ou._process import Process, error_factor, power_norm

_NORMS = ("hilbert", "sup")
#: Dickey and Fuller's 1 % points of theta over its standard error, by a free mean.
_UNIT_ROOT_LIMITS = {True: 3.43, False: 2.57}
#: Beyond this ``theta * dt`` two readings correlate by less than 1 %.
_FORGOTTEN = 5


class OUFunctionalPredictor(CurveRegressor):
    """Ornstein-Uhlenbeck predictor: the last reading decays towards the mean.

    The curves are consecutive pieces of one path of
    ``d xi = theta (mean - xi) dt + sigma dW``. The forecast ``t`` after the last
    reading is ``mean + exp(-theta t) (last - mean)``, and the next curve starts at
    ``t = dt``. Gaps are not filled: the model steps over them. It carries the values
    of ``X`` forward, so no scaler or change of basis may stand before it.

    Parameters
    ----------
    dt : float, default=1.0
        The time between readings. ``theta_`` and ``sigma_`` are in this unit.
    mean : float, optional
        The level to which the series reverts. By default it is estimated.
    sigma : float, optional
        The volatility. By default it is estimated.
    method : {"exact", "euler", "continuous"}, default="exact"
        "exact" maximises the likelihood of the discrete readings, given the first.
        "euler" is the paper's (21), which is too low unless ``theta * dt`` is small.
        "continuous" is its (7), for which the paper has ``mean=0`` and ``sigma=1``.
    horizon : int, optional
        How many curves after the newest lag the response lies. By default it is
        read from the names of the columns or the order of chained rows, and is
        otherwise 1.
    grid : array-like of shape (n_points,), optional
        Where the points lie, in units of ``dt``. By default 0, 1, 2, ...
    n_lags : int, optional
        The number of curves in a row. Older ones count only where the newer ones are
        wholly missing. By default it is read from the names of the columns or from
        chained rows.
    exog_sizes : sequence of int, optional
        The widths of the covariate blocks that end a row. Covariates are ignored.

    Attributes
    ----------
    theta_ : float
        The speed of reversion. It is 0, a random walk, if the series moves away
        from its mean.
    theta_stderr_ : float
        The standard error of ``theta_``, about ``sqrt(2 theta / T)`` for a path of
        duration ``T``.
    mean_, sigma_ : float
        The mean and the volatility, given or estimated.
    horizon_ : int
        How many curves ahead the model forecasts.
    n_lags_ : int
        The number of curves in a row.
    chained_ : bool
        Whether the rows of ``y`` reappear in ``X``.

    Warns
    -----
    DataWarning
        If the series cannot be told from a random walk, or from white noise.
    LayoutWarning
        If ``y`` does not seem to continue ``X``.

    See Also
    --------
    ARHRegressor : Estimates the whole operator, not one parameter of it.
    sklfts.datasets.make_ou : Simulates the process.

    References
    ----------
    Alvarez-Liebana, Bosq and Ruiz-Medina (2016), "Consistency of the plug-in
    functional predictor of the Ornstein-Uhlenbeck process in Hilbert and Banach
    spaces", Statistics & Probability Letters 117, 12-22.

    Examples
    --------
    >>> from sklfts import OUFunctionalPredictor, make_lagged
    >>> from sklfts.datasets import make_ou
    >>> X, y = make_lagged(make_ou(2000, theta=0.1, mean=5, random_state=0))
    >>> model = OUFunctionalPredictor().fit(X, y)
    >>> round(model.theta_, 2), round(model.mean_, 1), round(model.sigma_, 1)
    (0.1, 5.0, 1.0)
    """

    def __init__(
        self,
        dt: float = 1.0,
        *,
        mean: float | None = None,
        sigma: float | None = None,
        method: str = "exact",
        horizon: int | None = None,
        grid: ArrayLike | None = None,
        n_lags: int | None = None,
        exog_sizes: ArrayLike | None = None,
    ) -> None:
        self.dt = dt
        self.mean = mean
        self.sigma = sigma
        self.method = method
        self.horizon = horizon
        self.grid = grid
        self.n_lags = n_lags
        self.exog_sizes = exog_sizes

    def fit(self, X: Table, y: Table, sample_weight: ArrayLike | None = None) -> Self:
        """Estimate the process from the real readings that follow each other.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            Past curves, oldest first, then covariates. NaN is a gap.
        y : array-like of shape (n_rows, n_points) or (n_rows,)
            The next curve, or its first readings.
        sample_weight : array-like of shape (n_rows,), optional
            How many times each row counts.

        Returns
        -------
        self
        """
        dt = check_number("dt", self.dt, above=0)
        mean = check_number("mean", self.mean, words=[None])
        sigma = check_number("sigma", self.sigma, above=0, words=[None])
        method = check_option("method", self.method, ["exact", "euler", "continuous"])
        X, y = self._check_training(X, y, reset=True)
        weight = check_sample_weight(sample_weight, len(X))
        self._layout, hashes = self._settle(X, y)
        self.n_lags_, self.chained_ = self._layout.n_lags, hashes is not None
        self._response_shape, n_points = y.shape[1:], self._layout.n_points
        self._clock = timing.Clock.of(
            dt * check_grid(self.grid, n_points), dt * cell_widths(self.grid, n_points)
        )
        y = y.reshape(len(y), -1)
        self._times = self._clock.time(np.arange(y.shape[1]))
        pairs = self._find_pairs(self._layout.split(X)[0], y, hashes, weight)
        self._estimate(pairs, method, mean, sigma)
        return self

    def _find_pairs(
        self, lags: Array, y: Array, hashes: Array | None, weight: Array | None
    ) -> timing.Pairs:
        """Set the distance of each lag; return the pairs of readings, each once."""
        horizon = check_count("horizon", self.horizon, words=[None])
        shown, unbroken = np.zeros(self.n_lags_, dtype=int), False
        if hashes is not None:
            shown = timing.read_distances(hashes)
            unbroken = (hashes[1:, -2] == hashes[:-1, -1]).all()
        if (names := self._names) is not None and names.block == "lag":
            newest = self._named_distance or shown[-1] or names.numbers[-1]
            shown = np.subtract(names.numbers, names.numbers[-1]) + newest
        self.horizon_ = int(horizon or shown[-1] or 1)
        older = (shown > shown[-1]) & (shown[-1] > 0)
        self._distances = np.where(older, shown - shown[-1] + self.horizon_, 0)
        self._distances[-1] = self.horizon_
        rows = slice(None) if weight is None else weight > 0
        lags, y, weight = lags[rows], y[rows], weights_at(weight, rows)
        curves = y, weight
        if hashes is not None:
            curves = timing.distinct_curves(lags, y, hashes[rows], weight)
        inner = timing.inner_pairs(*curves)
        seams = timing.seam_pairs(lags, y, self.horizon_, weight)
        if horizon is None and self.horizon_ == 1 and not unbroken:
            steps = inner if len(inner.start) else timing.inner_pairs(lags[:, -1])
            if (excess := timing.seam_excess(seams.adjacent, steps.adjacent)) > 1:
                warn(
                    LayoutWarning,
                    "y does not seem to continue X: the step between them is "
                    f"{excess:.1f} times a step within a curve. Remove any scaler "
                    "before this model; set horizon if y lies further ahead, and "
                    "exog_sizes if X ends with covariates.",
                )
        # A seam that skips curves spans readings that are counted already.
        if self.horizon_ > 1 and len(inner.start):
            return inner
        return timing.join(inner, seams)

    def _estimate(
        self, pairs: timing.Pairs, method: str, mean: float | None, sigma: float | None
    ) -> None:
        pairs = pairs if method == "exact" else pairs.adjacent
        if not len(pairs.start):
            raise ValueError(
                f"method={method!r} needs two readings "
                f"{'of one series' if method == 'exact' else 'next to each other'} in "
                "X and y, and found none. Only method='exact' steps over gaps."
            )
        free_mean, free_sigma = mean is None, sigma is None
        origin = (
            float(column_means(pairs.before, pairs.weight)) if mean is None else mean
        )
        tau = self._clock.time(pairs.stop) - self._clock.time(pairs.start)
        sums = likelihood.sum_pairs(
            pairs.before - origin, pairs.after - pairs.before, tau, pairs.weight
        )
        theta, level = likelihood.estimate_drift(sums, method, free_mean, sigma)
        sums = sums.about(level)
        self.theta_, self.mean_ = float(theta), float(origin + level)
        self.sigma_ = sigma or likelihood.estimate_sigma(sums, theta, method)
        self.theta_stderr_ = likelihood.theta_stderr(
            sums,
            theta,
            self.sigma_,
            exact=method == "exact",
            free_mean=free_mean,
            free_sigma=free_sigma,
        )
        # A row without any reading starts from a draw of (level, spread).
        level = float(column_means(pairs.after, pairs.weight))
        variance = column_means((pairs.after - level) ** 2, pairs.weight)
        self._unknown_start = level, np.sqrt(variance)
        if theta * sums.tau.min() > _FORGOTTEN:
            warn(
                DataWarning,
                "A reading says next to nothing about the one after it: the series "
                "reverts too fast for theta to be measured, and the forecast is the "
                "mean.",
            )
        elif theta <= _UNIT_ROOT_LIMITS[free_mean] * self.theta_stderr_:
            warn(
                DataWarning,
                "The series does not revert to a mean, as far as these readings show: "
                f"theta = {theta:.3g} with standard error {self.theta_stderr_:.3g} "
                "cannot be told from a random walk's. Trust neither theta_ nor mean_; "
                "give a longer history, or model the changes.",
            )
        else:
            self._unknown_start = self.mean_, self.sigma_ / np.sqrt(2 * theta)

    @property
    def _process(self) -> Process:
        return Process(self.theta_, self.mean_, self.sigma_)

    def _read_rows(self, X: Table) -> tuple[Array, Array]:
        """Check new rows; return their lags and covariates with their gaps."""
        check_is_fitted(self)
        return self._layout.split(self._check_columns(X))

    def _starts(self, lags: Array) -> tuple[Array, Array, Array]:
        """Return the last readings, their spread, and the times from them onwards."""
        last, number = timing.last_readings(lags, self._distances)
        (level, spread), unknown = self._unknown_start, np.isnan(last)
        times = self._times - self._clock.time(number)[:, None]
        return np.where(unknown, level, last)[:, None], spread * unknown[:, None], times

    def _predict(self, lags: Array, exog: Array) -> Array:
        last, _, times = self._starts(lags)
        return self._process.expect(last, times)

    def sample(
        self, X: Table, n_samples: int = 1000, random_state: Seed = None
    ) -> Array:
        """Draw paths of the fitted process from each row's last reading, exactly.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            Past curves and covariates.
        n_samples : int, default=1000
            Paths for each row.
        random_state : int, Generator or RandomState, optional
            The seed.

        Returns
        -------
        ndarray of shape (n_rows, n_samples, n_points)
            The paths. They take the estimated parameters as true.
        """
        lags = self._read_rows(X)[0]
        shape = len(lags), check_count("n_samples", n_samples)
        generator = as_generator(random_state)
        last, spread, times = self._starts(lags)
        start = last + spread * generator.standard_normal(shape)
        return self._process.draw(start, times, generator)

    def operator_norm(self, power: int = 1, *, norm: str = "hilbert") -> float:
        """Return the norm of a power of ``rho(x)(t) = exp(-theta t) x(h)``.

        ``h`` is the duration of a curve, ``n_points * dt``.

        Parameters
        ----------
        power : int, default=1
            How often the operator is applied.
        norm : {"hilbert", "sup"}, default="hilbert"
            The norm of a curve ``f``: the root of ``int f(t)^2 dt + f(h)^2``, or the
            largest absolute value.

        Returns
        -------
        float
            The paper's (5), or ``exp(-theta (power - 1) h)``.
        """
        check_is_fitted(self)
        power, norm = check_count("power", power), check_option("norm", norm, _NORMS)
        return power_norm(self.theta_, self._clock.period, power, norm)

    def error_bound(
        self,
        X: Table = None,
        *,
        norm: str = "hilbert",
        coverage: float = 0.95,
        theta: float | None = None,
    ) -> float | Array:
        """Bound the error that comes from estimating ``theta``.

        This is the distance from the predictor that knows ``theta``, not from the
        next curve: :meth:`sample` shows that. The mean is taken as known.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features), optional
            The rows whose forecasts to bound. By default the operator is bounded.
        norm : {"hilbert", "sup"}, default="hilbert"
            As in :meth:`operator_norm`.
        coverage : float, default=0.95
            The probability with which the bound holds, by ``theta_stderr_``.
        theta : float, optional
            The true value, where it is known. The bound is then certain.

        Returns
        -------
        float or ndarray of shape (n_rows,)
            The paper's (9) or (17) for the operator; (15) or (18) for forecasts.
        """
        check_is_fitted(self)
        norm = check_option("norm", norm, _NORMS)
        coverage = check_number("coverage", coverage, above=0, below=1)
        error = ndtri((1 + coverage) / 2) * self.theta_stderr_
        if theta is not None:
            error = abs(check_number("theta", theta, at_least=0) - self.theta_)
        h = float(self._times[-1] - self._clock.time(-1))
        if X is None:
            skipped = (self.horizon_ - 1) * self._clock.period
            return float(error * error_factor(skipped, h, norm))
        last, _, times = self._starts(self._read_rows(X)[0])
        size = np.abs(last[:, 0] - self.mean_) * error_factor(times[:, -1] - h, h, norm)
        return np.where(size > 0, error, 0.0) * size

    def _needs(self) -> Needs:
        return replace(
            super()._needs(),
            real_readings=True,
            same_unit=True,
            same_points=True,
            distance_parameter="horizon",
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True
        return tags
