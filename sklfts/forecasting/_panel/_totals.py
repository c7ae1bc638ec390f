"""The outlook of a sum of series, from the sums of their past errors."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from sklfts._core.typing import Array
from sklfts.forecasting._uncertainty._distribution import Distribution
from sklfts.forecasting._uncertainty._outlook import Outlook
from sklfts.forecasting._uncertainty._track import Evidence

#: A sum of errors is scaled up for absent members if those present make this share.
_LEAST_PRESENT = 0.5


def ages(outlook: Outlook, origins: Array) -> Array:
    """Return how long before an outlook's own origin these lie.

    Past forecasts of the same age aimed at the same date, wherever they started from.
    """
    return outlook.base.end - origins


def by_age(outlook: Outlook, each: Distribution, oldest: int) -> tuple[Array, Array]:
    """Return past forecasts and errors at all points, from age ``oldest`` to 1."""
    track = each.evidence.track
    rows = oldest - ages(outlook, track.start + np.arange(len(track)))
    forecasts = np.tile(each.forecast, (oldest, 1))
    errors = np.tile(np.where(each.open, np.nan, 0.0), (oldest, 1))
    cells, made = np.ix_(rows[rows >= 0], each.open), track.forecasts[rows >= 0]
    errors[cells] = track.errors[rows >= 0]
    forecasts[cells] = np.where(np.isnan(made), forecasts[cells], made)
    return forecasts, errors


def _summed(outlooks: list[Outlook], step: int) -> Distribution:
    parts = [(look, look.distributions[step]) for look in outlooks]
    oldest = max(ages(look, each.evidence.track.start) for look, each in parts)
    forecasts, errors, present, whole, unseen, bounds = (0.0,) * 6
    for look, each in parts:
        made, missed = by_age(look, each, oldest)
        seen = ~np.isnan(missed)
        sizes = np.abs(missed[:, each.open][seen[:, each.open]])
        size = each.open * (sizes.mean() if len(sizes) else 0.0)
        forecasts, errors = forecasts + made, errors + np.nan_to_num(missed)
        present, whole = present + seen * size, whole + size
        own = np.zeros(len(each.open))
        own[each.open] = each.evidence.unseen
        unseen, bounds = np.hypot(unseen, own), np.add(bounds, each.evidence.bounds)
    # Absent members are taken to have erred like the others, which is cautious.
    share = np.divide(present, whole, out=np.ones(np.shape(errors)), where=whole > 0)
    actual = forecasts + errors / np.where(share >= _LEAST_PRESENT, share, np.nan)
    tracks = [each.evidence.track for _, each in parts]
    horizon = min(track.horizon for track in tracks)
    known = slice(max(oldest - horizon + 1, 0))
    longest = min(parts, key=lambda p: -ages(p[0], p[1].evidence.track.start))[1]
    track = replace(
        longest.evidence.track,
        forecasts=forecasts[known],
        actual=actual[known],
        horizon=horizon,
    )
    forecast = np.sum([each.forecast for _, each in parts], axis=0)
    open_points = np.any([each.open for _, each in parts], axis=0)
    return Distribution(
        Evidence(track, forecast, tuple(bounds), (), unseen), open_points
    )


class Total:
    """Answers as an :class:`Outlook` does, for the sum of some."""

    def __init__(self, members: list[Outlook]) -> None:
        self.members, self.history = members, members[0].history

    @cached_property
    def forecasts(self) -> Array:
        """The sum of the members' forecasts."""
        return np.sum([member.forecasts for member in self.members], axis=0)

    @property
    def resting(self) -> Array:
        """The points at which all members rest."""
        return np.all([member.resting for member in self.members], axis=0)

    @cached_property
    def distributions(self) -> list[Distribution]:
        """The distribution of each curve that was asked for."""
        return [_summed(self.members, step) for step in range(len(self.forecasts))]
