"""Store models as a user of format 1 did: python write_format_1.py FOLDER

The tests run this on the code of that release. Each file holds a fitted object, and
beside it what that object answered before it was stored.
"""

import pickle
import sys
import warnings
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

import sklfts as s
from sklfts.datasets import make_arh
from sklfts.metrics import get_scorer


def regressors():
    return {
        "arbx": s.ARBXRegressor(),
        "arh": s.ARHRegressor(),
        "blend": s.BlendRegressor(),
        "mixed_blend": s.BlendRegressor([("a", Ridge()), ("b", s.NaiveRegressor())]),
        "concurrent": s.ConcurrentRegressor(level="last"),
        "dffm": s.DFFMForecaster(),
        "dffm_knn": s.DFFMForecaster(backend="knn"),
        "dffm_ridge": s.DFFMForecaster(backend=Ridge()),
        "historical": s.HistoricalMatrixRegressor(),
        "kernel": s.FunctionalKernelRegressor(),
        "kernel_ridge": s.FunctionalKernelRidge(spikes=True, moving_scale=True),
        "naive": s.NaiveRegressor(),
        "ou": s.OUFunctionalPredictor(),
        "ridge": s.FunctionalRidge(level="curve", half_life=50),
        "varying": s.VaryingCoefficientFLM(),
    }


def transformers():
    places = np.random.default_rng(0).random((8, 2))
    return {
        "fpca": s.FPCA(3),
        "spline": s.SplineSmoother(5),
        "surface": s.SurfaceSmoother(places),
        "wavelet": s.WaveletProjection(),
    }


def forecasters():
    search = GridSearchCV(
        make_pipeline(StandardScaler(), s.ARHRegressor()),
        {"arhregressor__n_components": [1, 3]},
        cv=TimeSeriesSplit(2),
        scoring=get_scorer("mse"),
    )
    return {
        "auto": s.AutoForecaster(nonnegative=True),
        "coded": s.CurveForecaster(Ridge(), 2, s.FPCA(3), 7, running_means=10),
        "by_point": s.CurveForecaster(SVR()),
        "searched": s.CurveForecaster(search),
        "shrunk": s.CurveForecaster(s.FunctionalRidge(), future_exog_lags=1),
    }


def cases():
    rng, days = np.random.default_rng(0), pd.date_range("2024-01-01", periods=140)
    curves = pd.DataFrame(make_arh(140, 8, noise=0.2, random_state=0) + 9, days)
    curves.iloc[5:100:9, 3] = curves.iloc[20] = np.nan
    wind = pd.DataFrame(rng.normal(size=(140, 2)), days)
    wide = rng.normal(size=(140, 16))
    for name, model in regressors().items():
        exog = wind[[0]] if name == "varying" else [wind, wide]
        X, y = s.make_lagged(curves, 2, future_exog=exog)
        model.set_params(exog_sizes=[1] if name == "varying" else [2, 16]).fit(X, y)
        answers = {"X": X[-40:], "y": y[-40:], "predict": model.predict(X[-40:])}
        if hasattr(model, "sample"):
            answers["sample"] = model.sample(X[-40:], 3, 0)
        yield f"regressor-{name}", model, answers
    for name, model in transformers().items():
        X = curves.dropna(how="all").to_numpy()
        coded = model.fit(X).transform(X)
        answers = {"X": X, "coded": coded, "back": model.inverse_transform(coded)}
        yield f"transformer-{name}", model, answers
    for name, model in forecasters().items():
        exog = {"future_exog": wind} | ({"past_exog": wind} if name == "coded" else {})
        model.fit(curves[:100], **exog).forecast_band(2, future_exog=wind)
        model.update(curves[100:115], **exog, refit=True)
        model.update(curves[115:130], **exog)
        answers = {
            "curves": curves,
            "exog": exog,
            "forecast": model.forecast(2, future_exog=wind),
            "band": model.forecast_band(2, future_exog=wind),
        }
        yield f"forecaster-{name}", model, answers
    yield "unfitted-auto", s.AutoForecaster(7), {"curves": curves}
    model = s.CurveForecaster(Ridge())
    result = s.backtest(model, curves, test_size=9, coverage=0.8, threshold=10)
    yield "result-band", result, {"scores": result.scores(), "upper": result.upper}


def write(cases):
    warnings.simplefilter("ignore")
    folder = Path(sys.argv[1])
    assert Path(s.__file__).is_relative_to(folder), s.__file__
    for name, stored, answers in cases:
        (folder / f"{name}.pickle").write_bytes(pickle.dumps((stored, answers)))
        joblib.dump((stored, answers), folder / f"{name}.joblib")


if __name__ == "__main__":
    write(cases())
