"""Store models as a user of format 2 did: python write_format_2.py FOLDER

The tests run this on the code of that release. Each file holds a fitted object, and
beside it what that object answered before it was stored.
"""

import numpy as np
import pandas as pd
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import Ridge

import sklfts as s
from sklfts.datasets import make_arh

DAYS = pd.date_range("2024-01-01", periods=150)
WIND = pd.DataFrame(np.random.default_rng(0).normal(size=(150, 2)), DAYS)


def series(seed):
    own = make_arh(150, 6, noise=0.2, random_state=seed)
    return pd.DataFrame(20 + make_arh(150, 6, random_state=99) + own, DAYS)


def answers(model, curves, **exog):
    return {
        "curves": curves,
        "exog": exog,
        "candidates": getattr(model, "candidates_", None),
        "forecast": model.forecast(2, **exog),
        "band": model.forecast_band(2, coverage=0.8, **exog),
    }


def single_series():
    curves = series(0)
    curves.iloc[50, 2] = curves.iloc[125, 4] = 9999
    morning = curves[135:136].mask(np.arange(6)[None] > 2)
    unseeded = ExtraTreesRegressor(5, min_samples_leaf=5)
    for name, model in {
        "window": s.CurveForecaster(Ridge(), 2, window=60, suspect="drop"),
        "holidays": s.CurveForecaster(Ridge(), holidays="DE", suspect="drop"),
        "dates": s.CurveForecaster(Ridge(), holidays=DAYS[::17], suspect="drop"),
        "bounds": s.CurveForecaster(s.ARHRegressor(), bounds=(19, 30), suspect="drop"),
        "unseeded": s.CurveForecaster(unseeded, suspect="drop"),
        "auto": s.AutoForecaster(window=100, holidays="US-CA", loss="absolute_error"),
    }.items():
        model.fit(curves[:100]).forecast_band(2)
        model.update(curves[100:120], refit=True).update(curves[120:135])
        model.update(morning).set_params(window=7)  # which must not reach the fit
        yield f"series-{name}", model, answers(model, curves)
    model = s.CurveForecaster(Ridge(), season=7).fit(series(0).to_numpy()[:135])
    yield "array-plain", model, answers(model, series(0).to_numpy())


def panels():
    curves = pd.concat({name: series(k) for k, name in enumerate("abcdefg")}, axis=1)
    for name, start in {"d": 40, "e": 120, "f": 133, "g": 150}.items():
        curves.loc[DAYS[:start], name] = np.nan
    lagged, totals = s.CurveForecaster(Ridge(), 3), {"sum": ["a", "b", "e"]}
    for name, model, exog in [
        ("shared", s.PanelForecaster(totals=totals), {}),
        ("alone", s.PanelForecaster(lagged, share=False), {"future_exog": WIND}),
        ("window", s.PanelForecaster(s.CurveForecaster(Ridge(), 3, window=80)), {}),
    ]:
        model.fit(curves[:125], **exog).update(curves[125:135], **exog)
        was = answers(model, curves, **exog) | {"status": model.status_}
        yield f"panel-{name}", model, was
    options = {"coverage": 0.8, "quantiles": [0.1, 0.9], "threshold": {"a": 21}}
    model = s.PanelForecaster(lagged, totals={"sum": ["a", "b"]})
    result = s.backtest(model, curves[["a", "b"]], test_size=4, **options)
    yield "results-panel", result, {"scores": result.scores(by_series=True)}


if __name__ == "__main__":
    from write_format_1 import cases, write

    write([*cases(), *single_series(), *panels()])
