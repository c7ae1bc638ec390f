"""The members' weights at a horizon, from their past errors at it and before it.

The weights with the least loss in the long run, as in Bates and Granger's combination,
are shrunk to a prior. A member that has just done far better than that mix then takes
weight from it, as in Herbster and Warmuth's fixed share, which is what follows a break.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from sklfts._core.linalg import fast_median, fast_quantile
from sklfts._core.typing import Array
from sklfts.forecasting._combination._members import GLOBAL, MODEL, STRUCTURAL, WALK
from sklfts.regressors._blend import simplex_weights

#: How many of the newest origins count.
_N_ORIGINS = 200
#: A member takes part once it has forecast from this share of the model's origins.
_LEAST_TRIED = 0.25
#: Absolute errors count as squares over their size, but for this share of the mean.
_SMALL_ERROR = 0.1
#: A recursion can explode. Its errors then count as this many times the walk's worst,
#: which leaves it less than the least weight, and so none.
_EXPLODED, _LEAST_WEIGHT = 1e3, 1e-3
_ROUNDING = 1e-9

# ``python -m benchmarks.tuning`` searches the numbers from here on.
#: The prior odds of a simple rule. A fitted model has 1 at the first step, for which it
#: was fitted, and the reciprocal of the horizon beyond.
_RULE_ODDS = 0.15
#: The walk's further odds. A fit that seems to beat it narrowly mostly does so by luck.
_WALK_ODDS = 0.5
#: On this many curves the structural model has the odds of the fitted one. Those grow
#: with the cube as the history gets shorter.
_CURVES_FOR_A_FIT = 30
#: The errors count half once there are this many. In full, they multiply the odds by
#: the loss to minus the power, and give the weights with the least loss that share.
_ERRORS_FOR_HALF, _LOSS_POWER, _LEAST_LOSS_SHARE = 15, 10, 0.5
#: An error of one point tells less than a curve's. So for such a series, unless it has
#: covariates, the structural model has these odds, the errors count half at this many,
#: and the weights with the least loss, which would fit noise, are left out.
_UNIVARIATE_ODDS, _UNIVARIATE_ERRORS_FOR_HALF = 10.0, 60
#: The odds that a member took over at the newest origin, how much less likely each
#: earlier origin is, and how many are tried.
_SWITCH_ODDS, _SWITCH_DECAY, _SWITCH_ORIGINS = 0.005, 0.6, 10
#: A curve counts as fewer independent errors than the first number, and adds at most
#: the second to the log odds, as one odd curve proves nothing.
_MOST_DIMENSIONS, _MOST_EVIDENCE = 5.0, 4.5
#: A member's evidence counts beyond this quantile of its own, which is its usual luck.
#: That of a perfect forecast is less by the second number, as dry days come in runs.
_USUAL_LUCK, _RUN_DISCOUNT = 0.75, 1.0
#: Added to an error as a share of the mean error, so that a perfect one is no proof.
_CUSHION = 0.05


def anchor_horizons(horizon: int) -> list[int]:
    """Return the horizons that inform this one: itself, and the powers of two below."""
    return [*(2**power for power in range((horizon - 1).bit_length())), horizon]


@dataclass(frozen=True)
class PastErrors:
    """The ``errors`` of the members ``names`` at a ``horizon``, with 0 for a gap.

    They have the shape ``(n_members, n_origins, n_points)``, with the model first. In
    the loss their sizes have the ``power`` 1 or 2.
    """

    names: list[str]
    horizon: int
    errors: Array
    power: int

    @classmethod
    def of(
        cls, forecasts: dict[str, Array], actual: Array, horizon: int, loss: str
    ) -> "PastErrors | None":
        """Compare forecasts with their outcomes; None if there are no errors.

        Where a member has no forecast it has the model's error.
        """
        rows = slice(max(0, len(actual) - _N_ORIGINS), len(actual))
        names, made = list(forecasts), np.array([f[rows] for f in forecasts.values()])
        counts = np.sum(~np.isnan(made[:, :, 0]), axis=1)
        if not (tried := counts >= _LEAST_TRIED * counts[0]).all():
            names, made = list(compress(names, tried)), made[tried]
        errors = np.subtract(actual[rows], made, out=made)
        if (gaps := np.isnan(errors)).any():
            errors[0, gaps[0]] = 0.0
            np.copyto(errors, errors[0], where=gaps | gaps[0])
            errors = errors[:, ~gaps[0].all(axis=1)]
        if not errors[0].any() and not errors.any():
            return None
        if WALK in names:
            limit = _EXPLODED * np.abs(errors[names.index(WALK)]).max() or np.inf
            errors.clip(-limit, limit, out=errors)
        return cls(names, horizon, errors, 1 if loss == "absolute_error" else 2)

    def __len__(self) -> int:
        return self.errors.shape[1]

    def of_members(self, names: list[str]) -> Array:
        """Return the errors of some members, with the model's for one that has none."""
        if names == self.names:
            return self.errors
        return self.errors[
            [self.names.index(k) if k in self.names else 0 for k in names]
        ]

    def losses(self, names: list[str]) -> tuple[Array, Array]:
        """Return a matrix for which ``w @ matrix @ w`` is the loss of weights ``w``.

        With it comes each member's own loss, as a square. In both the best has 1.
        """
        return self._own_losses if names == self.names else self._losses(names)

    @cached_property
    def _own_losses(self) -> tuple[Array, Array]:
        return self._losses(self.names)

    def _losses(self, names: list[str]) -> tuple[Array, Array]:
        errors = weighted = self.of_members(names).reshape(len(names), -1)
        if self.power == 1:
            sizes = np.abs(errors)
            typical = sizes[0] + sizes[1:].mean(axis=0)
            weighted = errors / (typical / (typical.mean() or 1.0) + _SMALL_ERROR)
        matrix = weighted @ errors.T
        alone = sizes.mean(axis=1) ** 2 if self.power == 1 else matrix.diagonal()
        # Members that differ by rounding alone must tie, even if they make no error.
        matrix = matrix + (_ROUNDING * fast_median(matrix) or 1.0) * np.eye(len(names))
        alone = alone + (_ROUNDING * fast_median(alone) or 1.0)
        return matrix / matrix.diagonal().min(), alone / alone.min()


