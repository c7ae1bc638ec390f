"""Store models as a user of format 3 did: python write_format_3.py FOLDER

The tests run this on the code of that release. Each file holds a fitted object, and
beside it the calls that the object got after it was stored, with their answers.
"""

import pickle
from copy import deepcopy
from numbers import Number

import numpy as np
import pandas as pd
import polars as pl
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

import sklfts as s
from sklfts.datasets import make_arh
from sklfts.metrics import get_scorer

DAYS = pd.date_range("2024-01-01", periods=150)
WIND = pd.DataFrame(np.random.default_rng(0).normal(size=(150, 2)), DAYS, ["u", "v"])
PLACES = np.random.default_rng(0).random((8, 2))
SHOWN = Number | str | list | tuple | np.ndarray | pd.DataFrame | pd.Series


class Transcript:
    """Copies a model as it is to be stored, and notes what such a copy answers.

    The original may differ in the last bit, as copying makes its views contiguous.
    """

    def __init__(self, model):
        self.model, self.stored, self.calls = deepcopy(model), deepcopy(model), []
        self.attributes = {
            name: deepcopy(value)
            for name in dir(model)
            if name.endswith("_") and not name.startswith("_")
            if isinstance(value := getattr(model, name, None), SHOWN)
            if b"sklfts" not in pickle.dumps(value)
        }

    def call(self, method, *args, **kwargs):
        answer = getattr(self.model, method)(*args, **kwargs)
        self.calls.append(
            (method, args, kwargs, None if answer is self.model else answer)
        )
        return answer

    def case(self, name, **more):
        was = {"attributes": self.attributes, "calls": self.calls}
        return name, self.stored, was | more


def series(seed, n_points=4):
    own = make_arh(150, n_points, noise=0.2, random_state=seed)
    values = 20 + make_arh(150, n_points, random_state=99) + own
    return pd.DataFrame(values, DAYS, [f"p{k}" for k in range(n_points)])


def with_gaps(curves):
    curves.iloc[5:100:9, 3] = curves.iloc[20] = np.nan
    return curves


def named(X):
    return pd.DataFrame(X).add_prefix("x")


def regressor_cases():
    from write_format_1 import regressors

    models = regressors() | {
        "boosting": s.PointwiseBoostingRegressor(max_iter=5),
        "columnwise": s.ColumnwiseAR(),
        "dffm_autocovariance": s.DFFMForecaster(loadings="autocovariance"),
        "historical_levels": s.HistoricalMatrixRegressor(classes="level"),
        "kernel_derivative": s.FunctionalKernelRegressor(metric="derivative"),
        "kernel_fpca": s.FunctionalKernelRegressor("local", metric="fpca"),
        "kernel_wavelet": s.FunctionalKernelRegressor(metric="wavelet"),
        "varying_pcr": s.VaryingCoefficientFLM("pcr"),
    }
    curves = with_gaps(series(0, 8))[:80]
    wide = np.random.default_rng(1).normal(size=(80, 16))
    for name, model in models.items():
        is_varying = isinstance(model, s.VaryingCoefficientFLM)
        exog = WIND[["u"]] if is_varying else [WIND, wide]
        X, y = s.make_lagged(curves, 2, future_exog=exog)
        if name in ("arh", "blend", "boosting", "columnwise", "dffm", "kernel"):
            X, y = named(X), named(y)
        model.set_params(exog_sizes=[1] if is_varying else [2, 16]).fit(X, y)
        asked, rows = Transcript(model), X[-20:]
        asked.call("predict", rows)
        if hasattr(model, "sample"):
            asked.call("sample", rows, 3, 0)
        if is_varying:
            asked.call("coefficient_function", [0.0, 0.5])
            asked.call("intercept_function", [0.0, 0.5])
        if name == "varying":
            asked.call("variation_test", n_resamples=19, random_state=0)
        if name == "ou":
            asked.call("error_bound", rows)
            asked.call("operator_norm")
        if name == "historical":
            asked.call("partial_fit", X[-5:], y[-5:])
            asked.call("predict", rows)
        yield asked.case(f"regressor-{name}", X=X, y=y)
    # With more points than curves, another model fills the gaps.
    X, y = s.make_lagged(with_gaps(series(0, 40))[:30], 1)
    asked = Transcript(s.NaiveRegressor(n_lags=1).fit(X, y))
    asked.call("predict", X)
    yield asked.case("regressor-long_curves", X=X, y=y)


