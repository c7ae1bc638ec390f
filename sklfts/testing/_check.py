"""Search random curves for a small input on which a regressor breaks an invariant."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from sklearn.base import clone

from sklfts._core.needs import accepts_gaps, needs_of, predicts_curves
from sklfts._core.notices import silenced
from sklfts._core.parameters import check_count
from sklfts._core.wrappers import has_method
from sklfts.preprocessing._base import CurveTransformer
from sklfts.testing import _examples as examples
from sklfts.testing._invariants import HELD_OUT, INVARIANTS, Trial
from sklfts.testing._traits import has_parameter_with_unit, parts_of, stated_points

_ON_ANY_CURVES = ["finite", "inputs unchanged", "row", "clone", "pickle"]
#: So many sizes are offered for each example. A model that takes one number of points
#: in the 21 then nearly always finds it.
_OFFERS = 200


def _refuses_size(trial: Trial) -> bool:
    """Tell whether the fit refuses these curves, and plain ones of their size too."""
    plain = examples.random_curves(
        np.random.default_rng(0), "rough", trial.curves.shape
    )
    for attempt in (trial, replace(trial, curves=plain)):
        try:
            return attempt.fitted is None
        except ValueError:
            continue
        except Exception:  # no refusal but a fault, which an invariant reports
            return False
    return True


def _accepted(trial: Trial) -> Trial | None:
    """Return the trial, with a scalar response if the model takes no other."""
    forms = [] if predicts_curves(trial.model) else [replace(trial, scalar=True)]
    return next((form for form in [trial, *forms] if not _refuses_size(form)), None)


def _trials(model: Any, *, noisy: bool) -> Iterator[Trial]:
    """Yield trials without end, which take each kind, unit and gaps in turn."""
    rng, number = np.random.default_rng(int(noisy)), 0
    named = any(isinstance(part, CurveTransformer) for part in parts_of(model))
    kinds = examples.NOISY_KINDS if noisy else examples.KINDS
    units = examples.UNITS[:1] if noisy else examples.UNITS
    lows, highs = zip(examples.N_CURVES, examples.N_POINTS, examples.LAGS)
    while True:
        unit, origin = units[number % len(units)]
        for _ in range(_OFFERS):
            n_curves, n_points, lags = rng.integers(lows, highs, endpoint=True).tolist()
            shape = n_curves, stated_points(model) or n_points
            values = examples.random_curves(rng, kinds[number % len(kinds)], shape)
            if not noisy and number % 3 and accepts_gaps(model):
                values = examples.with_gaps(
                    rng, values, whole=needs_of(model).takes_gaps
                )
            offer = Trial(model, origin + unit * values, lags, named)
            if trial := _accepted(offer):
                break
        yield trial or offer
        number += 1


def _failure(name: str, trial: Trial) -> Exception | None:
    try:
        INVARIANTS[name](trial)
    except Exception as error:
        return error
    return None


def _shrink(name: str, trial: Trial, error: Exception) -> tuple[Trial, Exception]:
    """Drop lags, points and curves for as long as the trial fails in the same way."""
    values, (n_curves, n_points) = trial.curves, trial.curves.shape
    smaller = [replace(trial, lags=lags) for lags in range(1, trial.lags)]
    for size in range(examples.N_POINTS[0], n_points):
        smaller.append(replace(trial, curves=values[:, :size]))
    for size in range(examples.N_CURVES[0], n_curves):
        smaller.append(replace(trial, curves=values[:size]))
    for candidate in smaller:
        found = None if _refuses_size(candidate) else _failure(name, candidate)
        if found is not None and type(found) is type(error):
            return _shrink(name, candidate, found)
    return trial, error


def _report(name: str, trial: Trial, error: Exception) -> str:
    reason = error if type(error) is AssertionError else f"It raised {error!r}."
    frame = ", as_frame=True" if trial.as_frame else ""
    response = " the last point of" if trial.scalar else ""
    shown = np.array2string(trial.curves, 200, 6, separator=", ", threshold=400)
    return (
        f"{type(trial.model).__name__} breaks the invariant '{name}'. {reason}\n"
        f"It was fitted to{response} y on all but the last {HELD_OUT} rows of "
        f"make_lagged(curves, lags={trial.lags}{frame}), with these curves:\n{shown}"
    )


def _seeded_clone(regressor: Any) -> Any:
    methods = ("fit", "predict", "get_params")
    if isinstance(regressor, type) or not all(
        has_method(regressor, m) for m in methods
    ):
        raise TypeError(
            "regressor must be a scikit-learn regressor, such as ARHRegressor(); "
            f"got {regressor!r}."
        )
    try:
        model = clone(regressor)
    except Exception as error:
        raise AssertionError(
            f"{type(regressor).__name__} breaks the invariant 'clone'. {error}"
        ) from error
    unseeded = [
        name
        for name, value in model.get_params().items()
        if name.rpartition("__")[2] == "random_state" and value is None
    ]
    return model.set_params(**dict.fromkeys(unseeded, 0))


def check_curve_regressor(
    regressor: Any, *, linear: bool = False, max_examples: int = 20
) -> None:
    """Check that a regressor keeps the invariants of a forecast of curves.

    On curves of every kind, with gaps if its tags allow them, the forecasts must be
    "finite", leave the "inputs unchanged", take each "row" on its own, and be those
    of a "clone" and of a "pickle". On noisy, complete curves they must follow a
    "shift" and a change of "unit".

    A model with a parameter in the unit of the readings is exempt from those two:
    a number as ``mean`` or ``level_edges``; one other than zero as ``bandwidth``,
    ``radius``, ``sigma``, ``threshold`` or ``tolerance``; or the penalty of one of
    scikit-learn's linear, support vector or kernel ridge models, as in ``Ridge()``.

    Parameters
    ----------
    regressor : estimator
        Any regressor, pipeline or search. Only clones are fitted, with 0 for a
        ``random_state`` of None. Their warnings are not shown.
    linear : bool, default=False
        Whether to check "linear" too: a mean of rows gives the mean of their forecasts.
    max_examples : int, default=20
        The number of series on which each invariant is tried. They are the same in
        every run, and each takes up to six fits.

    Raises
    ------
    AssertionError
        It names the broken invariant, and shows a small input that breaks it.

    Examples
    --------
    >>> from sklfts import ARHRegressor
    >>> from sklfts.testing import check_curve_regressor
    >>> check_curve_regressor(ARHRegressor(), linear=True, max_examples=5)
    """
    model, count = _seeded_clone(regressor), check_count("max_examples", max_examples)
    on_noisy = [] if has_parameter_with_unit(model) else ["shift", "unit"]
    on_noisy += ["linear"] if linear else []
    with silenced(), np.errstate(all="ignore"):
        for noisy, names in [(False, _ON_ANY_CURVES), (True, on_noisy)]:
            for trial in islice(_trials(model, noisy=noisy), count if names else 0):
                for name in names:
                    if (error := _failure(name, trial)) is not None:
                        small, error = _shrink(name, trial, error)
                        cause = None if type(error) is AssertionError else error
                        raise AssertionError(_report(name, small, error)) from cause
