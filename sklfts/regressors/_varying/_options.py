"""Check the options of the varying-coefficient model, and list what is to be tried."""

from typing import Any

import numpy as np

from sklfts._core.notices import warn
from sklfts._core.parameters import check_count, check_number, check_option
from sklfts._core.quadrature import check_grid
from sklfts._core.splines import smooth_functions
from sklfts._core.typing import Array
from sklfts.exceptions import SklftsWarning
from sklfts.regressors._varying._design import (
    Design,
    principal_design,
    spline_design,
)
from sklfts.regressors._varying._local import Components, Inverse, Splines, Width
from sklfts.regressors._varying._tuning import ALPHAS, Request

#: The components that tuning tries; each local fit decomposes their covariance.
_MAX_COMPONENTS = 24
#: Each local fit solves for all the B-splines, so the lags share about this many; a
#: lag keeps enough for its own shape.
_SHARED_BASIS, _OWN_BASIS = 32, 8


def _check_width(name: str, value: Any, n_blocks: int, words: list[str]) -> Width | str:
    if isinstance(value, str):
        return check_number(name, value, above=0, words=words)
    listed = list(value) if np.iterable(value) else [value]
    if np.iterable(value) and len(listed) != n_blocks:
        raise ValueError(
            f"{name} must be one number, or one for each of the {n_blocks} blocks of "
            f"Z; got {value!r}."
        )
    widths = tuple(
        np.inf if np.array_equal(h, np.inf) else check_number(name, h, above=0)
        for h in listed
    )
    return widths if np.iterable(value) else widths * n_blocks


def read_bandwidths(options: dict[str, Any], n_blocks: int) -> Request:
    """Return what the four bandwidths ask for, given the method and the structure."""
    main = _check_width("bandwidth", options["bandwidth"], n_blocks, ["cv"])
    cross, x, y = (
        _check_width(name, options[name], n_blocks, ["cv", "shared", "auto"])
        for name in ("cross_bandwidth", "x_bandwidth", "y_bandwidth")
    )
    if options["structure"] == "linear" or not n_blocks:
        return Request(*[(np.inf,) * n_blocks] * 4)
    if options["method"] != "pcr" or options["structure"] == "additive":
        cross = "shared"
    if main != "cv":
        return Request(main, *("shared" if h == "auto" else h for h in (cross, x, y)))
    return Request(main, "cv" if cross == "auto" else cross, x, y)


def warn_of_idle(options: dict[str, Any], request: Request, idle: list[str]) -> None:
    """Warn of given options that have no effect, among them the ``idle`` ones."""
    if options["structure"] == "linear" or not request.covariance:
        idle = [*idle, "bandwidth", "x_bandwidth", "y_bandwidth"]
    given = [key for key in idle if str(options[key]) not in ("cv", "auto", "shared")]
    if options["cv"] is not None and not {"cv", "auto"} & {options["alpha"], *request}:
        given.append("cv")
    if given:
        warn(
            SklftsWarning,
            "Leave out what has no effect with these options and this Z: "
            f"{', '.join(given)}.",
        )


def read_method(
    options: dict[str, Any],
    inputs: Array,
    weights: Array,
    n_lags: int,
    counts: Array | None,
) -> tuple[Design, Inverse, Array]:
    """Return the coordinates, the estimator, and its candidates for ``l`` or ``K``."""
    method = check_option("method", options["method"], ["spline", "pcr", "tensor"])
    alpha = check_number("alpha", options["alpha"], at_least=0, words=["cv"])
    count = check_count("n_components", options["n_components"], words=["cv"])
    degree = check_count("degree", options["degree"], minimum=0)
    derivative = check_count("derivative", options["derivative"], minimum=0)
    n_basis = check_count(
        "n_basis", options["n_basis"], minimum=degree + 1, words=[None]
    )
    if derivative > degree:
        raise ValueError(
            f"derivative must be at most degree={degree}; got {derivative}."
        )
    if method != "pcr":
        n_basis = n_basis or max(_OWN_BASIS, _SHARED_BASIS // (n_lags + 1), degree + 1)
        grid = check_grid(options["grid"], len(weights))
        splines = smooth_functions(grid, min(n_basis, len(grid)), degree, derivative)
        design, roughness = spline_design(inputs, weights, n_lags, counts, *splines)
        return (
            design,
            Splines(roughness),
            ALPHAS if alpha == "cv" else np.array([alpha]),
        )
    if count != "cv" and count > inputs.shape[1]:
        raise ValueError(
            f"n_components must be at most the {inputs.shape[1]} columns of X before "
            f"Z; got {count}."
        )
    span = max(_MAX_COMPONENTS, 0 if count == "cv" else count)
    design = principal_design(inputs, weights, n_lags, counts, span)
    ranks = np.arange(1, design.projector.shape[1] + 1)
    return design, Components(), ranks if count == "cv" else ranks[:count][-1:]
