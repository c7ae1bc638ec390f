"""A panel answers as its forecasters do, in the columns that it was given."""

import copy
import os
import pickle
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from sklfts import ARHRegressor, CurveForecaster, PanelForecaster
from sklfts.exceptions import OutlierWarning
from sklfts.forecasting._state import _panel
from sklfts.metrics import get_scorer

QUESTIONS = {
    "forecast": lambda model: model.forecast(3),
    "band": lambda model: model.forecast_band(2, coverage=0.8)[1],
    "quantiles": lambda model: model.forecast_quantiles(2, quantiles=[0.2, 0.9]),
    "probability": lambda model: model.exceedance_probability(11, 2),
}


@pytest.mark.parametrize("question", QUESTIONS)
def test_without_sharing_each_series_is_forecast_alone(curves, quick, question):
    ask = QUESTIONS[question]
    made = ask(PanelForecaster(quick, share=False).fit(curves))
    for name in "abc":
        alone = ask(clone(quick).fit(curves[name]))
        assert_allclose(made[name], alone)
        assert made.index.equals(alone.index)


def test_a_statistic_is_of_each_series(curves, quick):
    options = {"quantiles": [0.1, 0.9], "statistic": "max"}
    made = (
        PanelForecaster(quick, share=False).fit(curves).forecast_quantiles(2, **options)
    )
    alone = clone(quick).fit(curves["b"]).forecast_quantiles(2, **options)
    assert_allclose(made["b"].unstack(), alone)


def test_the_order_of_the_columns_changes_nothing(make_panel, quick):
    curves = make_panel("abcde")
    curves.loc[:"2024-03-05", "c"] = np.nan
    mixed = curves[[(name, point) for point in range(4) for name in "edacb"]]
    one, other = (PanelForecaster(quick).fit(table) for table in (curves, mixed))
    assert other.forecast().columns.equals(mixed.columns)
    for ask in QUESTIONS.values():
        assert_array_equal(ask(one), ask(other)[ask(one).columns])


def test_the_unit_of_a_series_changes_no_other(curves, quick):
    units = np.where(curves.columns.get_level_values(0) == "b", 1e9, 1.0)
    plain = PanelForecaster(quick).fit(curves).forecast(2)
    assert_allclose(
        PanelForecaster(quick).fit(curves * units).forecast(2) / units, plain
    )


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_workers_change_nothing_and_their_warnings_name_the_series(make_panel, backend):
    curves, forecaster = make_panel("abcd"), CurveForecaster(ARHRegressor())
    curves.loc["2024-02-01", ("c", 1)] = -9999
    shown, made = warnings.showwarning, []
    for n_jobs in (1, 2):
        with parallel_config(backend), pytest.warns(UserWarning) as caught:
            made.append(
                PanelForecaster(forecaster, n_jobs=n_jobs).fit(curves).forecast()
            )
        assert [str(w.message)[:26] for w in caught] == ["Series 'c': curves holds 1"]
    assert_array_equal(*made)
    assert warnings.showwarning is shown


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_a_panel_lists_all_the_series_that_its_message_only_counts(make_panel, n_jobs):
    curves, forecaster = make_panel(range(8)), CurveForecaster(ARHRegressor(2))
    curves.iloc[30, 6::4] = 9999
    with pytest.warns(OutlierWarning, match="and 2 more") as caught:
        PanelForecaster(forecaster, share=False, n_jobs=n_jobs).fit(curves)
    assert [warning.message.series for warning in caught] == [list(range(1, 8))]
    assert caught[0].filename == __file__


def test_a_worker_gets_only_its_own_series(make_panel, quick, monkeypatch):
    sizes, fit_series = [], _panel.fit_series

    def measured(*job):
        sizes.append(len(pickle.dumps(job)))
        return fit_series(*job)

    monkeypatch.setattr(_panel, "fit_series", measured)
    PanelForecaster(quick, share=False).fit(make_panel("ab"))
    PanelForecaster(quick, share=False).fit(make_panel("abcdefghijkl"))
    assert max(sizes[2:]) < 1.1 * max(sizes[:2])


def test_series_may_have_different_points(make_panel, quick):
    curves = pd.concat([make_panel("ab"), make_panel("cd", n_points=6)], axis=1)
    panel = PanelForecaster(quick).fit(curves)
    assert_allclose(
        panel.forecast()[["c", "d"]], clone(panel).fit(curves[["c", "d"]]).forecast()
    )
    assert panel.forecast_samples(2, n_samples=7).shape == (2, 7, 20)


def test_covariates_serve_all_series_or_each(make_panel, quick):
    curves, weather = make_panel(n_curves=71), make_panel("xy", 71, seed=1)
    curves += 3 * np.tile(weather["x"], 3)
    for given, own in [
        (weather["x"], dict.fromkeys("abc", weather["x"])),
        (
            {"a": weather["y"], "b": weather},
            {"a": weather["y"], "b": weather, "c": None},
        ),
    ]:
        panel = PanelForecaster(quick, share=False).fit(curves[:69], future_exog=given)
        made = panel.update(curves[69:70], future_exog=given).forecast(
            future_exog=given
        )
        for name, exog in own.items():
            alone = clone(quick).fit(curves[name][:69], future_exog=exog)
            alone.update(curves[name][69:70], future_exog=exog)
            assert_allclose(made[name], alone.forecast(future_exog=exog))
    with pytest.raises(ValueError, match="Series 'a': future_exog is missing"):
        panel.forecast()
    with pytest.raises(ValueError, match="keys must be series; got 'rain'"):
        panel.fit(curves, past_exog={"rain": weather["x"]})


