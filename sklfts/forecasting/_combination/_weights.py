"""The members' weights at a horizon, from their past errors at it and before it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sklfts._core.typing import Array
from sklfts.forecasting._combination._members import LENT, MODEL
from sklfts.regressors._blend import simplex_weights

P = dict(
    half=50, fast=1.5, fshare=0.1, small=0.1, rows=40, stale=0.01, chance=0.15, lent=0.4
)
N_ORIGINS = 200
_EXPLODED, _LEAST_WEIGHT = 1e3, 1e-3
_ROUNDING = 1e-12
_MEAN_MARGIN = 1.1
_TRUSTED_DISTANCE = 3.0


def anchor_horizons(horizon: int) -> list[int]:
    """Return the horizons that inform this one: itself, and the powers of two below."""
    return [*(2**power for power in range((horizon - 1).bit_length())), horizon]


@dataclass(frozen=True)
class ErrorMoments:
    names: list[str]
    horizon: int
    count: int
    squares: Array
    losses: Array

    @classmethod
    def of(
        cls, made: dict[str, Array], actual: Array, horizon: int, loss: str
    ) -> "ErrorMoments | None":
        rows = slice(max(0, len(actual) - N_ORIGINS), len(actual))
        errors = actual[rows] - np.array([curves[rows] for curves in made.values()])
        seen = ~np.isnan(errors[0])
        errors = np.where(np.isnan(errors), errors[0], errors)
        errors[:, ~seen] = 0.0
        if not errors.any():
            return None
        if "walk" in made:
            limit = _EXPLODED * np.abs(errors[1]).max() or np.inf
            errors = errors.clip(-limit, limit)
        ages = np.arange(len(seen))[::-1, None]
        slow, fast = 0.5 ** (ages / P["half"]), 0.5 ** (ages / P["fast"])
        weights = slow / slow.sum() + P["fshare"] * fast / fast.sum()
        if loss == "absolute_error":
            sizes = np.abs(errors[:4]).mean(axis=0)
            weights = weights / (sizes / (sizes[seen].mean() or 1.0) + P["small"])
        flat = errors.reshape(len(errors), -1)
        losses = (errors * weights).reshape(flat.shape) @ flat.T
        losses += _ROUNDING * np.trace(losses) * np.eye(len(losses))
        count, squares = int(seen.any(axis=1).sum()), flat @ flat.T / seen.sum()
        return cls(
            list(made), horizon, count, squares, losses / losses.diagonal().min()
        )

    def among(self, names):
        chosen = [self.names.index(name) for name in names]
        cells = np.ix_(chosen, chosen)
        return ErrorMoments(
            names, self.horizon, self.count, self.squares[cells], self.losses[cells]
        )


def _best_weights(losses: Array, members: list[int], n_errors: float) -> Array:
    weights, n_rows = np.zeros(len(losses)), round(P["rows"] * max(n_errors, 1))
    weights[members] = simplex_weights(losses[np.ix_(members, members)], n_rows)
    return weights


def weights_at(
    horizon: int, names: list[str], record: Sequence[ErrorMoments]
) -> dict[str, float]:
    record = [
        errors.among(names) for errors in record if set(names) <= set(errors.names)
    ]
    if not record:
        return {MODEL: 1.0}
    spans = np.diff([errors.horizon for errors in record], prepend=0)
    counts = spans * [errors.count for errors in record]
    losses = np.average([errors.losses for errors in record], axis=0, weights=counts)
    n_errors = record[-1].count / horizon
    members = list(range(len(losses)))
    prior = np.eye(len(names))[0]
    if "walk" in names and horizon > 1:
        for k, name in enumerate(names):
            if (
                name in ("recent_mean", "last_week", "last_few")
                and losses[k, k] > _MEAN_MARGIN * losses[1, 1]
            ):
                members.remove(k)
        rules = _best_weights(
            losses, [k for k in members if not names[k].startswith("blend")], n_errors
        )
        towards_blend = prior - rules
        near, far = (towards_blend @ record[k].squares @ towards_blend for k in (0, -1))
        far *= (horizon / record[-1].horizon) ** 2
        trusted = _TRUSTED_DISTANCE * max(near, 0.0)
        prior = rules + towards_blend * (trusted / far if far > trusted else 1.0)
    if LENT in names:
        prior = prior * (1 - P["lent"])
        prior[-1] += P["lent"]
    best = _best_weights(losses, members, n_errors)
    move = prior - best
    allowed = (P["stale"] + P["chance"] / n_errors) * (best @ losses @ best)
    cost = move @ losses @ move
    weights = best + move * (np.sqrt(allowed / cost) if cost > allowed else 1.0)
    weights[weights < _LEAST_WEIGHT] = 0.0
    return dict(zip(names, (weights / weights.sum()).tolist()))
