import joblib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from threadpoolctl import threadpool_info, threadpool_limits

from sklfts import (
    FPCA,
    ARHRegressor,
    AutoForecaster,
    CurveForecaster,
    NaiveRegressor,
    SplineSmoother,
    backtest,
)
from sklfts.datasets import make_arh

MODELS = [
    CurveForecaster(ARHRegressor(), lags=2, season=7),
    CurveForecaster(Ridge(), transformer=FPCA(3), running_means=10, nonnegative=True),
    CurveForecaster(ARHRegressor(2), transformer=SplineSmoother(4)),
    AutoForecaster(),
]
NAMES = ["arh", "fpca", "spline", "auto"]


def series(seed, missing=0.08):
    """Return curves and two covariates, with gaps and wholly missing rows."""
    rng = np.random.default_rng(seed)
    tables = [make_arh(70, 6, random_state=seed) + 2, *rng.normal(size=(2, 70, 2))]
    for table in tables:
        table[rng.random(table.shape) < missing] = np.nan
    tables[0][rng.random(70) < missing] = np.nan
    return tables


@pytest.mark.filterwarnings("ignore:future_exog holds a covariate that is all NaN")
@pytest.mark.parametrize("model", MODELS, ids=NAMES)
@pytest.mark.parametrize(
    ("steps", "kind"), [(1, "past_exog"), (3, "past_exog"), (3, "future_exog")]
)
def test_it_gives_what_a_user_gets_in_service(model, steps, kind):
    curves, exog, _ = series(0)
    options = {"steps": steps, "coverage": 0.8, "threshold": 3.5, kind: exog}
    result = backtest(model, curves, test_size=7, refit_every=3, **options)
    first = 70 - 7 - steps + 1
    model = clone(model).fit(curves[:first], **{kind: exog[:first]})
    for number, known in enumerate(range(first, first + 7)):
        ahead = {kind: exog[known : known + steps]} if kind == "future_exog" else {}
        lower, upper = model.forecast_band(steps, coverage=0.8, **ahead)
        assert_allclose(result.forecasts[number], model.forecast(steps, **ahead)[-1])
        assert_allclose(result.lower[number], lower[-1], atol=1e-6)
        assert_allclose(result.upper[number], upper[-1], atol=1e-6)
        chance = model.exceedance_probability(3.5, steps, **ahead)[-1]
        assert result.probabilities[number] == pytest.approx(chance)
        new = slice(known, known + 1)
        model.update(curves[new], **{kind: exog[new]}, refit=number % 3 == 2)
    assert_array_equal(result.actual, curves[-7:])


@given(
    st.sampled_from(MODELS),
    st.integers(0, 99),
    st.integers(58, 67),
    st.integers(1, 3),
    st.sampled_from([0.0, 0.1]),
    st.booleans(),
)
def test_changing_the_future_changes_no_forecast(
    model, seed, known, steps, missing, past
):
    def run(curves, past_exog, future_exog):
        result = backtest(
            model,
            curves,
            test_size=len(curves) - 58,
            refit_every=5,
            steps=steps,
            coverage=0.8,
            past_exog=past_exog if past else None,
            future_exog=future_exog,
        )
        issued = known + steps - 58
        return [
            table[:issued] for table in (result.forecasts, result.upper, result.naive)
        ]

    tables, others = series(seed, missing), series(seed + 1, 0.3)
    ends = known, known, known + steps
    changed = [
        np.vstack([t[:end], 9 * o[end:]]) for t, o, end in zip(tables, others, ends)
    ]
    before = run(*(table[: known + steps] for table in tables))
    assert_allclose(run(*changed), before, rtol=1e-9, atol=1e-9)


def test_scores_compare_with_the_newest_reading_at_each_point():
    curves = np.array([[0, 0], [1, 2], [3, np.nan], [np.nan, np.nan], [4, 6]])
    model = CurveForecaster(NaiveRegressor("mean"))
    scores = backtest(model, curves, test_size=3, refit_every=None).scores()
    assert scores["naive_mse"] == pytest.approx((2**2 + 1**2 + 4**2) / 3)
    assert scores["mse"] == pytest.approx((2**2 + 3**2 + 4**2) / 3)
    assert scores["skill"] == pytest.approx(1 - scores["mse"] / scores["naive_mse"])


def test_the_progress_bar_shows_on_request(capsys):
    backtest(MODELS[0], series(0)[0], test_size=3)
    assert capsys.readouterr() == ("", "")
    backtest(MODELS[0], series(0)[0], test_size=3, progress=True)
    assert "3/3" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"model": Ridge()}, TypeError, r"CurveForecaster\(regressor\)"),
        ({"test_size": 69}, ValueError, "leaves 1 of the 70 curves.*needs 3"),
        ({"test_size": 0.2}, ValueError, "test_size must be an integer"),
        (
            {"coverage": 90},
            ValueError,
            "coverage must be a finite number above 0 and below 1",
        ),
        ({"coverage": 0.99}, ValueError, "99 % band needs 99 past errors"),
        ({"threshold": [1, 2]}, ValueError, "one for each of the 6 points"),
    ],
)
def test_refusals(options, error, message):
    with pytest.raises(error, match=message):
        backtest(
            **{"model": MODELS[0], "curves": series(0)[0], "test_size": 5, **options}
        )


def study(curves, n_jobs):
    result = backtest(MODELS[0], curves, test_size=6, coverage=0.8, n_jobs=n_jobs)
    search = GridSearchCV(
        MODELS[0], {"lags": [1, 2]}, cv=TimeSeriesSplit(2), n_jobs=n_jobs
    )
    scores = search.fit(curves).cv_results_["mean_test_score"]
    return np.hstack([np.ravel([result.forecasts, result.upper]), scores])


def test_processes_give_the_results_of_a_serial_run():
    curves = pd.DataFrame(series(0)[0], pd.date_range("2024-01-01", periods=70))
    assert_allclose(study(curves, 2), study(curves, None), rtol=1e-9)


def test_fits_in_threads_leave_the_thread_limits_as_they_were():
    with threadpool_limits(2):
        before = threadpool_info()
        with joblib.parallel_config(backend="threading"):
            backtest(AutoForecaster(), series(0)[0], test_size=8, n_jobs=4)
        assert threadpool_info() == before


def test_a_dask_cluster_gives_the_results_of_a_serial_run(client):
    from distributed import get_task_stream

    stations = [series(seed)[0] for seed in range(3)]
    with joblib.parallel_config(backend="dask"), get_task_stream(client) as stream:
        within = study(stations[0], -1)
        across = joblib.Parallel(-1)(joblib.delayed(study)(s, 1) for s in stations)
    assert len({task["worker"] for task in stream.data}) == 2
    serial = [study(station, None) for station in stations]
    assert_allclose([within, *across], [serial[0], *serial], rtol=1e-9)
