"""The outlook of a sum of series, from the sums of their past errors."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from sklfts._core.typing import Array
from sklfts.forecasting._uncertainty._distribution import Distribution
from sklfts.forecasting._uncertainty._outlook import Outlook
from sklfts.forecasting._uncertainty._track import MIN_ERRORS, Evidence

#: A sum of errors is scaled up for absent members if those present make this share.
_LEAST_PRESENT = 0.5


def ages(outlook: Outlook, origins: Any) -> Any:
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


def _past_sums(
    parts: list[tuple[Outlook, Distribution]], oldest: int
) -> tuple[Array, Array]:
    """Return the sums of the members' past forecasts, and of their errors, by age."""
    forecasts, errors, present, whole = np.zeros((4, oldest, len(parts[0][1].open)))
    for look, each in parts:
        made, missed = by_age(look, each, oldest)
        seen = ~np.isnan(missed)
        sizes = np.abs(missed[seen & each.open])
        size = each.open * (sizes.mean() if len(sizes) else 0.0)
        forecasts += made
        errors += np.nan_to_num(missed)
        present += seen * size
        whole += size
    # Absent members are taken to have erred like the others, which is cautious.
    share = np.divide(present, whole, out=np.ones(whole.shape), where=whole > 0)
    return forecasts, errors / np.where(share >= _LEAST_PRESENT, share, np.nan)


def _summed(outlooks: list[Outlook], step: int) -> Distribution:
    parts = [(look, look.distributions[step]) for look in outlooks]
    members = [each for _, each in parts]
    most = max(int(each.evidence.track.usable.sum()) for each in members)
    for each in members:
        if each.open.any():  # its uncertainty must not drop out of the sum
            each.evidence.track.require(min(most, MIN_ERRORS), "Each member of a total")
    spans = [ages(look, each.evidence.track.start) for look, each in parts]
    forecasts, errors = _past_sums(parts, max(spans))
    horizon = min(each.evidence.track.horizon for each in members)
    known = slice(max(max(spans) - horizon + 1, 0))
    track = replace(
        members[int(np.argmax(spans))].evidence.track,
        forecasts=forecasts[known],
        actual=(forecasts + errors)[known],
        horizon=horizon,
    )
    unseen = np.zeros(forecasts.shape[1])
    for each in members:
        unseen[each.open] = np.hypot(unseen[each.open], each.evidence.unseen)
    low, high = np.sum([each.evidence.bounds for each in members], axis=0)
    forecast = np.sum([each.forecast for each in members], axis=0)
    open_points = np.any([each.open for each in members], axis=0)
    return Distribution(Evidence(track, forecast, (low, high), (), unseen), open_points)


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
