"""The ozone study of Gleim and Salish, and the same models on PM10 with its gaps.

Run ``python -m benchmarks.ozone``. As in the paper, degrees serve as plane
coordinates for ozone; PM10 is projected to kilometres.
"""

import matplotlib
import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.figure import Figure
from PIL import Image
from sklearn.base import clone

from benchmarks._files import data_path, result_path, write_table
from sklfts import (
    FPCA,
    ARHRegressor,
    AutoForecaster,
    CurveForecaster,
    DFFMForecaster,
    NaiveRegressor,
    SurfaceSmoother,
    backtest,
)
from sklfts.plotting import (
    plot_loadings,
    plot_mesh,
    plot_surface,
    plot_surface_forecast,
)

LIMIT, TEST_SIZE, LAGS = 100.0, 165, 5
#: The penalty at which the surfaces are the paper's, which itself prints 0.01.
ALPHA = 0.1
CRITERIA = {"BIC": "bic", "HQ": "hq", "fFPE": "ffpe"}
PAPER_SIZES = {365: ["2, 3", "5, 3", "6, 3"], 200: ["2, 3", "2, 3", "5, 3"]}
PAPER_MSE = {"DFFM fFPE": 103.53, "DFFM KNN": 89.83}
EPISODES = ["2011-08-24", "2011-08-26"]


def load(pollutant: str) -> tuple[pd.DataFrame, SurfaceSmoother]:
    """Return a network's readings, and a smoother for its stations in Germany."""
    path = data_path(f"{pollutant}_de/{pollutant}_daily.csv")
    stations = pd.read_csv(path.with_name("stations.csv"), index_col=0)
    border = data_path("ozone_de/germany_border.geojson")
    smoother = SurfaceSmoother(stations, boundary=border, output="coefficients")
    return pd.read_csv(path, index_col=0, parse_dates=True), smoother


def models(smoother: SurfaceSmoother) -> dict[str, CurveForecaster]:
    """Return the paper's seven forecasters."""
    regressors = {
        "mean": (NaiveRegressor(strategy="mean"), 1),
        "naive": (NaiveRegressor(), 1),
        "FAR": (ARHRegressor(method="moments"), 1),
        **{
            f"DFFM {k}": (DFFMForecaster(criterion=c), LAGS)
            for k, c in CRITERIA.items()
        },
        "DFFM KNN": (DFFMForecaster(backend="knn"), LAGS),
    }
    return {
        name: CurveForecaster(regressor, lags=lags, transformer=smoother)
        for name, (regressor, lags) in regressors.items()
    }


def smoothed(smoother: SurfaceSmoother, readings: pd.DataFrame) -> pd.DataFrame:
    """Return a fitted smoother's surfaces at the stations."""
    values = smoother.inverse_transform(smoother.transform(readings))
    return pd.DataFrame(values, readings.index, readings.columns)


def run(
    smoother: SurfaceSmoother, readings: pd.DataFrame, test_size: int, refit_every: int
) -> dict[str, pd.DataFrame]:
    """Return each model's forecasts of the last days."""
    return {
        name: backtest(
            model, readings, test_size=test_size, refit_every=refit_every
        ).forecasts
        for name, model in models(smoother).items()
    }


def daily_mse(forecasts: dict[str, pd.DataFrame], truth: pd.DataFrame) -> pd.DataFrame:
    """Return the mean squared error over the stations, by day and model."""
    errors = {k: (f - truth.loc[f.index]) ** 2 for k, f in forecasts.items()}
    return pd.DataFrame({name: error.mean(axis=1) for name, error in errors.items()})


def sizes_table(smoother: SurfaceSmoother, readings: pd.DataFrame) -> pd.DataFrame:
    """Table 1: the numbers of factors and lags that each criterion chooses."""
    rows = {}
    for n_days, paper in PAPER_SIZES.items():
        fits = [
            models(smoother)[f"DFFM {name}"].fit(readings[:n_days]).regressor_
            for name in CRITERIA
        ]
        rows[f"{n_days} days, paper"] = paper
        rows[f"{n_days} days, sklfts"] = [f"{f.n_factors_}, {f.order_}" for f in fits]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=list(CRITERIA))
    return table.rename_axis("factors, lags")


