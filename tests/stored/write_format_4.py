"""Store models as a user of format 4 did: python write_format_4.py FOLDER

The tests run this on the code of that release. It stores what the writer of format 3
stores, and what has come since: estimators, tables, a Dask store and a job's state.
"""

import sys
from itertools import chain
from pathlib import Path

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import write_format_3 as earlier
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from write_format_1 import write
from write_format_3 import WIND, Transcript, long_table, series, with_gaps

import sklfts as s
from sklfts.cli import main
from sklfts.distributed import DaskForecaster

#: The tables are stored with the readings before this time.
END = pd.Timestamp("2024-04-12", tz="UTC")


def shares():
    curves = series(0)
    return curves.div(curves.sum(axis=1), axis=0)


def estimator_cases():
    yield from earlier.regressor_cases()
    yield from earlier.transformer_cases()
    yield from earlier.composite_cases()
    curves = series(0, 8)[:80]
    X, y = s.make_lagged(curves, 2, future_exog=WIND[["u"]], as_frame=True)
    sparse = curves.mask(np.random.default_rng(0).random(curves.shape) < 0.5)
    for name, model, rows in [
        ("log_ratio", s.LogRatio(), shares()),
        ("multivariate", s.MultivariateFPCA(3, sizes=(5, 3)), curves),
        ("sparse", s.FPCA(2), sparse.dropna(how="all")),
        ("spline_lags", s.SplineSmoother(5), X),
    ]:
        asked = Transcript(model.fit(rows))
        asked.call("inverse_transform", asked.call("transform", rows))
        yield asked.case(f"transformer-{name}")
    named = make_pipeline(s.SplineSmoother(6), s.FPCA(3), s.ARHRegressor())
    for name, model, target, method in [
        ("named_rows", named, y, "predict"),
        ("product_ratio", s.ProductRatioRegressor(2), y, "predict"),
        (
            "classes",
            s.VaryingCoefficientClassifier(),
            y.iloc[:, 0] > 20,
            "predict_proba",
        ),
    ]:
        asked = Transcript(model.fit(X, target))
        asked.call(method, X)
        yield asked.case(f"regressor-{name}")


def forecaster_cases():
    yield from earlier.forecaster_cases()
    yield from earlier.panel_cases()
    yield from earlier.table_cases()
    model = s.CurveForecaster(Ridge(), 2, s.LogRatio())
    yield earlier.forecaster_case("forecaster-shares", model, with_gaps(shares()), 70)

    table = long_table().drop(columns="shift")
    vintages = table.query("id == 'a'")[["ds", "wind"]].assign(
        wind=lambda rows: rows["wind"] + np.resize(WIND["v"], len(rows)),
        issued=lambda rows: rows["ds"].dt.floor("D") - pd.Timedelta("12h"),
    )
    roles = {"column": "y", "by": "id", "past_exog": "rain", "future_exog": "wind"}
    model = s.TableForecaster(**roles, series_params={"a": {"bounds": (0, 21)}})
    model.fit(table[table["ds"] < END - pd.Timedelta("2D")], vintages=vintages)
    asked = Transcript(model.update(table[table["ds"] < END]))
    asked.call("history")
    asked.call("forecast", coverage=0.8)
    asked.call("monitor", "3D")
    asked.call("update", table[table["ds"] < END + pd.Timedelta("30h")])
    asked.call("forecast", "12h", coverage=0.8)
    yield asked.case("table-vintages")

    months = pd.date_range("2016-01-01", periods=70, freq="MS")
    table = pd.DataFrame({"ds": months, "y": series(0)["p0"].to_numpy()[:70]})
    asked = Transcript(s.TableForecaster().fit(table[:66]))
    asked.call("forecast", 3, coverage=0.8)
    asked.call("update", table[66:])
    asked.call("forecast", 3, coverage=0.8)
    yield asked.case("table-monthly")


def readings():
    """Return the rows that a job has stored, and the later ones."""
    table = long_table()[["id", "ds", "y"]]
    return table[table["ds"] < END], table[table["ds"] >= END]


def begin_a_store(store):
    model = s.TableForecaster(
        s.CurveForecaster(Ridge()), by="id", totals={"sum": ["a", "b"]}
    )
    with dask.config.set(scheduler="synchronous"):
        many = DaskForecaster(model, store, series_per_partition=1)
        many.fit(dd.from_pandas(readings()[0]))


def run_the_job(folder, rows, *options):
    """Hand a file to the command line, and return the forecast that it writes."""
    folder.mkdir(exist_ok=True)
    file, state, out = (str(folder / n) for n in ("in.csv", "state.pkl", "out.csv"))
    rows.to_csv(file, index=False)
    assert not main(["forecast", file, "--state", state, "-o", out, *options])
    return pd.read_csv(out)


def begin_a_job(folder):
    run_the_job(folder, readings()[0], "--by", "id", "--holidays", "DE")


if __name__ == "__main__":
    write(chain(estimator_cases(), forecaster_cases(), earlier.result_cases()))
    begin_a_store(Path(sys.argv[1]) / "store")
    begin_a_job(Path(sys.argv[1]) / "job")