def test_observed_readings_are_kept_and_revise_their_series(make_panel, quick):
    curves = make_panel(n_curves=120, memory=0.9)
    panel = PanelForecaster(quick, totals={"sum": ["a", "b"]}).fit(curves)
    before = panel.forecast(2)
    observed = before[["a"]][:1] + np.array([2, 2, np.nan, np.nan])
    after = panel.forecast(2, observed=observed)
    assert_allclose(after["a"].iloc[0, :2], observed.iloc[0, :2])
    assert after["a"].iloc[0, 2] > before["a"].iloc[0, 2] + 0.8
    assert_allclose(after["b"], before["b"])
    assert_allclose(after["sum"], after["a"] + after["b"])
    with pytest.raises(ValueError, match="the one curve after the history"):
        panel.forecast(observed=curves[-1:])


def test_a_bootstrap_band_follows_the_shared_forecast(curves, quick):
    shared, alone = (PanelForecaster(quick, share=s).fit(curves) for s in (True, False))
    one, other = (
        panel.forecast_band(method="bootstrap", n_samples=50)[0] - panel.forecast()
        for panel in (shared, alone)
    )
    assert_allclose(one, other)


def test_importance_is_that_of_each_series_with_a_fit(curves, quick):
    curves["a"] = np.nan
    with pytest.warns(UserWarning, match="Series 'a'"):
        table = PanelForecaster(quick).fit(curves).importance()
    assert table.index.unique(level="series").tolist() == ["b", "c"]
    assert_frame_equal(table.loc["c"], clone(quick).fit(curves["c"]).importance())


def test_a_stored_panel_goes_on_as_it_would_have(curves, quick):
    panel = PanelForecaster(quick, totals={"sum": ["a", "c"]}).fit(curves[:60])
    stored = pickle.loads(pickle.dumps(panel))
    assert "_sklfts_format" in panel.__getstate__()
    for ask in QUESTIONS.values():
        one, other = (
            ask(copy.deepcopy(p).update(curves[60:])) for p in (panel, stored)
        )
        assert_frame_equal(one, other)
    assert_frame_equal(stored.forecast(2), panel.forecast(2))


def test_a_search_tunes_the_forecaster_inside(make_panel):
    curves = make_panel("ab", 90, memory=0)
    curves += np.tile([[3.0], [0], [0]], (30, 1))
    search = GridSearchCV(
        PanelForecaster(CurveForecaster(ARHRegressor()), share=False),
        {"forecaster__season": [None, 3]},
        scoring=get_scorer("mse"),
        cv=TimeSeriesSplit(2, test_size=15),
    )
    assert search.fit(curves).best_params_ == {"forecaster__season": 3}


def test_the_score_is_that_of_one_step_forecasts(curves, quick):
    panel = PanelForecaster(quick).fit(curves[:64])
    score, made = panel.score(curves[64:]), []
    for row in range(64, 70):
        made.append(panel.forecast())
        panel.update(curves[row : row + 1])
    assert score == pytest.approx(r2_score(curves[64:], pd.concat(made)))


def test_the_scored_curves_may_complete_the_last(curves, quick):
    history = curves[:64].copy()
    history.iloc[-1, 2:4] = np.nan
    panel = PanelForecaster(quick).fit(history)
    score = panel.score(curves[63:])
    assert score == pytest.approx(panel.update(curves[63:64]).score(curves[64:]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"forecaster": ARHRegressor()}, "Wrap a regressor"),
        ({"forecaster": CurveForecaster(ARHRegressor(), lags=0)}, "lags"),
        ({"share": "yes"}, "share must be True or False"),
        ({"totals": ["a", "b"]}, "totals must be a dict"),
        ({"totals": {"t": "ab"}}, "must be a list of series"),
        ({"totals": {"t": ["a", "z"]}}, "names 'z'"),
        ({"totals": {"t": ["a", "a"]}}, "each once"),
        ({"totals": {"t": []}}, "one or more"),
        ({"totals": {"a": ["b"]}}, "'a' is a series"),
        ({"totals": {"t": ["u"], "u": ["t"]}}, "includes itself"),
    ],
)
def test_bad_options_are_refused(curves, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        PanelForecaster(**options).fit(curves)


def test_bad_tables_are_refused(curves, quick):
    panel = PanelForecaster(quick)
    with pytest.raises(NotFittedError):
        panel.forecast()
    for table, message in [
        (curves["a"], "two-level columns"),
        (curves.to_numpy(), "two-level columns"),
        (pd.concat([curves, curves[["a"]]], axis=1), r"\('a', 0\) twice"),
        (curves[::-1], "oldest first"),
        (curves * np.nan, "only NaN"),
        (
            curves.astype({("b", 1): str}).replace({str(curves["b", 1].iloc[0]): "x"}),
            "'b'",
        ),
    ]:
        with pytest.raises(ValueError, match=message):
            panel.fit(table)


def test_a_lost_dask_worker_costs_only_time(client, make_panel, tmp_path):
    class Fatal(ARHRegressor):
        """The first fit in a worker ends that worker's process."""

        def fit(self, X, y):
            if os.getpid() != caller:
                with suppress(FileExistsError):
                    (tmp_path / "lost").touch(exist_ok=False)
                    os._exit(1)
            return super().fit(X, y)

    def run(n_jobs):
        panel = PanelForecaster(CurveForecaster(Fatal(3)), n_jobs=n_jobs)
        return panel.fit(curves[:69]).update(curves[69:]).forecast_quantiles(2)

    caller, curves = os.getpid(), make_panel("abcd")
    with parallel_config(backend="dask"):
        made = run(-1)
    assert (tmp_path / "lost").exists()
    client.wait_for_workers(2, timeout=120)  # Dask can hang if closed during a restart
    assert_allclose(made, run(1), rtol=1e-12)