def describe(smoother: SurfaceSmoother, readings: pd.DataFrame) -> list[str]:
    """Return the facts of the paper's sections 4.2 and 4.3 for a fitted smoother."""
    values, stations = smoothed(smoother, readings), np.asarray(smoother.locations)
    raster = np.meshgrid(
        *np.linspace(stations.min(axis=0), stations.max(axis=0), 250).T
    )
    points = np.vstack([stations, np.reshape(raster, (2, -1)).T])
    peaks = pd.Series(
        np.nanmax(smoother.evaluate(values, points), axis=1), values.index
    )
    episodes = peaks.index[peaks > LIMIT]
    tested = episodes[episodes >= readings.index[-TEST_SIZE]]
    shares = FPCA(2).fit(smoother.transform(readings)).explained_variance_ratio_
    return [
        f"{smoother.alpha_:.2g}",
        f"{peaks.max():.2f} on {peaks.idxmax():%d %b}",
        str(len(episodes)),
        ", ".join(f"{day:%d %b}" for day in tested),
        ", ".join(f"{100 * share:.0f} %" for share in shares),
    ]


def facts_table(
    readings: pd.DataFrame, smoothers: dict[str, SurfaceSmoother]
) -> pd.DataFrame:
    """Set the surfaces' peak, episodes and factors beside the paper's."""
    facts = [
        "alpha",
        "peak",
        "days above 100",
        "those in the test period",
        "variance in factors 1, 2",
    ]
    paper = ["0.01", "123.74 on 31 May", "28", "24 Aug, 26 Aug", "82 %, 7 %"]
    ours = {name: describe(fitted, readings) for name, fitted in smoothers.items()}
    return pd.DataFrame({"paper": paper, **ours}, index=facts)


def episodes_table(
    smoother: SurfaceSmoother, truth: pd.DataFrame, forecasts: dict[str, pd.DataFrame]
) -> pd.DataFrame:
    """Return the highest value and the share of the mesh above the limit."""
    rows: dict[str, dict[str, float]] = {}
    for name, surfaces in {"observed": truth, **forecasts}.items():
        rows[name] = {}
        for day in pd.to_datetime(EPISODES):
            share = smoother.area_above(surfaces.loc[day], LIMIT) / smoother.area_
            rows[name][f"{day:%d %b}: highest station"] = surfaces.loc[day].max()
            rows[name][f"{day:%d %b}: % above 100"] = 100 * share
    return pd.DataFrame(rows).T.round(1).rename_axis("surface")


def save(figure: Figure, name: str) -> None:
    """Write a figure with a palette of colours, which keeps the file small."""
    path = result_path(f"{name}.png")
    figure.savefig(path, dpi=75)
    Image.open(path).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(path)
    pyplot.close(figure)


def draw_errors(errors: dict[str, pd.DataFrame]) -> None:
    """Figure 7, and the same against the readings."""
    figure, axes = pyplot.subplots(
        1, 2, figsize=(11, 4), sharey=True, layout="constrained"
    )
    for ax, (name, mse) in zip(axes, errors.items()):
        ax.boxplot(np.sqrt(mse), showmeans=True)
        ax.set_xticklabels([model.replace(" ", "\n") for model in mse.columns])
        ax.set_title(f"against the {name}")
    axes[0].set_ylabel("RMSE of a day (µg/m³)")
    save(figure, "ozone_errors")


def draw_surfaces(smoother: SurfaceSmoother, readings: pd.DataFrame) -> None:
    """Figures 1, 5 and 6: the mesh, the day of the peak and two loadings."""
    figure, axes = pyplot.subplots(2, 2, figsize=(9.5, 7.5), layout="constrained")
    values = smoothed(smoother, readings)
    day = values.max(axis=1).idxmax()
    plot_mesh(smoother, ax=axes[0, 0]).set_title("mesh")
    plot_surface(smoother, values.loc[day], threshold=LIMIT, ax=axes[0, 1])
    axes[0, 1].set_title(f"{day:%d %B}")
    model = models(smoother)["DFFM fFPE"].fit(readings)
    plot_loadings(smoother, model.regressor_, ax=axes[1])
    save(figure, "ozone_surfaces")


