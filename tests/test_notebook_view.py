"""What help() and a notebook show of the public objects is readable."""

import inspect

import pytest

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
