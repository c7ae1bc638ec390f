"""A store keeps the pretrained model's calls, which its forecasts cannot store."""

import dask
from numpy.testing import assert_allclose

from sklfts import AutoForecaster, TableForecaster
from sklfts.datasets import make_load
from sklfts.distributed import DaskForecaster


def test_a_day_on_dask_asks_the_model_once_for_each_series(stand_in, tmp_path):
    table = make_load(2, 50, gaps=0, random_state=0)
    old = table[table["time"] < "2023-02-19"]
    forecaster = AutoForecaster(pretrained="some/model")
    forecaster = TableForecaster(forecaster, column="load", by="meter", share=False)
    with dask.config.set(scheduler="synchronous"):
        model = DaskForecaster(forecaster, tmp_path, series_per_partition=1).fit(old)
        stand_in.batches.clear()
        made = model.update(table).forecast("2D").compute()
    assert len(stand_in.queries) == 2
    expected = forecaster.fit(old).update(table).forecast("2D")
    assert_allclose(made["forecast"], expected["forecast"], rtol=1e-6)
