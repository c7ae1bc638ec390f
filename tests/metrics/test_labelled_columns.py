import numpy as np
import pandas as pd
import pytest

from sklfts import ARHRegressor, metrics
from sklfts.datasets import make_arh
from sklfts.exceptions import LayoutWarning

pytestmark = pytest.mark.filterwarnings("error")
CURVES = pd.DataFrame(make_arh(20, 8, random_state=0) + np.arange(8))


@pytest.mark.parametrize("curves", [CURVES, CURVES.add_prefix("h")])
@pytest.mark.parametrize("name", ["mean_squared_error", "sup_error", "besov_error"])
def test_an_error_matches_columns_by_label(curves, name):
    assert getattr(metrics, name)(curves, curves.iloc[:, ::-1]) == 0


def test_a_band_matches_columns_by_label():
    lower, upper = CURVES - 0.5, (CURVES + 0.5).iloc[:, ::-1]
    assert metrics.band_coverage(CURVES, lower, upper) == 1
    assert metrics.band_width(lower, upper) == pytest.approx(1)


def test_other_labels_go_by_position_with_a_warning():
    with pytest.warns(LayoutWarning, match="1 where 0 was"):
        error = metrics.sup_error(CURVES, CURVES.set_axis(range(1, 9), axis=1))
    assert error == 0


def test_a_scorer_refuses_a_response_in_another_order():
    X, y = CURVES[:-1], CURVES[1:]
    with pytest.raises(ValueError, match="in the order"):
        metrics.get_scorer("mse")(ARHRegressor(2).fit(X, y), X, y.iloc[:, ::-1])
