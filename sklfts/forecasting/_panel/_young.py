"""Forecast a series of a few curves from how older series went on after as few.

Each older series is cut, at each past date, to just the readings that the young one
has. One regression over all those cases gives the forecast, and its errors the band.
"""

from contextlib import suppress
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sklfts._core.errors import ShortHistoryError
from sklfts._core.typing import Array
from sklfts.forecasting._panel._member import YOUNG, Member
from sklfts.forecasting._panel._sharing._table import at_rows, mean_of
from sklfts.forecasting._panel._totals import by_age
from sklfts.forecasting._uncertainty._distribution import Distribution
from sklfts.forecasting._uncertainty._outlook import Outlook
from sklfts.forecasting._uncertainty._track import MIN_ERRORS, Evidence, Track

_N_DONORS, _N_DATES = 8, 120
#: The ridge penalty, in cases.
_PENALTY = 3.0
#: A series' own model has no say up to this many curves, and half once it is not young.
_ALL_POOLED = 7


def _readings(look: Outlook, n_rows: int) -> Array:
    """Return the last ``n_rows`` curves, and then what is known of the next."""
    curves, end = np.vstack([look.base.curves, look.readings]), len(look.history)
    return at_rows(curves, 0, range(end - n_rows, end + 1))


def _likeness(own: Array, other: Array) -> float:
    """Return the correlation of two series' readings, where both have any."""
    both = ~np.isnan(own + other)
    x, y = own[both] - mean_of(own[both]), other[both] - mean_of(other[both])
    return float(x @ y / (np.sqrt((x @ x) * (y @ y)) or np.inf))


def _framed(windows: Array) -> tuple[Array, Array, list[Array]]:
    """Return each window's profile and scale, and its columns in that frame."""
    level = mean_of(windows, (-2, -1))[..., None]
    spread = mean_of(np.abs(windows - level[..., None]), (-2, -1))[..., None]
    scale = np.where(spread > 0, spread, np.nan)
    profile = level + mean_of(windows - level[..., None], -2)
    news = (windows - profile[..., None, :]) / scale[..., None]
    seen = (~np.isnan(windows)).reshape(-1, *windows.shape[-2:]).sum(axis=0) > 0
    newest = (np.arange(len(seen))[:, None] * seen).argmax(axis=0)
    last = news.reshape(*news.shape[:-2], -1)[..., np.flatnonzero(seen)[-1], None]
    columns = [
        (profile - level) / scale,
        news[..., newest, np.arange(len(newest))],
        last,
    ]
    return profile, scale, [np.nan_to_num(c) + 0 * profile for c in columns]


def _design(own: list[Array], others: list[Array]) -> Array:
    """Return the columns on a last axis: each as it is, and fading along the curve."""
    fading = np.exp(-4 * np.linspace(0, 1, own[0].shape[-1]))
    return np.stack([c * w for c in own + others for w in (1, fading)], axis=-1)


