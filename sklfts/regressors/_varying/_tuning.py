"""Cross-validation of the varying-coefficient model (Cardot and Sarda, section 3.2)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np

from sklfts._core.folds import Folds, make_folds
from sklfts._core.linalg import principal_basis, row_chunks
from sklfts._core.typing import Array
from sklfts._core.weights import check_sample_weight
from sklfts.regressors._varying._local import (
    Bandwidths,
    Components,
    Inverse,
    Sample,
    Smoother,
    Width,
)
from sklfts.regressors._varying._logistic import Logistic
from sklfts.regressors._varying._tensor import Tensor

Method: TypeAlias = Inverse | Tensor | Logistic

#: Candidates run from the simplest model on, which wins a tie.
WIDTHS = (np.inf, 4.0, 2.5, 1.6, 1.0, 0.6, 0.35, 0.2, 0.1)
ALPHAS = np.array([float(f"1e-{power}") for power in range(1, 11)])
#: The cross-covariance's bandwidth moves at most this many steps from the covariance's.
_CROSS_STEPS = 3
#: Tuning costs the square of the rows, so it uses at most this many, and this many
#: components of the response.
_MAX_ROWS, _MAX_OUTPUTS = 2000, 24
#: The factor of a step in the cross-covariance's bandwidth, as the error is flat
#: near its least.
_CROSS_FACTOR = 1.6


class Request(NamedTuple):
    """For each bandwidth a value, "cv", "shared" (``covariance`` again) or "auto"."""

    covariance: Width | str
    cross: Width | str
    x: Width | str
    y: Width | str


class Choice(NamedTuple):
    """Bandwidths, the ``l`` or ``K`` that goes with them, and their criterion."""

    widths: Bandwidths
    strength: float
    error: float | None


@dataclass(frozen=True)
class Validation:
    """The criteria, over ``folds`` or, where that is None, leaving one row out."""

    sample: Sample
    folds: Folds | None
    additive: bool

    def _splits(self) -> Iterator[tuple[Sample, Sample]]:
        if self.folds is None:
            yield self.sample, self.sample
        for train, test in self.folds or ():
            # Old rows with decayed weights count as they would in a fit of their own.
            known = self.sample.take(train)
            counts = check_sample_weight(known.sample_weight, len(known))
            yield replace(known, sample_weight=counts), self.sample.take(test)

    def _own(self, rows: slice | Array) -> Array | None:
        return np.arange(len(self.sample))[rows] if self.folds is None else None

    def mean_errors(self, width: Width) -> dict[str, float]:
        """Return ``CV_x`` and ``CV_y``: the errors of the conditional means."""
        totals = {"x": 0.0, "y": 0.0}
        for train, test in self._splits():
            for rows in row_chunks(len(test), len(train)):
                weights = train.weights(test.z[rows], width, self._own(rows))
                for name in totals:
                    misses = getattr(test, name)[rows] - weights @ getattr(train, name)
                    totals[name] += np.sum(test.counts[rows] @ misses**2)
        return totals

    def errors(self, widths: Bandwidths, inverse: Method, strengths: Array) -> Array:
        """Return (18) or (19) at each strength; a row is left out of the means too."""
        totals, count = np.zeros(len(strengths)), 0.0
        for train, test in self._splits():
            count += test.counts.sum()
            if isinstance(inverse, Tensor | Logistic):
                totals += test.counts @ inverse.losses(train, test, widths, strengths)
                continue
            smoother = Smoother(train, widths, self.additive)
            order, n_x = test.order(widths.covariance), train.x.shape[1]
            # Chunks are sized for the longest sample. Larger ones would hold windows
            # that lie far apart, and so share few rows.
            size = _MAX_ROWS + n_x * (n_x + train.y.shape[1])
            for chunk in row_chunks(len(test), size):
                rows = order[chunk]
                moments = smoother.moments(test.z[rows], self._own(rows))
                misses = inverse.effects(moments, test.x[rows], strengths)
                misses -= (test.y[rows] - moments.mu)[:, None]
                totals += test.counts[rows] @ np.einsum("ijk,ijk->ij", misses, misses)
        return totals / count


def first_least(errors: Array | list[float]) -> int:
    """Return the first position whose error is the least, up to rounding."""
    return int(np.argmax(np.asarray(errors) <= np.min(errors) * (1 + 1e-9)))


def search_width(error: Callable[[Width], float], n_blocks: int) -> Width:
    """Minimise over one block's bandwidth after another, from no influence at all.

    The first round tries every other value, and two more the best one's neighbours.
    """
    places, error = [0] * n_blocks, cache(error)
    for coarse, block in product([True, False, False], range(n_blocks)):
        every, place = range(len(WIDTHS)), places[block]
        near = every[::2] if coarse else every[max(place - 1, 0) : place + 2]
        trials = [[*places[:block], i, *places[block + 1 :]] for i in near]
        errors = [error(tuple(WIDTHS[i] for i in trial)) for trial in trials]
        places = trials[first_least(errors)]
    return tuple(WIDTHS[i] for i in places)


def _fill(request: Request, width: Width) -> Bandwidths:
    """Put ``width`` wherever the request has no value."""
    return Bandwidths(*(width if isinstance(h, str) else h for h in request))


def open_widths(request: Request, n_blocks: int, additive: bool) -> Bandwidths:
    """Return bandwidths that are infinite only where no tuning can make them finite."""
    tuned = (1.0,) * n_blocks
    main = tuned if isinstance(request.covariance, str) else request.covariance
    widths = _fill(request._replace(y=tuned) if request.y == "cv" else request, main)
    return widths._replace(covariance=(np.inf,) * n_blocks) if additive else widths


def _mean_requests(request: Request, validation: Validation) -> list[Request]:
    """Settle ``h_x`` and ``h_y`` by their own criteria; "auto" also tries sharing."""
    n_blocks, errors = len(validation.sample.sizes), cache(validation.mean_errors)

    def own_best(variable: str) -> Width:
        return search_width(lambda h: errors(h)[variable], n_blocks)

    def settle(tuned: list[str]) -> Request:
        x = own_best("x") if request.x in tuned else request.x
        y = own_best("y") if request.y in tuned else request.y
        return request._replace(x=x, y=y)

    return list(dict.fromkeys([settle(["cv"]), settle(["cv", "auto"])]))


def _tensor_widths(
    validation: Validation, request: Request, error: Callable[[Bandwidths], float]
) -> Bandwidths:
    """Tune the bandwidths of ``a(z)`` and of ``alpha(z, t)`` for the same error."""
    n_blocks = len(validation.sample.sizes)
    own_y = request.y == "cv" or (request.y == "auto" and not validation.additive)
    request = request._replace(y="shared") if own_y else request
    request, main = _mean_requests(request, validation)[-1], request.covariance

    def complete(tuned: Width) -> Bandwidths:
        widths = _fill(request, tuned[-n_blocks:] if isinstance(main, str) else main)
        return widths._replace(y=tuned[:n_blocks]) if own_y else widths

    count = n_blocks * (own_y + (main == "cv"))
    return complete(search_width(lambda tuned: error(complete(tuned)), count))


def _search(
    validation: Validation, request: Request, inverse: Method, strengths: Array
) -> Choice:
    @cache
    def errors(widths: Bandwidths) -> Array:
        if validation.additive:  # it has no h_1 or h_2 to tell candidates apart
            same = widths._replace(covariance=widths.x, cross=widths.x)
            if same != widths:
                return errors(same)
        return validation.errors(widths, inverse, strengths)

    def best(candidates: list[Bandwidths]) -> Bandwidths:
        return candidates[first_least([errors(h).min() for h in candidates])]

    def complete(part: Request) -> Bandwidths:
        if not isinstance(part.covariance, str):
            return _fill(part, part.covariance)
        n_blocks = len(validation.sample.sizes)
        return _fill(
            part, search_width(lambda h: errors(_fill(part, h)).min(), n_blocks)
        )

    if isinstance(inverse, Tensor):
        widths = _tensor_widths(validation, request, lambda h: errors(h).min())
    else:
        widths = best([complete(part) for part in _mean_requests(request, validation)])
    if request.cross == "cv":
        for _ in range(_CROSS_STEPS):
            factors = 1.0, _CROSS_FACTOR, 1 / _CROSS_FACTOR
            near = [tuple(r * h for h in widths.cross) for r in factors]
            widths = best([widths._replace(cross=width) for width in near])
    position = first_least(errors(widths))
    return Choice(widths, strengths[position], float(errors(widths)[position]))


def _thin(sample: Sample, folds: Folds | None) -> tuple[Sample, Folds | None]:
    """Keep a fixed random part of a long sample, and of its folds.

    This is priority sampling: heavy rows stay, and a light one stands for several.
    """
    if len(sample) <= _MAX_ROWS:
        return sample, folds
    places = 1 + np.random.default_rng(0).permutation(len(sample))
    priorities = sample.shares * len(sample) / places
    threshold = np.sort(priorities)[-_MAX_ROWS - 1]
    kept = priorities > threshold
    if sample.sample_weight is not None:
        shares = np.maximum(sample.shares, threshold)
        counts = shares / shares.max() * sample.counts.max()
        sample = replace(sample, sample_weight=counts)
    if folds is not None:
        folds = make_folds(folds, kept)
    return sample.take(kept), folds


def _extrapolate(
    choice: Choice, request: Request, share: float, tuned_penalty: bool
) -> Choice:
    """Narrow what was tuned on a ``share`` of the rows, as ``n^(-1/(4+d))``."""
    factor = share ** (1 / (4 + len(choice.widths.x)))
    fixed = [] if isinstance(request.covariance, str) else [request.covariance]
    widths = [
        h if h == asked or h in fixed else tuple(factor * value for value in h)
        for h, asked in zip(choice.widths, request)
    ]
    strength = choice.strength * share if tuned_penalty else choice.strength
    return Choice(Bandwidths(*widths), strength, choice.error)


def tune(
    sample: Sample,
    request: Request,
    inverse: Method,
    strengths: Array,
    *,
    output_weights: Array,
    folds: Folds | None,
    additive: bool,
) -> Choice:
    """Choose what the request and the ``strengths`` leave open.

    With too few rows to validate on, that is the simplest model.
    """
    is_open = len(strengths) > 1 or {"cv", "auto"} & set(request)
    if not is_open or len(sample) < 3 or folds == []:
        width = request.covariance
        width = (np.inf,) * len(sample.sizes) if isinstance(width, str) else width
        return Choice(_fill(request, width), strengths[0], None)
    part, folds = _thin(sample, folds)
    y, left_over = part.y * np.sqrt(output_weights), 0.0
    if y.shape[1] > _MAX_OUTPUTS:
        basis = principal_basis(
            part.y, output_weights, _MAX_OUTPUTS, part.sample_weight
        )
        y = basis.scores(part.y)
        left_over = basis.total_variance - basis.variances.sum()
    validation = Validation(replace(part, y=y), folds, additive)
    widths, strength, error = _search(validation, request, inverse, strengths)
    choice = Choice(widths, strength, (error or 0.0) + max(left_over, 0.0))
    tuned_penalty = not isinstance(inverse, Components) and len(strengths) > 1
    share = part.counts.sum() / sample.counts.sum()
    return _extrapolate(choice, request, share, tuned_penalty)
