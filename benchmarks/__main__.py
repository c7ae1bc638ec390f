"""List the benchmarks, or run one, or all that write tables."""

import runpy
import subprocess
import sys

from benchmarks._catalogue import FOLDER, Benchmark, find_benchmarks

USAGE = """\
python -m benchmarks NAME [options]   runs one
python -m benchmarks all              runs all that write tables, marked * below
"""
#: The scorecard is mostly run as a check, so it writes its table only when told to.
_OPTIONS_TO_WRITE = {"scorecard": ["--write"]}


def _run_all(benchmarks: dict[str, Benchmark]) -> str | None:
    """Give each a process, so that it disturbs no timing and its failure stops none."""
    failed = []
    for name in (name for name, own in benchmarks.items() if own.writes_tables):
        print(f"\n== {name}", flush=True)
        command = [sys.executable, "-m", f"benchmarks.{name}"]
        command += _OPTIONS_TO_WRITE.get(name, [])
        if subprocess.run(command, cwd=FOLDER.parent).returncode:
            failed.append(name)
    return f"These failed: {', '.join(failed)}." if failed else None


def main(arguments: list[str]) -> str | None:
    """Do what the arguments ask, and return a message if that went wrong."""
    benchmarks, (name, *options) = find_benchmarks(), arguments or ["--help"]
    if name in ("-h", "--help"):
        print(USAGE)
        width = max(map(len, benchmarks))
        for name, (summary, writes_tables) in benchmarks.items():
            print(f"{name:<{width}} {'*' if writes_tables else ' '} {summary}")
    elif name == "all":
        return "all takes no options." if options else _run_all(benchmarks)
    elif name in benchmarks:
        sys.argv[1:] = options
        runpy.run_module(f"benchmarks.{name}", run_name="__main__", alter_sys=True)
    else:
        return f"Choose all, or one of {', '.join(benchmarks)}; got {name!r}."
    return None


if __name__ == "__main__":
    raise SystemExit(main(sys.argv[1:]))
