"""The chain of converters, apart from what any one format needs."""

import ast
import pickle
from importlib import import_module
from pathlib import Path

import pytest

import sklfts
from sklfts import FPCA, NaiveRegressor, _old_formats
from sklfts._core import stored


class Narrow(FPCA):
    """A user's subclass, which offers only some of the parameters."""

    def __init__(self, n_components=2):
        super().__init__(n_components)


def stored_as(number, model, monkeypatch):
    with monkeypatch.context() as older:
        older.setattr(stored, "FORMAT", number)
        return pickle.dumps(model)


def imported():
    for path in Path(_old_formats.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert not node.level, path
                yield from ((node.module, alias.name) for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from ((alias.name, "") for alias in node.names)


def test_the_converters_import_nothing_private_of_the_forecasters():
    rooms = "sklfts.forecasting", "sklfts.tables", "sklfts.series"
    used = [pair for pair in imported() if ".".join(pair).startswith(rooms)]
    assert used
    for module, name in used:
        assert name in sklfts.__all__, (module, name)
        assert getattr(import_module(module), name) is getattr(sklfts, name)


@pytest.mark.parametrize("number", range(1, stored.FORMAT))
@pytest.mark.parametrize("kind", [FPCA, Narrow])
def test_a_parameter_that_an_old_file_lacks_gets_its_default(kind, number, monkeypatch):
    model = kind(3)
    del model.grid
    assert vars(pickle.loads(stored_as(number, model, monkeypatch))) == vars(kind(3))


@pytest.mark.parametrize("number", range(1, stored.FORMAT + 1))
def test_a_state_passes_each_later_converter_in_order(number, monkeypatch):
    def row(step, kind, attribute):
        return step, kind, attribute, lambda state: state["passed"].append(step)

    table = [row(step, FPCA, "passed") for step in range(stored.FORMAT - 1, 0, -1)]
    table += [row(number, NaiveRegressor, "passed"), row(number, FPCA, "absent")]
    monkeypatch.setattr(_old_formats, "_CONVERTERS", table)
    model = FPCA()
    model.passed = []
    opened = pickle.loads(stored_as(number, model, monkeypatch))
    assert opened.passed == list(range(number, stored.FORMAT))
