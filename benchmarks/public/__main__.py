"""Rerun the tables of the public benchmarks."""

import argparse
import time

from threadpoolctl import threadpool_limits

from benchmarks._files import write_table
from benchmarks.public import far, fev, gefcom, water

BENCHMARKS = {"fev": fev, "gefcom": gefcom, "water": water, "far": far}


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks.public", description=__doc__)
    parser.add_argument(
        "names", nargs="*", help=f"some of {', '.join(BENCHMARKS)}; by default all"
    )
    mode = parser.add_mutually_exclusive_group()
    for flag, meaning in [
        ("--check", "only check the set-up against the baselines' scores"),
        ("--quick", "score a few windows before the scored ones, and write nothing"),
        ("--fresh", "fit a new model for each window, which takes far longer"),
    ]:
        mode.add_argument(flag, action="store_true", help=meaning)
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(BENCHMARKS):
        parser.error(f"choose from {', '.join(BENCHMARKS)}; got {sorted(unknown)}")
    return arguments


def main() -> None:
    arguments = _arguments()
    chosen = {name: BENCHMARKS[name] for name in arguments.names or BENCHMARKS}
    for name, benchmark in chosen.items():
        benchmark.check()
        print(f"{name}: the set-up is right", flush=True)
    for name, benchmark in {} if arguments.check else chosen.items():
        start = time.process_time()
        if arguments.quick:
            print(benchmark.quick().to_string(float_format="{:.4g}".format))
        else:
            write_table(f"public_{name}", benchmark.table(fresh=arguments.fresh))
        print(f"{name}: {(time.process_time() - start) / 60:.1f} CPU minutes")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