class Young:
    """Answers as an :class:`Outlook` does, for a young series among ``older`` ones."""

    def __init__(self, alone: Outlook, older: list[Outlook], share: float) -> None:
        self.alone, self._older, self.share = alone, older, share
        self.history, self.base = alone.history, alone.base
        self._window = _readings(alone, min(len(alone.history), YOUNG))

    @property
    def resting(self) -> Array:
        """The points at which a zero would be no test of the forecast."""
        return self.alone.resting

    @cached_property
    def _donors(self) -> list[tuple[float, Outlook]]:
        n_rows = len(self._window) - 1
        alike = [
            (_likeness(self._window, _readings(o, n_rows)), o) for o in self._older
        ]
        return sorted(alike, key=lambda pair: -pair[0])[:_N_DONORS]

    def _cases(self, number: int) -> tuple[Array, Array, Array]:
        """Return the donors' windows, forecasts and outcomes by date, today last."""
        size, windows, forecasts, outcomes = len(self._window), [], [], []
        for _, look in self._donors:
            made, errors = by_age(look, look.distributions[number], _N_DATES)
            curves = _readings(look, _N_DATES + size - 1)
            windows.append(sliding_window_view(curves, size, axis=0).swapaxes(1, 2))
            forecasts.append(np.vstack([made, look.forecasts[number]]))
            outcomes.append(np.vstack([made + errors, np.nan * made[:1]]))
            # Where the record has no forecast, that of today stands in for it.
            forecasts[-1][:-1][np.isnan(errors).all(axis=1)] = np.nan
        return (
            np.array(windows) + 0 * self._window,
            np.array(forecasts),
            np.array(outcomes),
        )

    def _pooled(self, number: int) -> tuple[Array, Array] | None:
        """Return the pool's forecast of one step, and errors like its own by date."""
        if not self._donors or np.isnan(self._window).all():
            return None
        profile, scale, own = _framed(self._window)
        if np.isnan(scale).any():
            return None
        windows, forecasts, outcomes = self._cases(number)
        profiles, scales, columns = _framed(windows)
        told = np.array([np.nan_to_num((forecasts - profiles) / scales), *columns])
        told = told.clip(-10, 10)
        n_donors = len(windows)
        rest = (told.sum(axis=1, keepdims=True) - told) / max(n_donors - 1, 1)
        X, y = _design(columns, list(rest)), (outcomes - profiles) / scales
        y[np.isnan(windows).all(axis=(2, 3))] = np.nan
        if np.sum(~np.isnan(y).all(axis=(0, 2))) < MIN_ERRORS:
            return None
        weights = (mean_of(y**2, -1)[..., None] + 0.3) ** -0.4 * ~np.isnan(y)
        A = (X * weights[..., None]).reshape(-1, X.shape[-1])
        gram = A.T @ A
        ridge = _PENALTY * np.diagonal(gram) * y.shape[2] / np.sum(weights > 0) + 1e-9
        slopes = np.linalg.solve(
            gram + np.diag(ridge), A.T @ (np.nan_to_num(y) * weights).ravel()
        )
        # It follows the donors only as far as it is like them.
        alike = np.array([max(likeness, 0.0) for likeness, _ in self._donors]) ** 2
        others = np.tensordot(alike / (alike.sum() + 0.1), told[:, :, -1], (0, 1))
        others[1] += own[0] * 0.1 / (alike.sum() + 0.1) * (n_donors > 1)
        errors, dates = (y - X @ slopes)[:, :-1], np.arange(_N_DATES)
        turns = (np.arange(n_donors)[:, None] + dates + self.history.end) % n_donors
        chosen = np.argmax((turns + 1) * ~np.isnan(errors).all(axis=2), axis=0)
        forecast = profile + scale * (_design(own, list(others)) @ slopes)
        return forecast, scale * errors[chosen, dates]

    @cached_property
    def _answers(self) -> list[tuple[Array, Array] | None]:
        return [self._pooled(number) for number in range(len(self.alone.horizons))]

    def _observed(self, number: int) -> Array:
        """Return what is known already of the curve of a step."""
        row = self.alone.horizons[number] - 1
        return at_rows(self.alone.readings, 0, range(row, row + 1))[0]

    @cached_property
    def forecasts(self) -> Array:
        """The pool's forecasts, mixed with the series' own as it grows."""
        answers = [answer for answer in self._answers if answer is not None]
        if len(answers) < len(self._answers):
            return self.alone.forecasts
        made, share = np.array([forecast for forecast, _ in answers]), self.share
        if share < 1:
            with suppress(ShortHistoryError):
                made = share * made + (1 - share) * self.alone.forecasts
        observed = np.array([self._observed(number) for number in range(len(made))])
        made = self.alone.engine.recipe.options.clip(made)
        return np.where(np.isnan(observed), made, observed)

    @cached_property
    def distributions(self) -> list[Distribution]:
        """The distribution of each step, from the pool's errors on the older series."""
        if any(answer is None for answer in self._answers):
            return self.alone.distributions
        options, made = self.alone.engine.recipe.options, []
        for number, (forecast, answer) in enumerate(zip(self.forecasts, self._answers)):
            step = self.alone.horizons[number] - len(self.history) + len(self.base)
            errors = answer[1][: max(_N_DATES - step + 1, 0)]  # type: ignore[index]
            past = np.tile(forecast, (len(errors), 1))
            track = Track(
                past, past + errors, step, self.base.end - _N_DATES, len(errors)
            )
            evidence = Evidence(track, forecast, (options.low, options.high))
            made.append(Distribution(evidence, np.isnan(self._observed(number))))
        return made


def pool_share(member: Member) -> float:
    """Return the pool's weight in the forecasts of a young series."""
    grown = (member.fitted_on - _ALL_POOLED) / (YOUNG - _ALL_POOLED)
    return 1.0 if member.stand_in else 1 - max(grown, 0.0) / 2
