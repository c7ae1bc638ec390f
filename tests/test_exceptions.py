"""Every warning has a class, names its series, and points at the user's call."""

import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline

import sklfts
from sklfts import (
    ARHRegressor,
    CurveForecaster,
    PanelForecaster,
    TableForecaster,
    exceptions,
    make_lagged,
)
from sklfts.datasets import make_arh, make_load

QUICK = CurveForecaster(ARHRegressor(2))


def panel(count):
    curves = {
        k: pd.DataFrame(20 + make_arh(60, 6, random_state=k)) for k in range(count)
    }
    return pd.concat(curves, axis=1)


def test_one_function_issues_all_warnings():
    package = Path(sklfts.__file__).parent
    issuing = [
        path.name
        for path in package.rglob("*.py")
        if re.search(r"warnings\.warn\(|from warnings ", path.read_text("utf-8"))
    ]
    assert issuing == ["notices.py"]


@pytest.mark.parametrize("name", exceptions.__all__)
def test_a_warning_is_a_user_warning_and_keeps_its_series_when_pickled(name):
    copy = pickle.loads(pickle.dumps(getattr(exceptions, name)("words", "ab")))
    assert isinstance(copy, exceptions.SklftsWarning) and isinstance(copy, UserWarning)
    assert (str(copy), copy.series) == ("words", ["a", "b"])


def test_an_empty_series_is_stale_and_its_forecast_falls_back():
    curves = panel(3)
    curves[1] = np.nan
    with pytest.warns(exceptions.StaleSeriesWarning) as fitting:
        model = PanelForecaster(QUICK, share=False).fit(curves)
    with pytest.warns(exceptions.FallbackWarning) as asking:
        model.forecast()
    assert fitting[0].message.series == asking[0].message.series == [1]


def test_a_table_names_the_series_that_lack_weather():
    table = make_load(n_meters=3, n_days=21, random_state=0)
    ahead = table["time"] >= table["time"].max().normalize()
    model = TableForecaster(QUICK, future_exog="temperature", share=False)
    weather = table[ahead].drop(columns="load").reset_index(drop=True)
    with pytest.warns(exceptions.MissingCovariateWarning, match="lacks 1 of") as caught:
        model.fit(table[~ahead]).forecast(future=weather.drop([30, 60]))
    assert caught[0].message.series == ["meter_2", "meter_3"]


def test_a_warning_from_inside_a_pipeline_points_at_the_call():
    curves = make_arh(40, 6, random_state=0)
    curves[:, 2] = np.nan
    with pytest.warns(exceptions.DataWarning, match="no reading at all") as caught:
        make_pipeline(ARHRegressor(2)).fit(*make_lagged(curves))
    assert (caught[0].filename, caught[0].message.series) == (__file__, [])
