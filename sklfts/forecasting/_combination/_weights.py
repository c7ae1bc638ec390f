"""The members' weights at a horizon, from their past errors at it and before it.

They minimise a discounted loss, as in Bates and Granger's combination. The discount has
a slow part, which finds what is best in the long run, and a fast part, which grows when
the model has just been beaten by members that follow a change at once.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sklfts._core.typing import Array
from sklfts.forecasting._combination._members import ADAPTIVE, LENT, MODEL, WALK
from sklfts.regressors._blend import simplex_weights

#: The half-lives of the slow and the fast part, in origins, and how many origins count.
_SLOW, _FAST, _N_ORIGINS = 50, 1.0, 200
#: The fast part weighs this much beside the slow one, times the square of the model's
#: newest loss over the best adaptive member's, and at most the second number.
_FAST_SHARE, _MOST_FAST = 0.3, 30.0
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
_STALENESS, _CHANCE = 0.02, 0.4
#: The prior weight of what other series lend, near what it gets on real panels.
_LENT_PRIOR = 0.4
X = dict(hp=1.0, rows=1.0, chance=1.0, stale=1.0)


def anchor_horizons(horizon: int) -> list[int]:
    """Return the horizons that inform this one: itself, and the powers of two below."""
    return [*(2**power for power in range((horizon - 1).bit_length())), horizon]


def _discounts(losses: Array, names: list[str], horizon: int) -> tuple[Array, Array]:
    """Return the slow and the fast weights of the origins, from the members' losses."""
    best, ages = losses.min(axis=0), np.arange(losses.shape[1])[::-1]
    sizes = best / (max(np.median(best), best.mean() / 4) or 1.0) + _CUSHION
    slow, fast = (0.5 ** (ages / half_life) for half_life in (_SLOW, _FAST))
    slow *= sizes ** -_DAMPING[0] / slow.sum()
    fast *= sizes ** -_DAMPING[1] / fast.sum()
    adaptive = [number for number, name in enumerate(names) if name in ADAPTIVE]
    newest = losses[adaptive] @ fast + _ROUNDING * losses.mean()
    share = min(_FAST_SHARE * (newest[0] / (newest.min() or 1.0)) ** 2, _MOST_FAST)
    return slow, (share / horizon ** X["hp"] if len(adaptive) > 1 else 0.0) * fast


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
        names, errors = list(made), np.array([curves[rows] for curves in made.values()])
        np.subtract(actual[rows], errors, out=errors)
        seen = ~np.isnan(errors[0])
        errors[0, ~seen] = 0.0
        np.copyto(errors, errors[0], where=np.isnan(errors) | ~seen)
        if not errors.any():
            return None
        if WALK in made:
            limit = _EXPLODED * np.abs(errors[names.index(WALK)]).max() or np.inf
            errors.clip(-limit, limit, out=errors)
        # The first step has no covariates' model, and must not depend on it.
        judges = [name for name in names if not name.startswith("covariates")]
        weighted = errors
        if loss == "absolute_error":
            sizes = np.abs(errors[0]) + np.abs(errors[1 : len(judges)]).mean(axis=0)
            weighted = errors / (sizes / (sizes[seen].mean() or 1.0) + _SMALL_ERROR)
        by_origin = np.einsum("ijk,ijk->ij", weighted, errors)
        slow, fast = _discounts(by_origin[: len(judges)], judges, horizon)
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


def _model_or_rules(
    rules: Array, horizon: int, record: Sequence[ErrorMoments]
) -> Array:
    """Return the model's weight of one, giving way to the ``rules`` as it strays.

    The distance needs no outcomes, so a few origins measure it well. Beyond the
    record it is taken to grow with the horizon, as a wrong trend would.
    """
    towards_model = np.eye(len(rules))[0] - rules
    near, far = (towards_model @ record[k].squares @ towards_model for k in (0, -1))
    far *= (horizon / record[-1].horizon) ** 2
    trusted = _TRUSTED_DISTANCE * max(near, 0.0)
    return rules + towards_model * (trusted / far if far > trusted else 1.0)


def weights_at(
    horizon: int, names: list[str], record: Sequence[ErrorMoments]
) -> dict[str, float]:
    """Return the weights by name, from the errors at those anchors that have any.

    The weights with the least loss move towards a prior as far as the errors allow.
    Forecasts overlap, so ``horizon`` of them make one independent error.
    """
    record = [each.among(names) for each in record if set(names) <= set(each.names)]
    if not record:
        return {MODEL: 1.0}
    # Each anchor stands for the horizons since the one before.
    spans = np.diff([each.horizon for each in record], prepend=0)
    counts = spans * [each.count for each in record]
    losses = np.tensordot(counts / counts.sum(), [each.losses for each in record], 1)
    n_errors, members = record[-1].count / horizon, list(range(len(names)))
    prior, own = np.eye(len(names))[0], dict(zip(names, losses.diagonal()))
    if horizon > 1:
        n_errors *= X["rows"]
    if WALK in names and horizon > 1:
        if own["recent_mean"] > _MEAN_MARGIN * own[WALK]:
            members.remove(names.index("recent_mean"))
        rules = [number for number in members if not names[number].startswith(MODEL)]
        prior = _model_or_rules(_best_weights(losses, rules, n_errors), horizon, record)
    if LENT in names:
        prior *= 1 - _LENT_PRIOR
        prior[names.index(LENT)] += _LENT_PRIOR
    best = _best_weights(losses, members, n_errors)
    move, n_errors = prior - best, record[-1].count / horizon
    allowed = (
        _STALENESS * (X["stale"] if horizon > 1 else 1)
        + _CHANCE * (X["chance"] if horizon > 1 else 1) / n_errors
    ) * (best @ losses @ best)
    cost = move @ losses @ move
    weights = best + move * (np.sqrt(allowed / cost) if cost > allowed else 1.0)
    weights[weights < _LEAST_WEIGHT] = 0.0
    return dict(zip(names, (weights / weights.sum()).tolist()))
