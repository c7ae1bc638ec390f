"""The public comparison: check that the models are alike, and backtest each."""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from inspect import signature
from typing import Any

import pandas as pd

from sklfts._core.notices import collecting, one_of_each_kind
from sklfts._core.typing import Table
from sklfts.forecasting._backtest import Plan, first_origin
from sklfts.forecasting._ranking import BASELINE, ranking
from sklfts.tables._backtest import backtest, check_model, laid_out_early
from sklfts.tables._contents import Contents
from sklfts.tables._estimator import TableForecaster
from sklfts.tables._fit import checked_options
from sklfts.tables._layout import listed

_WRAP = "For a long table, wrap each model: TableForecaster(model)."


@contextmanager
def _naming(name: Hashable, advice: str = "") -> Iterator[None]:
    """Put a model's name before a refusal, and any advice after one of the curves."""
    try:
        yield
    except (TypeError, ValueError) as error:
        if len(error.args) == 1 and isinstance(text := error.args[0], str):
            advice = advice if text.startswith("curves") else ""
            error.args = (f"Model {name!r}: {text} {advice}".rstrip(),)
        raise


def _cut(model: Any, table: Table, options: dict[str, Any]) -> dict[str, Any]:
    """Check a model without a fit, and return what settles the curves that it tests."""
    plan, exog = Plan.of(**options), (options["past_exog"], options["future_exog"])
    if not isinstance(model, TableForecaster):
        empty, batch = model._read(table, *exog)
        first_origin(empty.spec, batch, plan)
        return {"series": list(batch.columns.points)}
    own = checked_options(model.get_params(deep=False))
    own["forecaster"]._spec()
    history = laid_out_early(Contents.of(table, own), own, plan)[0]
    axis, layout = history.axis, history.layout
    return {
        "series": (layout.columns, layout.ids, history.contents.ids),
        "time": layout.time,
        "period": axis.period,
        "freq": (axis.step, axis.averaged),
        "offset": axis.periods.calendar.offset,
        "points": (axis.points.tolist(), history.rows.stop),
    }


def _check(models: Any, table: Table, options: dict[str, Any]) -> None:
    """Refuse whatever would fail, or could not be compared, before any fit."""
    if not isinstance(models, Mapping) or not models:
        raise (ValueError if isinstance(models, Mapping) else TypeError)(
            "models must be a dict of one or more forecasters by name, such as "
            f"{{'auto': TableForecaster()}}; got {models!r}."
        )
    if BASELINE in models:
        raise ValueError(f"The result needs the name {BASELINE!r}. Rename that model.")
    Plan.of(**options)
    for name, model in models.items():
        with _naming(name):
            check_model(model, options["past_exog"], options["future_exog"])
    bare = [k for k, model in models.items() if not isinstance(model, TableForecaster)]
    if 0 < len(bare) < len(models):
        raise TypeError(f"Model {bare[0]!r} takes curves, and others a table. {_WRAP}")
    cuts = {}
    for name, model in models.items():
        with _naming(name, _WRAP * bool(bare)), collecting():  # the backtest warns
            cuts[name] = _cut(model, table, options)
        first = next(iter(cuts))
        if odd := [key for key, own in cuts[name].items() if own != cuts[first][key]]:
            raise ValueError(
                f"The models {first!r} and {name!r} differ in their {odd[0]}, so they "
                "do not forecast the same curves. Give them the same, or backtest each."
            )


def compare(
    models: Mapping[Any, Any], table: Table, *, test_size: int, **backtest_options: Any
) -> pd.DataFrame:
    """Backtest several models, and rank them beside the seasonal naive forecast.

    All are scored on the same readings. One that any model screened out or did not
    forecast counts for none, and a warning tells how many there are. Totals are left
    out.

    Parameters
    ----------
    models : dict
        Forecasters by name, which are left as they are. Either all are a
        ``TableForecaster`` and cut the table alike, or all take curves.
    table : DataFrame or array-like
        The table of the ``TableForecaster`` models, or else the curves.
    test_size : int
        How many of the last curves, or periods of a table, are forecast.
    **backtest_options
        Further arguments of :func:`backtest`, such as ``steps`` and ``refit_every``.
        Any ``vintages`` go to the models that use one of their covariates.

    Returns
    -------
    pandas.DataFrame
        A row for each model and one for ``"seasonal naive"``, the least MAE first. The
        columns are those of :meth:`BacktestResult.scores`, then ``seasonal_skill``,
        the share of the seasonal naive forecast's MAE that the model removes, and
        ``p_value``. That is of the two-sided :func:`~sklfts.stats.diebold_mariano`
        test against the best, on each curve's MAE. It is NaN for the best, and for all
        if there are fewer curves than three times the longest step.

    Examples
    --------
    >>> from sklfts import ARHRegressor, CurveForecaster, NaiveRegressor, compare
    >>> from sklfts.datasets import make_arh
    >>> models = {
    ...     "mean": CurveForecaster(NaiveRegressor("mean")),
    ...     "ARH": CurveForecaster(ARHRegressor()),
    ... }
    >>> curves = make_arh(300, random_state=0)
    >>> compare(models, curves, test_size=100, refit_every=None).index[0]
    'ARH'
    """
    call = signature(backtest).bind(
        None, table, test_size=test_size, **backtest_options
    )
    call.apply_defaults()
    _check(models, table, call.kwargs)
    forecast = set(getattr(call.kwargs["vintages"], "columns", ()))
    informed = [
        name
        for name, model in models.items()
        if forecast.intersection(listed(getattr(model, "future_exog", None)))
    ]
    with one_of_each_kind():
        results = {}
        for name, model in models.items():
            with _naming(name):
                options = dict(call.kwargs)
                if informed and name not in informed:
                    options["vintages"] = None
                results[name] = backtest(model, table, **options)
        return ranking(results)
