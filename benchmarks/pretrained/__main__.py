"""Rerun the tables of the pretrained model. They need the extra of that name."""

import argparse

from joblib import parallel_config

from benchmarks._files import write_table
from benchmarks.pretrained import _accuracy, _cost

TABLES = {
    "scorecard": _accuracy.scorecard,
    "rules": _accuracy.simple_rules,
    "fev": _accuracy.fev_bench,
    "cost": _cost.cost,
    "context": _cost.context,
}


def main() -> None:
    parser = argparse.ArgumentParser("benchmarks.pretrained", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"of {list(TABLES)}; by default all")
    parser.add_argument("--jobs", type=int, default=1, help="processes for the scores")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(TABLES):
        parser.error(f"choose from {', '.join(TABLES)}; got {sorted(unknown)}")
    with parallel_config(n_jobs=arguments.jobs):
        for name in arguments.names or TABLES:
            write_table(f"pretrained_{name}", TABLES[name]())


if __name__ == "__main__":
    main()