def _prior_odds(name: str, horizon: int, n_curves: int) -> float:
    if name == STRUCTURAL:
        return _RULE_ODDS + (_CURVES_FOR_A_FIT / n_curves) ** 3 / horizon
    if name == WALK:
        return _RULE_ODDS + _WALK_ODDS / horizon
    return 1 / horizon if name in (MODEL, GLOBAL) else _RULE_ODDS


def _most_evidence(sizes: Array, power: int) -> Array:
    """Limit what curves prove for the rivals of the long run's best member.

    ``sizes`` has the mix's errors, then the members'. A rival gains nothing where the
    best did as well. If it is all but perfect, as a rule that says zero is on dry days,
    that proves only as much as it has been rare.
    """
    members, perfect = sizes[1:], sizes[1:] <= _CUSHION * fast_median(sizes[0])
    share = perfect[:, :-_SWITCH_ORIGINS].sum(axis=1, keepdims=True) / sizes.shape[1]
    most = np.where(perfect, -np.log(share + _ROUNDING) - _RUN_DISCOUNT, np.inf)
    best = np.sum(members**power, axis=1).argmin()
    most = np.where(members < members[best], most, most.clip(max=0))
    most[best] = np.inf
    return most


def _norms(errors: Array, power: int) -> Array:
    if power == 1:
        return np.einsum("...i->...", np.abs(errors))
    return np.sqrt(np.einsum("...i,...i->...", errors, errors))


def _switch_odds(errors: Array, power: int, weights: Array) -> Array:
    """Return the odds that each member has taken over from the mix with ``weights``.

    The likelihood ratio of a curve is the mix's error over the member's, to the power
    of the errors' dimension. So a lucky day proves little where all points err alike.
    """
    mixed = (weights @ errors.reshape(len(errors), -1)).reshape(errors.shape[1:])
    sizes = np.vstack([_norms(mixed, power), _norms(errors, power)])
    logs = np.log(sizes + (_CUSHION * sizes[0].mean() or 1.0))
    shapes = mixed / np.where(sizes[0] > 0, sizes[0], 1.0)[:, None]
    products = shapes.T @ shapes if shapes.shape[1] < len(shapes) else shapes @ shapes.T
    dimension = np.trace(products) ** 2 / (np.vdot(products, products) or 1.0)
    dimension *= _MOST_DIMENSIONS / (_MOST_DIMENSIONS + dimension - 1)
    evidence = np.minimum(dimension * (logs[0] - logs[1:]), _MOST_EVIDENCE)
    evidence -= fast_quantile(evidence, _USUAL_LUCK)[:, None].clip(0)
    evidence = np.minimum(evidence, _most_evidence(sizes, power))
    evidence = evidence[:, ::-1][:, :_SWITCH_ORIGINS]
    prior = _SWITCH_ODDS * _SWITCH_DECAY ** np.arange(evidence.shape[1])
    return np.exp(evidence.cumsum(axis=1)) @ prior


def _long_run_weights(
    odds: Array,
    names: list[str],
    by_anchor: Sequence[PastErrors],
    horizon: int,
    univariate: bool,
) -> Array:
    """Tilt the prior ``odds`` by each member's loss, then move towards the best mix."""
    # Each anchor stands for the horizons since the one before.
    spans = np.diff([each.horizon for each in by_anchor], prepend=0)
    shares = spans * [len(each) for each in by_anchor]
    matrix, member_losses = (
        sum(share * part for share, part in zip(shares, parts)) / shares.sum()
        for parts in zip(*(each.losses(names) for each in by_anchor))
    )
    n_errors = len(by_anchor[-1]) / np.sqrt(horizon)  # as the forecasts overlap
    for_half = _UNIVARIATE_ERRORS_FOR_HALF if univariate else _ERRORS_FOR_HALF
    trust = n_errors / (n_errors + for_half)
    odds = odds * (member_losses / member_losses.min()) ** -(_LOSS_POWER * trust)
    if univariate:
        return odds / odds.sum()
    tilted, least_loss = odds / odds.sum(), simplex_weights(matrix, max(n_errors, 1))
    return tilted + _LEAST_LOSS_SHARE * trust * (least_loss - tilted)


def weights_at(
    horizon: int,
    names: list[str],
    by_anchor: Sequence[PastErrors],
    n_curves: int,
    univariate: bool = False,
) -> dict[str, float]:
    """Return the weights by name, from the errors at those anchors that have any.

    A ``univariate`` series has curves of one point, and no covariates.
    """
    names = [name for name in names if not by_anchor or name in by_anchor[-1].names]
    if len(names) == 1:
        return {MODEL: 1.0}
    odds = np.array([_prior_odds(name, horizon, n_curves) for name in names])
    if univariate and STRUCTURAL in names:
        odds[names.index(STRUCTURAL)] += _UNIVARIATE_ODDS
    if by_anchor:
        mix = _long_run_weights(odds, names, by_anchor, horizon, univariate)
        nearest = by_anchor[0]
        switches = _switch_odds(nearest.of_members(names), nearest.power, mix)
        odds = mix + switches / horizon
    odds[odds < _LEAST_WEIGHT * odds.sum()] = 0.0
    return dict(zip(names, (odds / odds.sum()).tolist()))