def transformer_cases():
    curves = with_gaps(series(0, 8)).dropna(how="all")[:40]
    for name, model in {
        "fpca": s.FPCA(3),
        "nelson_siegel": s.NelsonSiegel(3 * 2 ** np.arange(8), "fit"),
        "spline": s.SplineSmoother(5),
        "spline_coefficients": s.SplineSmoother(5, output="coefficients"),
        "surface": s.SurfaceSmoother(PLACES),
        "surface_coefficients": s.SurfaceSmoother(PLACES, output="coefficients"),
        "wavelet": s.WaveletProjection(drop_finest=1),
    }.items():
        framed = deepcopy(model).set_output(transform="pandas")
        for kind, own, X in [
            ("array", model, curves.to_numpy()),
            ("frame", deepcopy(model), curves),
            ("set_output", framed, curves),
        ]:
            asked = Transcript(own.fit(X))
            coded = asked.call("transform", X)
            asked.call("inverse_transform", coded)
            asked.call("get_feature_names_out")
            if name.startswith("spline"):
                asked.call("evaluate", X, [0.2, 0.7])
            if name.startswith("surface"):
                asked.call("evaluate", X, PLACES[:3])
                asked.call("area_above", X, 20)
            yield asked.case(f"transformer-{name}_{kind}", X=X, y=None)


def search():
    return GridSearchCV(
        make_pipeline(StandardScaler(), s.ARHRegressor()),
        {"arhregressor__n_components": [1, 3]},
        cv=TimeSeriesSplit(2),
        scoring=get_scorer("mse"),
    )


def composite_cases():
    X, y = s.make_lagged(series(0, 8)[:60], 2)
    for name, model, rows in [
        ("pipeline", make_pipeline(s.SplineSmoother(6), s.FPCA(3), Ridge()), X),
        ("named", make_pipeline(s.SplineSmoother(6), s.ARHRegressor()), named(X)),
        ("search", search(), X),
    ]:
        asked = Transcript(model.fit(rows, y))
        asked.call("predict", rows)
        asked.call("score", rows, y)
        yield asked.case(f"composite-{name}", X=rows, y=y)


def ask_forecaster(asked, **exog):
    asked.call("forecast", 2, **exog)
    asked.call("forecast_band", 2, coverage=0.8, **exog)
    asked.call("forecast_quantiles", 2, quantiles=[0.1, 0.9], **exog)


def forecaster_case(name, model, curves, end, *, warm=True, **exog):
    """Store a forecaster that was fitted again and updated, and has ``end`` curves.

    A ``warm`` one has logged its past forecasts. Any other makes them once it is open.
    """
    ahead = {k: v for k, v in exog.items() if k == "future_exog"}
    model.fit(curves[: end - 12], **exog)
    model.update(curves[end - 12 : end - 4], refit=True, **exog)
    model.update(curves[end - 4 : end], **exog)
    if warm:
        model.forecast_band(2, **ahead)
    asked = Transcript(model)
    ask_forecaster(asked, **ahead)
    asked.call("forecast_samples", 2, n_samples=3, random_state=0, **ahead)
    asked.call("exceedance_probability", 21, **ahead)
    if isinstance(model, s.AutoForecaster):
        asked.call("horizon_weights", 2)
    asked.call("update", curves[end : end + 2], **exog)
    ask_forecaster(asked, **ahead)
    return asked.case(name, curves=curves[: end + 5], exog=exog, ahead=ahead)


def forecaster_cases():
    curves, spiked = with_gaps(series(0)), series(0)
    spiked.iloc[50, 2] = spiked.iloc[67, 1] = 9999
    polars = pl.DataFrame({"day": DAYS.to_numpy()} | dict(series(0).items()))
    both = {"past_exog": WIND, "future_exog": WIND}
    piped = make_pipeline(s.SplineSmoother(4), s.FPCA(3), Ridge())
    coded = s.CurveForecaster(Ridge(), 2, s.FPCA(3), 7, running_means=10)
    lagged = s.CurveForecaster(s.FunctionalRidge(), future_exog_lags=1)
    window = s.CurveForecaster(Ridge(), window=40, holidays="DE", suspect="drop")
    for name, model, data, options in [
        ("coded", coded, curves, both),
        ("piped", s.CurveForecaster(piped, 2), curves, {"warm": False}),
        ("searched", s.CurveForecaster(search()), curves, {}),
        ("log", s.CurveForecaster(Ridge(), log=True, bounds=(1, 30)), curves, {}),
        ("unasked", s.CurveForecaster(s.ARHRegressor(2)), curves, {"warm": False}),
        ("by_point", s.CurveForecaster(SVR(), season=7), curves.to_numpy(), {}),
        ("polars", s.CurveForecaster(Ridge()), polars, {}),
        ("lagged", lagged, curves, {"future_exog": WIND}),
        ("window", window, spiked, {}),
    ]:
        yield forecaster_case(f"forecaster-{name}", model, data, 70, **options)
    model = s.AutoForecaster(loss="absolute_error", holidays=DAYS[::17])
    yield forecaster_case("forecaster-auto", model, spiked, 120, future_exog=WIND)


