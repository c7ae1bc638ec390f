"""What a country's holidays are worth: python -m benchmarks.holidays"""

import warnings

import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks._files import data_path, write_table
from sklfts import AutoForecaster, backtest, to_curves

SERIES = {
    "Madrid's first traffic sensor": ("fev/madrid_traffic.csv.gz", 0, "ES-MD"),
    "GEFCom2014 load, without the weather": ("fev/gefcom2014_e.csv.gz", "load", "US"),
    "London's NO₂": ("london_marylebone.csv", "no2", "GB-ENG"),
}


def row(file: str, column: int | str, region: str) -> dict[str, float | str]:
    table = pd.read_csv(data_path(file), index_col=0, parse_dates=True)
    curves = to_curves(table[column] if column else table.iloc[:, 0])[-1460:]
    plain, told = (
        backtest(model, curves, test_size=182, refit_every=91).scores()["mse"]
        for model in (AutoForecaster(), AutoForecaster(holidays=region))
    )
    return {"holidays": region, "less MSE, %": round(100 * (1 - told / plain), 1)}


def main() -> None:
    warnings.simplefilter("ignore")
    rows = {name: row(*source) for name, source in SERIES.items()}
    write_table("holidays", pd.DataFrame(rows).T.rename_axis("series"))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
