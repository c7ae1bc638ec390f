"""Series that start late, stop, fail, join or come at different times."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from sklfts import ARHRegressor, CurveForecaster, PanelForecaster

pytestmark = pytest.mark.filterwarnings("ignore:Series .*NaN")


class Fussy(ARHRegressor):
    def fit(self, X, y):
        if np.mean(y) > 500:
            raise RuntimeError("too high")
        return super().fit(X, y)


def test_empty_and_failing_series_are_named_and_cost_the_others_nothing(make_panel):
    curves, forecaster = make_panel("abcdef"), CurveForecaster(Fussy(n_components=3))
    curves["d"], curves["e"] = np.nan, curves["e"] + 1000
    curves.loc["2024-02-01", ("f", 0)] = np.inf
    with pytest.warns(UserWarning) as caught:
        panel = PanelForecaster(forecaster).fit(curves)
    assert sorted(str(w.message)[:10] for w in caught) == [
        f"Series {k!r}" for k in "def"
    ]
    assert panel.status_["status"].tolist() == ["ok"] * 3 + [
        "empty",
        "failed",
        "failed",
    ]
    assert panel.status_.loc["e", "message"] == "too high"
    with pytest.warns(UserWarning, match="Series 'd', 'e', 'f': Its answer is NaN"):
        made = panel.forecast()
    assert made[["d", "e", "f"]].isna().all(axis=None)
    healthy = PanelForecaster(forecaster).fit(curves[["a", "b", "c"]]).forecast()
    assert_array_equal(made[["a", "b", "c"]], healthy)
    panel.update(curves[["e"]] - 1000, replace=True)
    assert panel.status_.loc["e", "status"] == "ok"


def test_a_failed_refit_keeps_the_earlier_fit(curves):
    forecaster = CurveForecaster(Fussy(n_components=3), suspect="keep")
    panel = PanelForecaster(forecaster, share=False).fit(curves[:60])
    later = curves[60:].copy()
    later["b"] += 1e5
    with pytest.warns(UserWarning, match="Series 'b': The fit failed. Its earlier"):
        panel.update(later, refit=True)
    alone = clone(forecaster).fit(curves["b"][:60]).update(later["b"])
    assert_allclose(panel.forecast()["b"], alone.forecast())


def test_a_late_start_and_a_stop_count_from_the_real_readings(curves, quick):
    curves.loc[:"2024-01-20", "a"] = np.nan
    curves.loc["2024-03-03":, "b"] = np.nan
    panel = PanelForecaster(quick, share=False).fit(curves)
    assert panel.status_["status"].tolist() == ["ok", "stopped", "ok"]
    assert panel.status_["n_curves"].tolist() == [50, 62, 70]
    made = panel.forecast()
    assert_allclose(made["a"], clone(quick).fit(curves["a"][20:]).forecast())
    assert_allclose(made["b"], clone(quick).fit(curves["b"][:62]).forecast(9)[-1:])


@pytest.mark.parametrize("lags", [1, 7])
def test_a_four_day_old_series_learns_the_weekend_from_the_pool(make_panel, lags):
    curves = 0.1 * make_panel("abcde", 83) + np.tile([1, 3, 4, 2], 5)
    curves *= np.where(curves.index.day_of_week >= 5, 0.5, 1)[:, None]
    curves["e"] *= 100
    history, saturday = curves[:82].copy(), curves["e"][82:]
    history.loc[history.index[:78], "e"] = np.nan
    forecaster = CurveForecaster(ARHRegressor(), lags, season=7, suspect="keep")
    panel = PanelForecaster(forecaster).fit(history)
    assert panel.status_.loc["e", ["status", "pool"]].tolist() == ["pooled", 1.0]
    friday = np.abs(history["e"][-1:].to_numpy() - saturday).mean(axis=None)
    assert np.abs(panel.forecast()["e"] - saturday).mean(axis=None) < 0.3 * friday
    assert panel.forecast_samples(9, n_samples=5).shape == (9, 5, 20)


def test_the_band_of_a_young_series_holds(make_panel, quick):
    held = []
    for seed in range(4):
        curves = make_panel(range(18), 61, seed=seed)
        history, new = curves[:60].copy(), list(range(6, 18))
        history.loc[history.index[:56], new] = np.nan
        panel = PanelForecaster(quick).fit(history)
        lower, upper = panel.forecast_band(coverage=0.8, kind="pointwise")
        held.append(((lower <= curves[60:]) & (curves[60:] <= upper))[new])
    assert 0.68 < np.mean(held) < 0.92


def test_a_series_that_stopped_young_is_still_forecast(curves, quick):
    curves.loc[curves.index[6:], "c"] = np.nan
    made = PanelForecaster(quick).fit(curves).forecast()["c"]
    assert_allclose(made, clone(quick).fit(curves["c"]).forecast())


def test_a_short_series_waits_without_sharing(curves):
    curves.loc[curves.index[:60], "c"] = np.nan
    panel = PanelForecaster(CurveForecaster(ARHRegressor(), lags=7), share=False)
    assert panel.fit(curves[:64]).status_.loc["c", "status"] == "short"
    assert panel.update(curves[64:]).forecast().notna().all(axis=None)


def test_a_series_joins_and_grows_up(make_panel, quick):
    curves = make_panel("abcd", 100)
    panel = PanelForecaster(quick).fit(curves[["a", "b", "c"]][:60])
    without = clone(panel).fit(curves[["a", "b", "c"]][:60])
    panel.update(curves[60:61])
    without.update(curves[["a", "b", "c"]][60:61])
    assert panel.forecast().columns.equals(curves.columns)
    assert panel.forecast_band()[0].notna().all(axis=None)
    assert_array_equal(panel.forecast()[["a", "b", "c"]], without.forecast())
    assert panel.status_.loc["d", "status"] == "pooled"
    assert panel.update(curves[61:]).status_.loc["d", "status"] == "ok"
    assert_allclose(
        panel.forecast()["d"], clone(quick).fit(curves["d"][60:]).forecast()
    )


def test_a_series_joins_with_its_past_and_its_covariates(make_panel, quick):
    curves, weather = make_panel(n_curves=71), make_panel("x", 71, seed=1)["x"]
    panel = PanelForecaster(quick, share=False)
    panel.fit(curves[["a", "b"]][:70], future_exog=weather)
    panel.update(curves[["c"]][30:70], future_exog=weather)
    alone = clone(quick).fit(curves["c"][30:70], future_exog=weather)
    assert_allclose(
        panel.forecast(future_exog=weather)["c"], alone.forecast(future_exog=weather)
    )


def test_series_may_report_one_after_another_and_in_parts(curves, quick):
    whole = PanelForecaster(quick).fit(curves[:66]).update(curves[66:])
    parts = PanelForecaster(quick).fit(curves[:66])
    morning = curves[66:].copy()
    morning.iloc[-1, [6, 7]] = np.nan
    parts.update(morning[["b"]]).update(curves[["a"]][66:68])
    parts.forecast_band()
    parts.update(curves[["a", "c"]][66:]).update(curves[-1:])
    assert_allclose(parts.forecast_band(2), whole.forecast_band(2))


def test_readings_change_only_with_replace(curves, quick):
    panel = PanelForecaster(quick).fit(curves[:66]).update(curves[66:])
    before, revised = panel.forecast(), curves.copy()
    revised.iloc[-2:, 4:8] += 1
    with pytest.raises(ValueError, match="Series 'b'.*replace=True"):
        panel.update(revised[-2:])
    with pytest.raises(ValueError, match="nothing new"):
        panel.update(curves[-1:])
    assert_array_equal(panel.forecast(), before)
    panel.update(revised[["b"]][-2:], replace=True)
    expected = PanelForecaster(quick).fit(revised[:66]).update(revised[66:])
    assert_allclose(panel.forecast_band(), expected.forecast_band())


def test_a_refit_needs_no_new_reading(curves, quick):
    panel = PanelForecaster(quick).fit(curves[:50]).update(curves[50:])
    panel.update(curves[-1:], refit=True)
    at_once = PanelForecaster(quick).fit(curves[:50]).update(curves[50:], refit=True)
    assert_allclose(panel.forecast(), at_once.forecast())


def test_readings_from_before_a_series_started_are_taken_in(curves, quick):
    late = curves.copy()
    late.loc[:"2024-01-25", "a"] = np.nan
    panel = PanelForecaster(quick, share=False).fit(late).update(curves[["a"]][:25])
    assert_allclose(panel.forecast()["a"], clone(quick).fit(curves["a"]).forecast())


def test_rows_without_dates_and_arrays_follow_the_history(curves, quick):
    plain = curves.reset_index(drop=True)
    panel = PanelForecaster(quick).fit(plain[:66])
    panel.update(plain[66:68].reset_index(drop=True)).update(plain.to_numpy()[68])
    made = panel.update(plain.iloc[69]).forecast()
    assert made.index.tolist() == [70]
    assert_allclose(made, clone(panel).fit(plain[:66]).update(plain[66:]).forecast())


def test_a_bad_update_names_its_series_and_changes_nothing(curves, quick):
    panel = PanelForecaster(quick).fit(curves[:69])
    before, broken = panel.forecast(), curves[69:].copy()
    broken["c", 2] = np.inf
    for table in (broken, curves[69:].drop(columns=[("c", 3)])):
        with pytest.raises(ValueError, match="Series 'c'"):
            panel.update(table)
    pd.testing.assert_frame_equal(panel.forecast(), before)


def test_a_cold_start_keeps_its_structural_zeros(make_panel, quick):
    curves = make_panel("abcd", 90)
    curves.loc[:, ("d", 0)] = 0.0
    curves.loc[curves.index[:-20], "d"] = np.nan
    panel = PanelForecaster(quick).fit(curves)
    assert panel.status_.loc["d", "status"] == "pooled"
    for made in panel.forecast(), *panel.forecast_band():
        assert made["d"].iloc[0].eq(0).tolist() == [True, False, False, False]


@pytest.mark.parametrize("spelt", [str, float])
def test_ids_that_differ_only_in_type_are_the_same_series(make_panel, quick, spelt):
    curves = make_panel([1, 2])
    panel, expected = (PanelForecaster(quick).fit(curves[:69]) for _ in "ab")
    panel.update(curves[69:].rename(columns=spelt, level=0))
    pd.testing.assert_frame_equal(
        panel.forecast(), expected.update(curves[69:]).forecast()
    )


@pytest.mark.filterwarnings("ignore:Series ")
def test_a_code_among_todays_readings_does_not_reach_a_cold_start(make_panel):
    curves = make_panel("abcd", 61, 8)
    curves.loc[curves.index[:-5], "d"] = np.nan
    model, today = PanelForecaster().fit(curves[:-1]), curves[-1:].copy()
    today.loc[:, today.columns.get_level_values(1) > 3] = np.nan
    coded, gap = today.copy(), today.copy()
    coded["a", 3], gap["a", 3] = -9999.0, np.nan
    assert_allclose(*(model.forecast(observed=own)["d"] for own in (coded, gap)))
