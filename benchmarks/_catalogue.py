"""Find the benchmarks by reading their source, so that no peer has to be imported."""

import ast
import re
from pathlib import Path
from typing import NamedTuple

FOLDER = Path(__file__).parent
#: A docstring's first line may end with the command, which a list need not repeat.
_COMMAND = re.compile(r"[:.]?\s*`*python -m .*")


class Benchmark(NamedTuple):
    """What a benchmark measures, and whether it writes tables for the manual."""

    summary: str
    writes_tables: bool


def _read(files: list[Path]) -> Benchmark:
    """Describe a benchmark by the first docstring among its files."""
    trees = [ast.parse(file.read_text("utf-8")) for file in files]
    docstring = next(filter(None, map(ast.get_docstring, trees)), "")
    summary = _COMMAND.sub("", docstring.partition("\n")[0]).replace("``", "")
    calls = (n for tree in trees for n in ast.walk(tree) if isinstance(n, ast.Call))
    writes = any(ast.unparse(call.func).endswith("write_table") for call in calls)
    return Benchmark(summary.rstrip("."), writes)


def find_benchmarks(folder: Path = FOLDER) -> dict[str, Benchmark]:
    """Return each public module, and each package that has a ``__main__``, by name."""
    found = {}
    for path in sorted(folder.glob("[!_.]*")):
        if path.suffix == ".py":
            found[path.stem] = _read([path])
        elif (path / "__main__.py").is_file():
            found[path.name] = _read(sorted(path.glob("*.py")))  # __init__.py is first
    return found
