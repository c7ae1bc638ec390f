"""Day-ahead electricity prices, refitted daily: python -m benchmarks.prices

The open benchmark of Lago, Marcjasz, De Schutter and Weron (2021). The errors of its
LEAR and DNN ensembles are those of the authors' published forecasts.
"""

import time

import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks._files import write_table
from benchmarks._peers import PEERS
from benchmarks._tasks import MARKETS, price_task
from sklfts import AutoForecaster
from sklfts.metrics import mean_absolute_error
from sklfts.stats import diebold_mariano

PUBLISHED = {
    "LEAR ensemble": [1.738, 3.013, 6.140, 3.980, 3.609],
    "DNN ensemble": [1.683, 2.862, 5.870, 3.866, 3.413],
}


def run(market: str) -> dict[str, float]:
    task, start = price_task(market), time.process_time()
    ours = task.run(AutoForecaster(task.season, loss="absolute_error"))
    minutes = (time.process_time() - start) / 60
    ridge = PEERS["ridge"](task)
    losses = [abs(made - ours.actual).mean(axis=1) for made in (ours.forecasts, ridge)]
    return {
        "AutoForecaster": round(ours.scores()["mae"], 3),
        "ridge": round(mean_absolute_error(ours.actual, ridge), 3),
        "p-value against ridge": float(f"{diebold_mariano(*losses).pvalue:.1g}"),
        "CPU minutes": round(minutes, 1),
    }


def main() -> None:
    rows = {}
    for market in MARKETS:
        rows[market] = run(market)
        print(market, rows[market], flush=True)
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("market")
    write_table("prices", pd.DataFrame(PUBLISHED, index=table.index).join(table))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
