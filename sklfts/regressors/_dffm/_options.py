"""The parameters of the dynamic functional factor model, checked against its rows."""

import math
from dataclasses import dataclass
from typing import Any

from sklearn.base import BaseEstimator, is_classifier

from sklfts._core.errors import ShortHistoryError
from sklfts._core.parameters import check_count, check_number, check_option
from sklfts._core.rows import TrainingRows
from sklfts._core.weights import total_weight
from sklfts._core.wrappers import has_method, weight_keywords
from sklfts.regressors._dffm._covariates import SHARES
from sklfts.regressors._dffm._knn import EXOG_WEIGHTS, NeighbourSearch
from sklfts.regressors._dffm._regressor import FactorRegressor

#: The best number of neighbours grows at most as this power of the number of curves.
_NEIGHBOUR_RATE = 0.8
#: At most this many numbers of neighbours are tried, which is all of them up to 5,600
#: curves. Heavy sample weights would otherwise ask for millions.
_MOST_COUNTS = 1000
#: The factors tried grow as the cube root of the curves, between these limits: enough
#: for a short series, and cheap for a long one.
_FEWEST_TRIED, _MOST_TRIED = 8, 24


@dataclass(frozen=True)
class Options:
    """What to search.

    A ``backend`` of None is the VAR. ``fixed`` says of K and of p whether only the
    largest is tried. ``memory`` counts the autocovariances behind the loadings, and
    ``shares`` are the parts of the covariates' variance that the VAR may keep.
    """

    backend: NeighbourSearch | FactorRegressor | None
    criterion: str
    max_factors: int
    max_order: int
    fixed: tuple[bool, bool]
    memory: int
    shares: tuple[float, ...]


def _count_rows(rows: TrainingRows) -> int:
    return max(1, int(total_weight(rows.sample_weight, len(rows))))


def _check_neighbours(model: Any, rows: TrainingRows) -> NeighbourSearch:
    count = check_count("n_neighbors", model.n_neighbors, words=["cv"])
    weight = check_number("exog_weight", model.exog_weight, at_least=0, words=["cv"])
    most = min(max(1, int(rows.n_curves**_NEIGHBOUR_RATE)), _count_rows(rows))
    step = -(-most // _MOST_COUNTS)
    tried = EXOG_WEIGHTS if rows.exog.size else EXOG_WEIGHTS[:1]
    return NeighbourSearch(
        range(step, most + 1, step) if count == "cv" else [count],
        tried if weight == "cv" else [weight],
        rows.layout.exog_sizes,
        check_option("weights", model.weights, ["uniform", "distance"]),
        check_number("minkowski_p", model.minkowski_p, at_least=1),
    )


def _check_backend(
    model: Any, rows: TrainingRows
) -> NeighbourSearch | FactorRegressor | None:
    backend, search = model.backend, _check_neighbours(model, rows)
    regresses = isinstance(backend, BaseEstimator) and not is_classifier(backend)
    if regresses and has_method(backend, "predict"):
        if rows.sample_weight is not None and not weight_keywords(backend):
            raise ValueError(
                f"sample_weight cannot be followed, as the backend {backend!r} takes "
                "none. Use 'var', 'knn' or a regressor such as Ridge()."
            )
        return FactorRegressor(backend, rows.layout.exog_sizes)
    if not isinstance(backend, str) or backend not in ("var", "knn"):
        error = ValueError if isinstance(backend, str) else TypeError
        raise error(
            "backend must be 'var', 'knn' or a regressor such as Ridge(); "
            f"got {backend!r}."
        )
    if backend == "knn" and search.counts[-1] > _count_rows(rows):
        by_weight = "" if rows.sample_weight is None else " by the sum of their weights"
        raise ShortHistoryError(
            f"n_neighbors must be 'cv' or at most the number of training rows, "
            f"n_samples = {_count_rows(rows)}{by_weight}; got {model.n_neighbors}."
        )
    return search if backend == "knn" else None


def _check_lags(name: str, value: int, rows: TrainingRows) -> int:
    if value > rows.layout.n_lags:
        raise ValueError(
            f"{name} must be at most the {rows.layout.n_lags} lags in X; got {value}. "
            f"Give make_lagged or CurveForecaster lags={value}, and set n_lags if "
            "an earlier step changes the values of X."
        )
    return value


def _check_shares(value: Any, tuning: bool, rows: TrainingRows) -> tuple[float, ...]:
    share = check_number("exog_variance", value, above=0, words=["auto"])
    if share == "auto":
        has_curves = max(rows.layout.exog_sizes, default=1) > 1
        return SHARES if tuning and has_curves else (1.0,)
    if share > 1:
        raise ValueError(f"exog_variance must be 'auto' or at most 1; got {value!r}.")
    return (share,)


def check_options(model: Any, rows: TrainingRows) -> Options:
    """Read the parameters of a ``DFFMForecaster``."""
    n_factors = check_count("n_factors", model.n_factors, words=["auto"])
    order = check_count("order", model.order, words=["auto"])
    most = check_count("max_factors", model.max_factors, words=[None])
    root = math.ceil(rows.n_curves ** (1 / 3))
    most = most or min(max(_FEWEST_TRIED, root), _MOST_TRIED)
    memory = check_count("autocovariance_lags", model.autocovariance_lags)
    if check_option("loadings", model.loadings, ["fpca", "autocovariance"]) == "fpca":
        memory = 0
    n_points = max(rows.layout.n_points, rows.responses.shape[1])
    if n_factors != "auto" and n_factors > n_points:
        raise ValueError(
            f"n_factors must be at most the {n_points} points of a curve "
            f"(n_features = {model.n_features_in_}); got {n_factors}."
        )
    return Options(
        _check_backend(model, rows),
        check_option("criterion", model.criterion, ["ffpe", "bic", "hq", "cv"]),
        most if n_factors == "auto" else n_factors,
        rows.layout.n_lags if order == "auto" else _check_lags("order", order, rows),
        (n_factors != "auto", order != "auto"),
        _check_lags("autocovariance_lags", memory, rows),
        _check_shares(model.exog_variance, "auto" in (n_factors, order), rows),
    )
