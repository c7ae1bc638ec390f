"""How often the bands of a total across partitions hold."""

from tempfile import TemporaryDirectory

import pandas as pd

from benchmarks._files import write_table
from benchmarks._panel_data import as_long, meters, real_panels
from sklfts import TableForecaster

N_TESTED_DAYS, N_PARTITIONS = 182, 3


def _scores(curves: pd.DataFrame) -> dict[str, float]:
    import dask

    from sklfts.distributed import DaskForecaster

    names, days = curves.columns.unique(level=0).tolist(), []
    forecaster = TableForecaster(totals={"total": names})
    size = -(-len(names) // N_PARTITIONS)
    with TemporaryDirectory() as store, dask.config.set(scheduler="synchronous"):
        model = DaskForecaster(
            forecaster, store, series_per_partition=size, horizon="1D"
        )
        model.fit(as_long(curves[:-N_TESTED_DAYS]))
        for day in range(len(curves) - N_TESTED_DAYS, len(curves)):
            made = model.forecast(coverage=0.9, quantiles=[0.05, 0.95]).compute()
            model.update(rows := as_long(curves[day : day + 1]))
            is_total = made["unique_id"] == "total"
            sums = made[~is_total].groupby("ds")["forecast"].sum()
            actual = rows.groupby("ds")["y"].sum(min_count=len(names))
            days.append(
                made[is_total].set_index("ds").assign(y=actual, sums=sums, day=day)
            )
    table = pd.concat(days).dropna()
    inside = table["y"].between(table["lower"], table["upper"])
    return {
        "series": len(names),
        "days held, %": 100 * inside.groupby(table["day"]).all().mean(),
        "readings held, %": 100
        * table["y"].between(table["q0.05"], table["q0.95"]).mean(),
        "largest share by which it misses the sum": (
            table["forecast"] / table["sums"] - 1
        )
        .abs()
        .max(),
    }


def totals() -> None:
    panels = {
        "simulated meters": meters(12),
        "ERCOT load": real_panels()["ERCOT load"].curves,
    }
    table = pd.DataFrame({name: _scores(curves) for name, curves in panels.items()}).T
    write_table(
        "scale_totals",
        table.round(dict.fromkeys(table.columns[:3], 1)).rename_axis("panel"),
    )
