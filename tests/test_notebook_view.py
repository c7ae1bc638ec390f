"""What help() and a notebook show of the public objects is readable."""

import inspect

import pytest
from sklearn.utils import estimator_html_repr

import sklfts
from sklfts import datasets, metrics, plotting, stats

PUBLIC = {
    name: getattr(module, name)
    for module in (sklfts, datasets, metrics, plotting, stats)
    for name in module.__all__
    if callable(getattr(module, name))
}


@pytest.mark.parametrize("name", PUBLIC)
def test_signatures_show_types_by_their_short_names(name):
    item = PUBLIC[name]
    methods = inspect.getmembers(item, inspect.isfunction)
    for own in [item, *(method for key, method in methods if key[0] != "_")]:
        if own.__module__.startswith("sklfts"):
            assert "numpy._typing" not in str(inspect.signature(own)), own


@pytest.mark.parametrize(
    "model",
    [sklfts.ARHRegressor(2), sklfts.ARBXRegressor(2), sklfts.DFFMForecaster("knn")],
    ids=repr,
)
def test_the_html_view_survives_attributes_that_are_built_on_request(model):
    curves = datasets.make_arh(40, 64, random_state=0)
    before = estimator_html_repr(model)
    after = estimator_html_repr(model.fit(*sklfts.make_lagged(curves, as_frame=True)))
    assert "Not fitted" in before and "Not fitted" not in after
    assert len(after) < len(before) + 10_000
