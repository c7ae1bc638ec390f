"""What a country's holidays are worth: python -m benchmarks.holidays"""

import warnings

import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks._files import data_path, write_table
from sklfts import AutoForecaster, backtest, to_curves
from sklfts.metrics import skill_score

SERIES = {
    "Madrid's first traffic sensor": ("fev/madrid_traffic.csv.gz", 0, "ES-MD"),
    "GEFCom2014 load, without the weather": ("fev/gefcom2014_e.csv.gz", "load", "US"),
    "London's NO₂": ("london_marylebone.csv", "no2", "GB-ENG"),
}


def row(file: str, column: int | str, region: str) -> dict[str, float | str]:
    table = pd.read_csv(data_path(file), index_col=0, parse_dates=True)
    curves = to_curves(table[column] if column else table.iloc[:, 0])[-1460:]
    results = [
        backtest(model, curves, test_size=364, refit_every=91)
        for model in (AutoForecaster(), AutoForecaster(holidays=region))
    ]
    tables = results[0].actual, results[1].forecasts, results[0].forecasts
    gains = {
        f"last {days} days": round(100 * skill_score(*(t[-days:] for t in tables)), 1)
        for days in (364, 182)
    }
    return {"holidays": region, **gains}


def main() -> None:
    warnings.simplefilter("ignore")
    rows = {name: row(*source) for name, source in SERIES.items()}
    write_table("holidays", pd.DataFrame(rows).T.rename_axis("series"))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
