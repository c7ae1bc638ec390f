"""Random calls on a table's model, held against a plain dict of its readings."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from sklfts import AutoForecaster, CurveForecaster, FunctionalRidge, TableForecaster

pytestmark = pytest.mark.filterwarnings("ignore::sklfts.exceptions.SklftsWarning")

SIX_DAYS = pd.offsets.CustomBusinessDay(weekmask="1111110")
#: By frequency, a start from which 160 stamps pass a clock change and a year's end.
STARTS = {
    "h": "2024-10-22",
    "4h": "2024-03-12",
    "D": "2023-10-02",
    "B": "2023-10-02",
    SIX_DAYS: "2023-10-02",
    "W-THU": "2018-03-01",
    "SMS": "2015-01-01",
    "MS": "2009-05-01",
    "ME": "2009-05-31",
    "BME": "2009-05-29",
}
N_FITTED, N_STAMPS, IDS = 120, 160, ["a", "b", "c"]
FREQUENCIES = st.sampled_from(list(STARTS))
ZONES = st.sampled_from([None, "UTC", "Europe/Berlin", "America/New_York"])


def stamps(freq, zone, count):
    if freq == "h":
        return pd.date_range(STARTS[freq], periods=count, freq=freq, tz=zone)
    return pd.date_range(STARTS[freq], periods=count, freq=freq).tz_localize(zone)


def as_table(rows, times, polars):
    """Turn ``{(id, position): (load, temperature)}`` into a table."""
    ids, at = [name for name, _ in rows], times[[k for _, k in rows]].as_unit("us")
    load, temp = np.array(list(rows.values()), dtype=float).reshape(-1, 2).T
    columns = {"id": ids, "time": at, "load": load, "temp": temp}
    if not polars:
        return pd.DataFrame(columns)
    moments = pl.Series(at.asi8).cast(pl.Datetime("us", times.tz and str(times.tz)))
    return pl.DataFrame(columns | {"id": pl.Series(ids, dtype=str), "time": moments})


def times_in(table):
    return pd.DatetimeIndex(table["time"].to_list()).as_unit("us").asi8


def made_up(keys, seed):
    rng = np.random.default_rng(seed)
    return {key: (round(50 + rng.normal(), 3), round(rng.normal(), 3)) for key in keys}


def model_of(automatic, **options):
    ridge = CurveForecaster(FunctionalRidge(), suspect="keep")
    forecaster = AutoForecaster(suspect="keep") if automatic else ridge
    return TableForecaster(forecaster, column="load", by="id", share=False, **options)


class TableAgainstDict(RuleBasedStateMachine):
    @initialize(freq=FREQUENCIES, zone=ZONES, polars=st.booleans(), auto=st.booleans())
    def start(self, freq, zone, polars, auto):
        self.times, self.polars = stamps(freq, zone, N_STAMPS + 30), polars
        self.model = model_of(auto and freq not in ("h", "4h"), past_exog="temp")
        self.rows = made_up([(k, t) for k in IDS[:2] for t in range(4, N_FITTED)], 0)
        self.model.fit(self.table(self.rows))

    def table(self, rows):
        return as_table(rows, self.times, self.polars)

    @property
    def newest(self):
        return max(k for (_, k), (load, _) in self.rows.items() if not np.isnan(load))

    def lacks(self, key):
        return np.isnan(self.rows.get(key, [np.nan])[0])

    @rule(count=st.integers(1, 12), ids=st.sets(st.sampled_from(IDS), min_size=1))
    def go_on(self, count, ids):
        first = self.newest + 1
        later = range(first, min(first + count, N_STAMPS))
        new = made_up([(name, k) for name in sorted(ids) for k in later], first)
        self.model.update(self.table(new))
        self.rows |= new

    @rule(seed=st.integers(0, 99), refit=st.booleans())
    def send_old_and_late_rows(self, seed, refit):
        rng = np.random.default_rng(seed)
        keys = {(IDS[k % 2], k) for k in rng.integers(0, self.newest + 1, 30).tolist()}
        late = made_up(filter(self.lacks, sorted(keys)), seed)
        rows = {key: self.rows.get(key) for key in sorted(keys)} | late
        self.model.update(self.table(rows), refit=refit)
        self.rows |= late

    @rule(back=st.integers(0, 100), replace=st.booleans())
    def correct(self, back, replace):
        key = "a", max(self.newest - back, 4)
        row = {key: (1000.0 + back, 0.5)}
        if replace or self.lacks(key) or self.rows[key][0] == row[key][0]:
            self.model.update(self.table(row), replace=replace)
            self.rows |= row
        else:
            with pytest.raises(ValueError, match="replace=True"):
                self.model.update(self.table(row))

    @rule(back=st.integers(0, 15), count=st.integers(1, 9), all_series=st.booleans())
    def erase(self, back, count, all_series):
        first = max(self.newest - back, 100)
        wanted = range(first, first + count)
        keys = [key for key in self.rows if key[1] in wanted]
        keys = [key for key in keys if all_series or key[0] == "b"]
        self.model.update(self.table(dict.fromkeys(keys, (np.nan,) * 2)), replace=True)
        self.rows |= {key: (np.nan, self.rows[key][1]) for key in keys}
        left = {name for name, k in self.rows if not self.lacks((name, k))}
        self.rows = {key: row for key, row in self.rows.items() if key[0] in left}

    @rule()
    def store(self):
        self.model = pickle.loads(pickle.dumps(self.model))

    @rule()
    def fit_again(self):
        self.model.fit(self.table(self.rows))

    @rule(horizon=st.integers(1, 12))
    def forecast(self, horizon):
        made = self.model.forecast(horizon)
        own = np.array(made["id"]) == "a"
        wanted = self.times[self.newest + 1 :][:horizon].as_unit("us")
        assert times_in(made)[own].tolist() == wanted.asi8.tolist()
        assert np.isfinite(np.array(made["forecast"])[own]).all()

    @rule()
    def refit_as_a_fit_would(self):
        if isinstance(self.model.forecaster, CurveForecaster):
            got = self.model.update(self.table({}), refit=True).forecast(5)
            fresh = model_of(False, past_exog="temp").fit(self.table(self.rows))
            # The rest of an unfinished curve also rests on past forecasts.
            whole = [m.forecaster_.forecast()[["a", "b"]] for m in (self.model, fresh)]
            assert times_in(got).tolist() == times_in(fresh.forecast(5)).tolist()
            if not self.model.history()["screened"].any() and self.is_complete():
                assert_allclose(*whole, rtol=1e-7)

    def is_complete(self):
        keys = ((name, k) for name in "ab" for k in range(N_FITTED - 30, self.newest))
        return not any(map(self.lacks, keys))

    @invariant()
    def holds_the_readings(self):
        got, wanted = self.model.history(), self.table(dict(sorted(self.rows.items())))
        assert type(got) is type(wanted)
        assert got["id"].to_list() == wanted["id"].to_list()
        assert times_in(got).tolist() == times_in(wanted).tolist()
        for column in "load", "temp":
            np.testing.assert_array_equal(
                np.array(got[column]), np.array(wanted[column])
            )


TestTableAgainstDict = TableAgainstDict.TestCase
TestTableAgainstDict.settings = settings(max_examples=20, stateful_step_count=10)


@settings(max_examples=15)
@given(FREQUENCIES, ZONES, st.integers(0, 999), st.integers(1, 4), st.booleans())
def test_order_and_batches_change_nothing(freq, zone, seed, n_batches, automatic):
    times, rng = stamps(freq, zone, N_STAMPS), np.random.default_rng(seed)
    rows = made_up([(name, k) for name in "ba" for k in range(N_STAMPS)], seed)
    table = as_table(rows, times, False).sample(frac=0.95, random_state=seed)
    table.loc[rng.random(len(table)) < 0.2, "temp"] = np.nan
    first = table["time"].between(times[30], times[110]) & (
        rng.random(len(table)) < 0.9
    )
    automatic &= freq not in ("h", "4h")
    model = model_of(automatic, past_exog="temp").fit(table[first])
    for k in range(n_batches):
        model.update(table[~first][k::n_batches])
    whole = model_of(automatic, past_exog="temp").fit(table)
    assert_frame_equal(model.history(), whole.history())
    for held, wanted in zip(
        *(m.forecaster_._state.histories.values() for m in (model, whole))
    ):
        assert held.same_readings(wanted)


@settings(max_examples=40)
@given(FREQUENCIES, ZONES, st.integers(110, 160), st.integers(1, 60), st.booleans())
def test_stamps_continue_the_frequency(naive, freq, zone, n_known, horizon, automatic):
    times = stamps(freq, zone, n_known + horizon)
    known = pd.Series(1.0, pd.DatetimeIndex(times[:n_known], freq=None))
    forecaster = None if automatic and horizon < 20 else naive
    made = (
        TableForecaster(forecaster)
        .fit(known.drop(known.index[[7, 50]]))
        .forecast(horizon)
    )
    assert list(made["time"]) == list(times[n_known:])
