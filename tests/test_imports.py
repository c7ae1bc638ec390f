"""The package's floors, and what importing it costs."""

import ast
import subprocess
import sys
from functools import cache
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import sklfts

PACKAGE = Path(sklfts.__file__).parent
PUBLIC_MODULES = [
    "",
    ".exceptions",
    ".metrics",
    ".stats",
    ".datasets",
    ".distributed",
    ".plotting",
    ".testing",
]
FLOORS = [
    {"_core", "exceptions"},
    {"preprocessing", "series", "stats", "metrics", "datasets"},
    {"regressors"},
    {"forecasting"},
    {"tables"},
    {"distributed"},
    {"cli", "plotting", "testing", "_old_formats"},
]
FLOOR_OF = {room: floor for floor, rooms in enumerate(FLOORS) for room in rooms}


def imported_names(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


@cache
def imports_by_room():
    return [
        (path.relative_to(PACKAGE).parts[0], name.split("."))
        for path in PACKAGE.glob("*/**/*.py")
        for name in imported_names(path)
    ]


def test_imports_point_down_or_sideways_without_a_circle():
    needs = {room: set() for room in FLOOR_OF}
    for room, parts in imports_by_room():
        if parts[0] == "sklfts" and parts[1] not in (room, "__version__"):
            assert FLOOR_OF[parts[1]] <= FLOOR_OF[room], (room, parts)
            needs[room].add(parts[1])
    assert "_core" in needs["forecasting"]
    assert not any("testing" in rooms for rooms in needs.values())
    TopologicalSorter(needs).prepare()


def test_only_the_public_api_of_scikit_learn_is_used():
    used = [parts for _, parts in imports_by_room() if parts[0] == "sklearn"]
    assert used
    assert [parts for parts in used if any(p.startswith("_") for p in parts)] == []


def test_importing_leaves_the_heavy_libraries_alone():
    code = (
        "import sys, sklfts, sklfts.datasets, sklfts.metrics, sklfts.stats;"
        "import sklfts.datasets._surfaces, sklfts.plotting._maps;"
        "import sklfts.preprocessing._surface;"
        "print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "sklearn" in loaded
    heavy = {"statsmodels", "skfem", "shapely", "matplotlib", "hypothesis", "dask"}
    assert not heavy & set(loaded)


def test_the_manual_lists_every_public_name():
    listed = (Path(__file__).parents[1] / "docs" / "api.rst").read_text().split()
    modules = [import_module(f"sklfts{name}") for name in PUBLIC_MODULES]
    assert [n for module in modules for n in module.__all__ if n not in listed] == []