def panel_cases():
    curves = pd.concat({name: series(k) for k, name in enumerate("abcdefg")}, axis=1)
    for name, start in {"d": 20, "e": 122, "f": 128, "g": 150}.items():
        curves.loc[DAYS[:start], name] = np.nan
    lagged, totals = s.CurveForecaster(Ridge(), 3), {"sum": ["a", "b", "e"]}
    for name, model, data, exog in [
        ("auto", s.PanelForecaster(), curves[["a", "b", "f"]], {}),
        ("shared", s.PanelForecaster(lagged, totals=totals), curves, {}),
        ("alone", s.PanelForecaster(lagged, share=False), curves, {"past_exog": WIND}),
    ]:
        yield forecaster_case(f"panel-{name}", model, data, 130, **exog)


def long_table():
    times = pd.date_range("2024-03-01", periods=200, freq="6h", tz="UTC")
    shared = {"ds": times, "wind": np.resize(WIND, 200), "rain": np.resize(WIND.v, 200)}
    shared["shift"] = np.where(times.day_of_week < 5, "work", "rest")
    parts = [
        pd.DataFrame({"id": name, "y": series(k).to_numpy().ravel()[:200], **shared})
        for k, name in enumerate("ab")
    ]
    return pd.concat(parts).sort_values("ds", kind="stable", ignore_index=True)


def in_polars(table):
    columns = {name: table[name].tolist() for name in table.columns.drop("ds")}
    times = pl.Series(table["ds"].dt.tz_localize(None).to_numpy().astype("M8[us]"))
    return pl.DataFrame(columns | {"ds": times.dt.replace_time_zone("UTC")})


def table_forecaster(**options):
    roles = {"past_exog": "rain", "future_exog": ["wind", "shift"]}
    model = s.CurveForecaster(Ridge())
    return s.TableForecaster(model, column="y", time="ds", **roles, **options)


def table_cases():
    table, several = long_table(), {"by": "id", "totals": {"sum": ["a", "b"]}}
    single = table[table["id"] == "a"].drop(columns="id")
    for name, model, rows, convert in [
        ("pandas", table_forecaster(**several), table, pd.DataFrame),
        ("polars", table_forecaster(**several), table, in_polars),
        ("single", table_forecaster(by=[], offset="6h"), single, pd.DataFrame),
    ]:
        part = rows["ds"].rank(method="dense").to_numpy()
        first, more, last = (
            convert(rows[(start < part) & (part <= stop)])
            for start, stop in [(0, 162), (162, 171), (171, 180)]
        )
        ahead = {"future": convert(rows.drop(columns=["y", "rain"]))}
        question = {"coverage": 0.8, "quantiles": [0.1, 0.9], **ahead}
        asked = Transcript(model.fit(first))
        asked.call("forecast", "24h", **question)
        asked.call("forecast_statistic", "max", threshold=21, **ahead)
        asked.call("update", more)
        asked.call("forecast", "24h", **question)
        yield asked.case(f"table-{name}", last=last, ahead=ahead)


def history_cases():
    """Tables of other frequencies, whose totals come from a column."""
    for freq in "MS", "W-THU", "B", "8h":
        times = pd.date_range("2016-01-01", periods=220, freq=freq)
        parts = [
            pd.DataFrame({"id": name, "ds": times, "y": np.ravel(series(k))[:220]})
            for k, name in enumerate("abc")
        ]
        table = pd.concat(parts, ignore_index=True)
        table["zone"] = 1 + (table["id"] == "c")
        model = s.TableForecaster(by="id", totals="zone", share=False)
        model.fit(table[table["ds"] < times[200]]).update(
            table[table["ds"] < times[209]]
        )
        yield f"history-{freq}", model, {"table": table, "end": times[209]}


def result_cases():
    curves, model = series(0)[:50], s.CurveForecaster(Ridge(), suspect="drop")
    panel = pd.concat({"a": curves, "b": series(1)[:50]}, axis=1)
    curves.iloc[48, 2] = 9999
    summed = s.PanelForecaster(model, totals={"sum": ["a", "b"]})
    table, options = long_table(), {"coverage": 0.8, "quantiles": [0.1, 0.9]}
    for name, own, data, more in [
        ("frame", model, curves, {"threshold": 21, "n_observed": 1}),
        ("array", model, curves.to_numpy(), {"steps": 2, "kind": "pointwise"}),
        ("panel", summed, panel, {"threshold": {"a": 21}}),
        ("pandas_table", table_forecaster(by="id"), table, {"threshold": 21}),
        ("polars_table", table_forecaster(by="id"), in_polars(table), {}),
    ]:
        result = s.backtest(own, data, test_size=3, refit_every=None, **options, **more)
        asked = Transcript(result)
        asked.attributes = deepcopy(vars(result))
        asked.call("scores")
        asked.call("to_frame")
        if result.totals is not None:
            asked.call("scores", by_series=True)
        yield asked.case(f"result-{name}")


def cases():
    yield from regressor_cases()
    yield from transformer_cases()
    yield from composite_cases()
    yield from forecaster_cases()
    yield from panel_cases()
    yield from table_cases()
    yield from history_cases()
    yield from result_cases()


if __name__ == "__main__":
    from write_format_1 import write

    write(cases())
