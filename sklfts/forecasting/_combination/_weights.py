"""The members' weights at a horizon, from their past errors at it and before it.

They minimise a discounted loss, as in Bates and Granger's combination. The discount has
a slow part, which finds what is best in the long run, and a fast part, which grows when
the model has just been beaten by members that follow a change at once.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sklfts._core.linalg import typical_size
from sklfts._core.typing import Array
from sklfts.forecasting._combination._members import (
    ADAPTIVE,
    COVARIATES,
    LENT,
    MODEL,
    WALK,
)
from sklfts.regressors._blend import simplex_weights

#: The half-lives of the slow and the fast part, in origins, and how many origins count.
_SLOW, _FAST, _N_ORIGINS = 50, 1.0, 200
#: The fast part weighs this much beside the slow one, times the square of the model's
#: newest loss over the best adaptive member's, and at most the second number.
_FAST_SHARE, _MOST_FAST = 0.4, 30.0
#: It has half of that weight after two errors in a row of this many times the usual
#: size, which are remembered with this half-life. On a steady series it has the share
#: that is third here, as the newest errors are then mostly chance.
_UPSET, _UPSET_HALF_LIFE, _WHEN_STEADY = 2.5, 40, 0.1
#: A few curves cannot show that errors cancel, so in the fast part each member but the
#: model also pays this share of its own loss.
_FAST_PENALTY = 0.2
#: An origin counts as its best member's relative loss, plus a cushion, to minus these
#: powers, slow and fast. So a curve that all members missed settles little.
_DAMPING, _CUSHION = (0.5, 1.0), 0.3
#: Absolute errors count as squares over their size, but for this share of the mean.
_SMALL_ERROR = 0.1
#: A recursion can explode. Its errors then count as this many times the walk's worst,
#: which leaves it less than the least weight, and so none.
_EXPLODED, _LEAST_WEIGHT = 1e3, 1e-3
_ROUNDING = 1e-12
#: A member takes part once it has forecast from this share of the model's origins.
_LEAST_TRIED = 0.25
#: Members that err alike share their weight, as if each error were this many rows.
_ROWS_IN_AN_ERROR = 0.25
#: A mean that is worse than the walk by more than this only smooths the newest curve.
#: That helps at near steps, and is a growing bias at the far ones that they inform.
_MEAN_MARGIN = 1.1
#: The model is trusted until its squared distance from the rules is this many times
#: that of one step, for which it was fitted.
_TRUSTED_DISTANCE = 3.0
#: The loss may rise by these shares on the way to the prior: one because the log's fits
#: are older than the current one, and one over the count of independent errors.
_STALENESS, _CHANCE = 0.02, 0.25
#: Beyond the first step a rule's prior weight is its loss over the model's, to minus
#: this power. So one that is about as good counts, even where few errors overlap much.
_PRIOR_POWER = 8
#: The prior odds of what other series lend, times the model's loss over its to a power.
#: Its errors differ more from the model's than a rule's, so it may lag further.
_LENT_ODDS, _LENT_POWER = 1.2, 4


def anchor_horizons(horizon: int) -> list[int]:
    """Return the horizons that inform this one: itself, and the powers of two below."""
    return [*(2**power for power in range((horizon - 1).bit_length())), horizon]


def _discounts(
    losses: Array, names: list[str], horizon: int, power: int
) -> tuple[Array, Array]:
    """Return the slow and the fast weights of the origins, from the members' losses.

    The newest errors say less about a curve that lies further ahead.
    """
    best, ages = losses.min(axis=0), np.arange(losses.shape[1])[::-1]
    sizes = best / typical_size(best) + _CUSHION
    slow, fast = (0.5 ** (ages / half_life) for half_life in (_SLOW, _FAST))
    slow *= sizes ** -_DAMPING[0] / slow.sum()
    fast *= sizes ** -_DAMPING[1] / fast.sum()
    adaptive = [number for number, name in enumerate(names) if name in ADAPTIVE]
    newest = losses[adaptive] @ fast + _ROUNDING * losses.mean()
    share = min(_FAST_SHARE * (newest[0] / (newest.min() or 1.0)) ** 2, _MOST_FAST)
    sizes = losses[0] ** (1 / power)
    in_a_row = np.minimum(sizes, np.append(sizes[0], sizes[:-1]))
    upset = np.max(in_a_row * 0.5 ** (ages / _UPSET_HALF_LIFE)) / typical_size(sizes)
    odds = (upset / _UPSET) ** 6
    share *= (odds + _WHEN_STEADY) / (odds + 1)
    return slow, (share / horizon if len(adaptive) > 1 else 0.0) * fast


@dataclass(frozen=True)
class ErrorMoments:
    """The mean products of the members' errors at one horizon, over ``count`` origins.

    ``w @ squares @ w`` is the mean squared error with the weights ``w``. In ``losses``
    the errors are weighted for their age and for the loss, and the best member's is 1.
    """

    names: list[str]
    horizon: int
    count: int
    squares: Array
    losses: Array

    @classmethod
    def of(
        cls, made: dict[str, Array], actual: Array, horizon: int, loss: str
    ) -> "ErrorMoments | None":
        """Sum up the errors of forecasts, the model's first; None if there are none.

        Where a member has no forecast it has the model's error.
        """
        rows = slice(max(0, len(actual) - _N_ORIGINS), len(actual))
        counts = {k: np.sum(~np.isnan(curves[rows, 0])) for k, curves in made.items()}
        names = [k for k in made if counts[k] >= _LEAST_TRIED * counts[MODEL]]
        errors = np.array([made[name][rows] for name in names])
        np.subtract(actual[rows], errors, out=errors)
        seen = ~np.isnan(errors[0])
        errors[0, ~seen] = 0.0
        np.copyto(errors, errors[0], where=np.isnan(errors) | ~seen)
        if not errors.any():
            return None
        if WALK in names:
            limit = _EXPLODED * np.abs(errors[names.index(WALK)]).max() or np.inf
            errors.clip(-limit, limit, out=errors)
        # The first step has no covariates' model, and must not depend on it.
        judges = [name for name in names if name != COVARIATES]
        weighted = errors
        if loss == "absolute_error":
            sizes = np.abs(errors[0]) + np.abs(errors[1 : len(judges)]).mean(axis=0)
            weighted = errors / (sizes / (sizes[seen].mean() or 1.0) + _SMALL_ERROR)
        by_origin = np.einsum("ijk,ijk->ij", weighted, errors)
        slow, fast = _discounts(
            by_origin[: len(judges)],
            judges,
            horizon,
            1 if loss == "absolute_error" else 2,
        )
        flat = errors.reshape(len(errors), -1)
        losses = (weighted * (slow + fast)[:, None]).reshape(flat.shape) @ flat.T
        penalties = np.append(0, _FAST_PENALTY * by_origin[1:] @ fast)
        # Members that differ by rounding alone must tie, even if they make no error.
        losses += np.diag(penalties + _ROUNDING * by_origin[: len(judges)].mean())
        count, squares = int(seen.any(axis=1).sum()), flat @ flat.T / seen.sum()
        least = losses.diagonal().min() or 1.0
        return cls(names, horizon, count, squares, losses / least)

    def among(self, names: list[str]) -> "ErrorMoments":
        """Return the moments of some of the members."""
        if names == self.names:
            return self
        chosen = [self.names.index(name) for name in names]
        squares, losses = (
            m[np.ix_(chosen, chosen)] for m in (self.squares, self.losses)
        )
        return replace(self, names=names, squares=squares, losses=losses)


def _best_weights(losses: Array, members: list[int], n_errors: float) -> Array:
    weights = np.zeros(len(losses))
    weights[members] = simplex_weights(
        losses[np.ix_(members, members)], _ROWS_IN_AN_ERROR * max(n_errors, 1)
    )
    return weights


def _far_prior(
    losses: Array, members: list[int], horizon: int, record: Sequence[ErrorMoments]
) -> Array:
    """Return the prior weights beyond the first step.

    The model gives way to the best mix of the rules as it strays from them. That
    distance needs no outcomes, so a few origins measure it well. Beyond the record it
    is taken to grow with the horizon, as a wrong trend would.
    """
    names, own = record[-1].names, losses.diagonal()
    rules = [k for k in members if not names[k].startswith((MODEL, LENT))]
    mix = _best_weights(losses, rules, record[-1].count / horizon)
    towards_model = np.eye(len(mix))[0] - mix
    near, far = (towards_model @ record[k].squares @ towards_model for k in (0, -1))
    far *= (horizon / record[-1].horizon) ** 2
    trusted = _TRUSTED_DISTANCE * max(near, 0.0)
    prior = mix + towards_model * (trusted / far if far > trusted else 1.0)
    prior[rules] += np.minimum(own[0] / own[rules], _EXPLODED) ** _PRIOR_POWER
    return prior / prior.sum()


def weights_at(
    horizon: int, names: list[str], record: Sequence[ErrorMoments]
) -> dict[str, float]:
    """Return the weights by name, from the errors at those anchors that have any.

    The weights with the least loss move towards a prior as far as the errors allow.
    Forecasts overlap, so ``horizon`` of them make one independent error.
    """
    names = [name for name in names if all(name in each.names for each in record)]
    record = [each.among(names) for each in record]
    if not record or len(names) == 1:
        return {MODEL: 1.0}
    # Each anchor stands for the horizons since the one before.
    spans = np.diff([each.horizon for each in record], prepend=0)
    counts = spans * [each.count for each in record]
    losses = np.tensordot(counts / counts.sum(), [each.losses for each in record], 1)
    n_errors, members = record[-1].count / horizon, list(range(len(names)))
    prior, own = np.eye(len(names))[0], dict(zip(names, losses.diagonal()))
    if WALK in names and horizon > 1:
        if own.get("recent_mean", 0.0) > _MEAN_MARGIN * own[WALK]:
            members.remove(names.index("recent_mean"))
        prior = _far_prior(losses, members, horizon, record)
    if LENT in names:
        ratio = min(own[MODEL] / own[LENT], _EXPLODED)
        prior[names.index(LENT)] += _LENT_ODDS * ratio**_LENT_POWER
        prior /= prior.sum()
    best = _best_weights(losses, members, n_errors)
    move = prior - best
    allowed = (_STALENESS + _CHANCE / n_errors) * (best @ losses @ best)
    cost = move @ losses @ move
    weights = best + move * (np.sqrt(allowed / cost) if cost > allowed else 1.0)
    weights[weights < _LEAST_WEIGHT] = 0.0
    return dict(zip(names, (weights / weights.sum()).tolist()))