def draw_episodes(
    smoother: SurfaceSmoother,
    readings: pd.DataFrame,
    forecasts: dict[str, pd.DataFrame],
) -> None:
    """Figures 8 and 10: the two episodes of the test period."""
    figure, axes = pyplot.subplots(2, 3, figsize=(12.5, 7), layout="constrained")
    truth = smoothed(smoother, readings)
    for row, day in zip(axes, pd.to_datetime(EPISODES)):
        shown = {name: forecasts[name] for name in ("DFFM KNN", "DFFM fFPE")}
        for ax, (name, surfaces) in zip(row, {**shown, "observed": truth}.items()):
            plot_surface(
                smoother, surfaces.loc[day], threshold=LIMIT, vmin=30, vmax=110, ax=ax
            )
            ax.set_title(f"{day:%d %B}: {name}")
    save(figure, "ozone_episodes")


def ozone() -> None:
    """Redo section 4 of the paper, at its penalty and at the one that GCV chooses."""
    readings, by_gcv = load("ozone")
    fixed = clone(by_gcv).set_params(alpha=ALPHA).fit(readings)
    write_table("ozone_sizes", sizes_table(fixed, readings))
    smoothers = {"alpha = 0.1": fixed, "GCV": clone(by_gcv).fit(readings)}
    write_table("ozone_facts", facts_table(readings, smoothers))
    draw_surfaces(fixed, readings)

    forecasts, truth = run(fixed, readings, TEST_SIZE, 1), smoothed(fixed, readings)
    errors = {
        "surface": daily_mse(forecasts, truth),
        "readings": daily_mse(forecasts, readings),
    }
    draw_errors(errors)
    draw_episodes(fixed, readings, forecasts)
    write_table("ozone_episodes", episodes_table(fixed, truth, forecasts))

    # GCV is redone each day from the past; the surface to hit has the year's penalty.
    tuned = run(by_gcv, readings, TEST_SIZE, 1)
    scores = {
        "surface, paper": pd.Series(PAPER_MSE),
        "surface, alpha = 0.1": errors["surface"].mean(),
        "surface, GCV": daily_mse(tuned, smoothed(smoothers["GCV"], readings)).mean(),
        "readings, alpha = 0.1": errors["readings"].mean(),
        "readings, GCV": daily_mse(tuned, readings).mean(),
    }
    table = pd.DataFrame(scores, index=list(forecasts))
    write_table("ozone_mse", table.round(2).rename_axis("MSE against"))


def pm10() -> None:
    """Forecast 2009 from 2005 on, with a refit every four weeks."""
    readings, smoother = load("pm10")
    readings = readings.loc["2005":"2009"]
    smoother.set_params(coordinates="lonlat").fit(readings)
    silent = readings.isna().all()
    missing = readings.loc[:, ~silent].isna().to_numpy().mean()
    print(f"\nPM10: {silent.sum()} of {len(silent)} stations never report", end="; ")
    print(f"the others miss {100 * missing:.0f} %")
    forecasts = run(smoother, readings, 365, 28)
    truths = {
        "surface": smoothed(smoother, readings).where(readings.notna()),
        "readings": readings,
    }
    scores = {
        name: daily_mse(forecasts, truth).mean() for name, truth in truths.items()
    }
    write_table("pm10_mse", pd.DataFrame(scores).round(2).rename_axis("MSE against"))
    forecast = forecasts["DFFM fFPE"]
    day = readings.loc[forecast.index].mean(axis=1).idxmax()
    axes = plot_surface_forecast(
        smoother, forecast.loc[day], readings.loc[day], threshold=50
    )
    axes[0].figure.suptitle(f"PM10 on {day:%d %B %Y}, the year's worst day")
    save(axes[0].figure, "pm10_forecast")


def stations() -> None:
    """Forecast the readings themselves, on the test days of the two studies."""
    unsmoothed = {
        "yesterday's readings": CurveForecaster(NaiveRegressor()),
        "DFFM": CurveForecaster(DFFMForecaster(), LAGS),
        "AutoForecaster": AutoForecaster(),
    }
    networks = {
        "ozone": (load("ozone")[0], TEST_SIZE),
        "PM10": (load("pm10")[0].loc["2005":"2009"], 365),
    }
    scores = {}
    for network, (readings, n_days) in networks.items():
        forecasts = {
            name: backtest(model, readings, test_size=n_days, refit_every=28).forecasts
            for name, model in unsmoothed.items()
        }
        scores[network] = daily_mse(forecasts, readings).mean()
    write_table("stations_mse", pd.DataFrame(scores).round(1).rename_axis("forecast"))


if __name__ == "__main__":
    matplotlib.use("Agg")
    ozone()
    pm10()
    stations()
