import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

from sklfts.forecasting._pretrained import _chronos


class StandIn:
    """Repeats the last ``period`` readings, with normal errors of a ``spread``.

    Like the real model, it sees and answers in standard deviations of its context.
    """

    def __init__(self):
        self.period, self.spread, self.bias, self.reach = 6, 0.3, 0.0, 1024
        self.batches = []

    @property
    def queries(self):
        return [query for batch in self.batches for query in batch]

    def medians(self, query):
        last = np.nan_to_num(query.targets[:, -self.period :])
        return np.array([np.resize(row, query.ahead.shape[1]) for row in last])

    def predict(self, queries):
        self.batches.append(queries)
        kinds = {(*map(np.shape, q), *np.isnan(q.ahead).all(axis=1)) for q in queries}
        assert len(kinds) == 1
        offsets = self.bias + self.spread * ndtri(_chronos.LEVELS)
        return [self.medians(query)[..., None] + offsets for query in queries]

    def load(self, name, revision):
        return _chronos.Model("abc123", self.reach, self.predict)


@pytest.fixture
def stand_in(monkeypatch):
    monkeypatch.setattr(_chronos, "load", (model := StandIn()).load)
    return model


@pytest.fixture(scope="session")
def days():
    """Makes days of six readings: a profile, a slow level and noise."""

    def days(n_days, seed=0):
        rng = np.random.default_rng(seed)
        level = np.cumsum(rng.normal(0, 0.2, (n_days, 1)), axis=0)
        values = 20 + 3 * np.sin(np.arange(6)) + level + rng.normal(0, 0.5, (n_days, 6))
        index = pd.date_range("2023-01-02", periods=n_days)
        return pd.DataFrame(values, index, pd.Index(range(0, 24, 4), name="hour"))

    return days
