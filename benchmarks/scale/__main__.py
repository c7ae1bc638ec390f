"""Make some of the tables of scale; by default all.

"cost" and "cluster" need two idle cores, and "cluster" 25 GB of temporary files.
"peers" needs mlforecast, LightGBM and statsforecast.
"""

import argparse
import warnings

from threadpoolctl import threadpool_limits

from benchmarks.scale._cluster import cluster, million
from benchmarks.scale._cost import cost
from benchmarks.scale._peers import peers
from benchmarks.scale._totals import totals


def main() -> None:
    tables = {
        table.__name__: table for table in (cost, cluster, million, peers, totals)
    }
    parser = argparse.ArgumentParser("benchmarks.scale", description=__doc__)
    parser.add_argument("tables", nargs="*", default=list(tables), metavar="table")
    names = parser.parse_args().tables
    if unknown := set(names) - set(tables):
        parser.error(f"there is no table {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        for name in names:
            tables[name]()


if __name__ == "__main__":
    main()
