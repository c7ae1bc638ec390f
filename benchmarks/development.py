"""AutoForecaster on many series: python -m benchmarks.development

Errors are over those of release 0.2.0. No series reaches into a period that a
benchmark scores, so settings may be chosen here. It writes no table for the manual.
One loss takes about a minute, and as long again for the release unless it is cached.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from joblib import Memory
from threadpoolctl import threadpool_limits

from benchmarks._development_tasks import GROUPS
from benchmarks._release import in_release
from sklfts import AutoForecaster

SCORES = {"squared_error": "mse", "absolute_error": "mae"}


def errors(loss: str, group: str) -> dict[str, float]:
    """Return the error of each series in a group, one step ahead."""
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        results = {
            name: task.run(AutoForecaster(task.season or (), loss=loss))
            for name, task in GROUPS[group]()
        }
    return {name: result.scores()[SCORES[loss]] for name, result in results.items()}


def summary(ratios: pd.DataFrame) -> dict[str, float]:
    means = np.exp(np.log(ratios).mean())
    worst = ratios.max().add_prefix("worst ")
    return {"series": len(ratios), **means.round(3), **worst.round(3)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loss", nargs="+", choices=SCORES, default=list(SCORES))
    parser.add_argument("--group", nargs="+", choices=GROUPS, default=list(GROUPS))
    parser.add_argument("--cache", help="a folder that keeps the release's errors")
    options = parser.parse_args()
    released = Memory(options.cache, verbose=0).cache(in_release)
    ratios = {}
    for group in options.group:
        ratios[group] = pd.DataFrame(
            {
                SCORES[loss].upper(): pd.Series(errors(loss, group))
                / pd.Series(
                    released("cddbf69", "benchmarks.development", "errors", loss, group)
                )
                for loss in options.loss
            }
        )
        print(ratios[group].round(3).rename_axis(group), flush=True)
    ratios["all"] = pd.concat(ratios)
    rows = {group: summary(table) for group, table in ratios.items()}
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("group")
    print(table)


if __name__ == "__main__":
    main()
