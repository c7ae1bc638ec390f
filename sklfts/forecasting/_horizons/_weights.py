"""The members' weights at a horizon, from their past errors at it and before it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sklfts._core.typing import Array
from sklfts.regressors._blend._weights import simplex_weights

#: The members start with these three.
_BLEND, _WALK, _MEAN = range(3)
#: The newest origins count most, halving at this age. Four halvings are looked at.
_HALF_LIFE = 50
N_ORIGINS = 4 * _HALF_LIFE
#: Absolute errors count as squares over their size, but for this share of the mean.
_SMALL_ERROR = 0.1
#: A recursion can explode. Its errors then count as this many times the others' worst,
#: which leaves it less than the least weight, and so none.
_EXPLODED, _LEAST_WEIGHT = 1e3, 1e-3
_ROUNDING = 1e-12
#: Members that err alike share their weight, as if each error were this many rows.
_ROWS_IN_AN_ERROR = 40
#: A mean that is worse than the walk by more than this only smooths the newest curve.
#: That helps at near steps, and is a growing bias at the far ones that they inform.
_MEAN_MARGIN = 1.1
#: The blend is trusted until its squared distance from the rules is this many times
#: that of one step, for which it was fitted.
_TRUSTED_DISTANCE = 3.0
#: The loss may rise by these shares on the way to the prior: one because the record's
#: fits are older than that in service, and one over the count of independent errors.
_STALENESS, _CHANCE = 0.01, 0.15


def knots(horizon: int) -> list[int]:
    """Return the horizons that inform this one: itself, and the powers of two below."""
    powers = [2**power for power in range((horizon - 1).bit_length())]
    return [*powers, horizon] if powers else []


@dataclass(frozen=True)
class Errors:
    """The mean products of the members' errors at one horizon, over ``count`` origins.

    ``w @ squares @ w`` is the mean squared error with the weights ``w``. In ``losses``
    the errors are weighted for age and for the loss, and the best member's is one.
    """

    names: list[str]
    horizon: int
    count: int
    squares: Array
    losses: Array

    @classmethod
    def of(cls, by_name: dict[str, Array], horizon: int, loss: str) -> "Errors | None":
        """Sum up errors, oldest first, where all members have one; None if none has."""
        errors = np.array(list(by_name.values()))
        seen = ~np.isnan(errors).any(axis=0)
        errors[:, ~seen] = 0.0
        if not errors.any():
            return None
        limit = _EXPLODED * np.abs(errors[_WALK:]).max() or np.inf
        errors[_BLEND] = errors[_BLEND].clip(-limit, limit)
        weights = 0.5 ** (np.arange(len(seen))[::-1, None] / _HALF_LIFE)
        if loss == "absolute_error":
            sizes = np.abs(errors).mean(axis=0)
            weights = weights / (sizes / sizes[seen].mean() + _SMALL_ERROR)
        flat = errors.reshape(len(errors), -1)
        losses = (errors * weights).reshape(flat.shape) @ flat.T
        # Members that differ by rounding alone must tie, even if they make no error.
        losses += _ROUNDING * np.trace(losses) * np.eye(len(losses))
        count, squares = int(seen.any(axis=1).sum()), flat @ flat.T / seen.sum()
        return cls(
            list(by_name), horizon, count, squares, losses / losses.diagonal().min()
        )


def _pooled_losses(record: Sequence[Errors]) -> Array:
    """Average over the horizons, where each knot stands for those since the last."""
    spans = np.diff([errors.horizon for errors in record], prepend=0)
    counts = spans * [errors.count for errors in record]
    return np.average([errors.losses for errors in record], axis=0, weights=counts)


def _best_weights(losses: Array, members: list[int], n_errors: float) -> Array:
    weights, n_rows = np.zeros(len(losses)), round(_ROWS_IN_AN_ERROR * max(n_errors, 1))
    weights[members] = simplex_weights(losses[np.ix_(members, members)], n_rows)
    return weights


def _prior(rules: Array, horizon: int, record: Sequence[Errors]) -> Array:
    """Return the blend, giving way to the ``rules`` as it strays from them.

    The distance needs no outcomes, so a few origins measure it well. Beyond the
    record it is taken to grow with the horizon, as a wrong trend would.
    """
    towards_blend = np.eye(len(rules))[_BLEND] - rules
    near, far = (towards_blend @ record[k].squares @ towards_blend for k in (0, -1))
    far *= (horizon / record[-1].horizon) ** 2
    trusted = _TRUSTED_DISTANCE * max(near, 0.0)
    return rules + towards_blend * (trusted / far if far > trusted else 1.0)


def weights_at(horizon: int, record: Sequence[Errors]) -> dict[str, float]:
    """Return the weights by name, from the errors at those ``knots`` that have any.

    The weights with the least loss move towards the prior as far as the errors allow.
    Forecasts overlap, so ``horizon`` of them make one independent error.
    """
    if not record:
        return {"blend": 1.0}
    losses, n_errors = _pooled_losses(record), record[-1].count / horizon
    members = list(range(len(losses)))
    if losses[_MEAN, _MEAN] > _MEAN_MARGIN * losses[_WALK, _WALK]:
        members.remove(_MEAN)
    best = _best_weights(losses, members, n_errors)
    rules = _best_weights(losses, members[_WALK:], n_errors)
    move = _prior(rules, horizon, record) - best
    allowed = (_STALENESS + _CHANCE / n_errors) * (best @ losses @ best)
    cost = move @ losses @ move
    weights = best + move * (np.sqrt(allowed / cost) if cost > allowed else 1.0)
    weights[weights < _LEAST_WEIGHT] = 0.0
    return dict(zip(record[-1].names, (weights / weights.sum()).tolist()))
