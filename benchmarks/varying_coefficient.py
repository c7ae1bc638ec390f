"""The varying-coefficient model: convergence, inference, and Cardot and Sarda's study.

Run ``python -m benchmarks.varying_coefficient [convergence] [test] [coverage]
[ozone] [limit]``; all five by default.
"""

import sys
import time
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks._files import data_path, write_table
from sklfts import (
    FPCA,
    VaryingCoefficientClassifier,
    VaryingCoefficientFLM,
    make_lagged,
    to_curves,
)
from sklfts._core.typing import Array
from sklfts.datasets import make_arh, make_varying_coefficient

PAPER = {
    "mean": (0.995, 18.71),
    "persistence": (0.917, 17.44),
    "linear, one curve": (0.416, 12.62),
    "linear, four curves": (0.391, 11.87),
    "varying, the paper's tuning": (0.376, 11.40),
}
METHODS = ["spline", "pcr", "tensor"]
#: The limits for a day's peak. Beijing's is China's hourly standard, in micrograms per
#: cubic metre. London's kerbside stays far below any standard, so there it is the upper
#: quartile of the training days.
LIMITS = {"London": None, "Beijing": 200.0}
N_RANDOM_SPLITS = 5
N_COVERAGE_SAMPLES = 40


def convergence() -> None:
    """Measure the relative error of alpha(z, t), and the time that tuning takes.

    The paper's norm of a function is the spread of its inner product with the curves.
    """
    z, rows = np.linspace(0.1, 0.9, 17), []
    curves = make_varying_coefficient(5000, dependence=0, random_state=99)[0][:, :-1]
    norms = {"L2 error": np.eye(24), "error in the paper's norm": curves.T}
    for method, n, seed in product(METHODS, [125, 500, 2000], range(6)):
        X, y, truth = make_varying_coefficient(
            n, return_coefficient=True, random_state=seed
        )
        started = time.process_time()
        model = VaryingCoefficientFLM(method).fit(X, y)
        seconds = time.process_time() - started
        miss = model.coefficient_function(z) - truth(z)
        errors = {
            name: np.linalg.norm(miss @ root) / np.linalg.norm(truth(z) @ root)
            for name, root in norms.items()
        }
        rows.append({"method": method, "n": n, **errors, "CPU seconds": seconds})
    table = pd.DataFrame(rows).groupby(["method", "n"], sort=False).mean()
    write_table("varying_convergence", table.round(3).round({"CPU seconds": 1}))


def _independent(n: int, variation: float, seed: int) -> tuple[Array, Array, int]:
    X, y = make_varying_coefficient(n, variation=variation, random_state=seed)
    return X, y, 1


def _uneven_errors(n: int, variation: float, seed: int) -> tuple[Array, Array, int]:
    """Student's errors, whose spread grows with a skewed Z and with the curve."""
    generator = np.random.default_rng(seed)
    X, y = make_varying_coefficient(
        n, variation=variation, noise=0, random_state=generator
    )
    spread = 0.1 + 0.2 * X[:, -1] * np.abs(X[:, 0])
    X[:, -1] = np.exp(4 * X[:, -1])
    return X, y + spread * generator.standard_t(4, n), 1


def _second_z(n: int, variation: float, seed: int) -> tuple[Array, Array, int]:
    """A second Z that moves only the intercept."""
    generator = np.random.default_rng(seed)
    X, y = make_varying_coefficient(n, variation=variation, random_state=generator)
    other = generator.standard_normal(n)
    return np.column_stack([X, other]), y + np.tanh(other), 2


def _series(n: int, variation: float, seed: int) -> tuple[Array, Array, int]:
    """Autoregressive curves, whose level and memory follow a smooth covariate."""
    generator = np.random.default_rng(seed)
    curves = make_arh(n + 1, 12, persistence=0.0, random_state=generator)
    z = np.sin(np.arange(n + 1) / 5) + 0.3 * generator.standard_normal(n + 1)
    for i in range(1, n + 1):
        curves[i] += (0.5 + variation * np.tanh(z[i])) * curves[i - 1] + np.cos(z[i])
    return *make_lagged(curves, future_exog=z), 1


def size_and_power() -> None:
    """Count rejections at 5 %, in 1000 samples of the null and 200 of the others."""
    designs: dict[str, Callable[[int, float, int], tuple[Array, Array, int]]] = {
        "Gaussian errors": _independent,
        "uneven errors, skewed Z": _uneven_errors,
        "two Z": _second_z,
        "series of curves": _series,
    }

    def rejects(X: Array, y: Array, n_z: int, seed: int) -> bool:
        model = VaryingCoefficientFLM(bandwidth=1, alpha=1e-5, exog_sizes=(1,) * n_z)
        verdict = model.fit(X, y).variation_test(n_resamples=199, random_state=seed)
        return verdict.pvalue <= 0.05

    rows = {}
    for name, design in designs.items():
        for n in (50, 300):
            rows[name, n] = {
                f"variation {variation:g}": np.mean(
                    [
                        rejects(*design(n, variation, seed), 10**6 + seed)
                        for seed in range(200 if variation else 1000)
                    ]
                )
                for variation in (0, 0.1, 0.2, 0.4)
            }
    write_table("varying_test", pd.DataFrame(rows).T.rename_axis(["design", "n"]))


def _known_truth(design: str, n: int, seed: int, z: Array) -> tuple[Array, ...]:
    """Return rows, their responses, and the true coefficient at ``z``."""
    X, y, truth = make_varying_coefficient(
        n, return_coefficient=True, random_state=seed
    )
    if design == "uneven errors":
        X, y, _ = _uneven_errors(n, 1.0, seed)
        return X, y, truth(z)
    if design == "curve response":  # the signal fades along the curve
        signal = make_varying_coefficient(n, noise=0, random_state=seed)[1]
        errors = make_arh(n, 8, persistence=0.0, random_state=10**6 + seed)
        fade = np.linspace(1, 0.3, 8)
        y = np.outer(signal, fade) + 0.3 * errors / errors.std()
        return X, y, truth(z)[:, None] * fade[:, None]
    return X, y, truth(z)


def coverage() -> None:
    """Measure what 90 % intervals hold: of new responses, and of the coefficient."""
    z, rows = np.linspace(0.1, 0.9, 9), []
    designs = ["Gaussian errors", "uneven errors", "curve response"]
    for design, method, n in product(designs, METHODS, [100, 300, 1000]):
        at = np.exp(4 * z) if design == "uneven errors" else z
        for seed in range(N_COVERAGE_SAMPLES):
            X, y, truth = _known_truth(design, n + 500, seed, z)
            model = VaryingCoefficientFLM(method).fit(X[:n], y[:n])
            draws = model.sample(X[n:], 500, random_state=seed)
            low, high = np.quantile(draws, [0.05, 0.95], axis=1)
            new = y[n:].reshape(low.shape)
            lower, upper = model.coefficient_band(at, random_state=seed)
            held = (lower <= truth) & (truth <= upper)
            measures = {
                "new responses": np.mean((low <= new) & (new <= high)),
                "coefficient": held.mean(),
                "coefficient, both ends": held[..., [0, -1]].mean(),
                "band width": np.mean(upper - lower) / np.abs(truth).mean(),
            }
            rows.append({"design": design, "method": method, "n": n, **measures})
    table = pd.DataFrame(rows).groupby(["design", "method", "n"], sort=False).mean()
    write_table("varying_coverage", table.map("{:.2f}".format))


def london() -> pd.DataFrame:
    """Return the paper's five variables at Marylebone Road, by the local clock."""
    table = pd.read_csv(data_path("london_marylebone.csv"), index_col="date")
    table.index = pd.to_datetime(table.index).tz_convert("Europe/London")
    table["no"] = table["nox"] - table["no2"]
    return table[["o3", "no", "no2", "ws", "wd"]].rename(columns=str.upper)


def beijing() -> pd.DataFrame:
    """Return ozone, three variables for the linear model, and more candidates for Z."""
    table = pd.read_csv(data_path("beijing_aotizhongxin.csv"))
    table.index = pd.to_datetime(table[["year", "month", "day", "hour"]])
    return table[["O3", "NO2", "TEMP", "WSPM", "CO", "PM2.5", "DEWP"]]


def summer_days(hourly: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series, pd.Series]:
    """Return the curves up to 5 pm of the day before, the peak, and the peak before.

    A day counts from 15 May to 15 September, if every curve has 20 of its 24 hours.
    """
    days = to_curves(hourly["O3"].tz_localize(None), "1D")
    peak = days.max(axis=1).where(days.count(axis=1) >= 20)
    curves = to_curves(hourly, "1D", offset="18h")
    curves.index = curves.index.tz_localize(None).normalize() + pd.Timedelta(days=2)
    before, curves = peak.shift(1), curves.reindex(peak.index)
    kept = peak.notna() & before.notna()
    kept &= peak.index.strftime("%m-%d").to_series(peak.index).between("05-15", "09-15")
    for name in hourly:
        kept &= curves[name].count(axis=1) >= 20
    return curves[kept], peak[kept], before[kept]


def candidate_rows(curves: pd.DataFrame) -> dict[str, Array]:
    """Return the ozone curves with each Z: another variable's maximum or 5 pm value."""
    names = curves.columns.unique(0)[1:]
    candidates = {f"max {n}": curves[n].max(axis=1) for n in names}
    candidates |= {f"{n} at 5 pm": curves[n].iloc[:, -1] for n in names}
    return {n: np.column_stack([curves["O3"], z]) for n, z in candidates.items()}


def forecast_peaks(
    curves: pd.DataFrame, peak: Array, train: Array, test: Array
) -> tuple[dict[str, Array], str, float]:
    """Return the models' forecasts, the Z that (19) chooses, and a p-value for it."""
    names = list(curves.columns.unique(0))
    rows = candidate_rows(curves)

    def fit(X: Array, **options: Any) -> VaryingCoefficientFLM:
        return VaryingCoefficientFLM(**options).fit(X[train], peak[train])

    papers = {
        name: fit(X, n_basis=10, x_bandwidth="cv", y_bandwidth="cv")
        for name, X in rows.items()
    }
    chosen = min(papers, key=lambda name: papers[name].cv_error_ or 0.0)
    X, one, four = rows[chosen], curves["O3"].to_numpy(), curves[names[:4]].to_numpy()
    models = {
        "linear, one curve": (fit(one, n_basis=10, exog_sizes=()), one),
        "linear, four curves": (fit(four, n_basis=10, n_lags=4, exog_sizes=()), four),
        "varying, the paper's tuning": (papers[chosen], X),
        "varying, default splines": (fit(X), X),
        "varying, default PCR": (fit(X, method="pcr"), X),
        "varying, tensor": (fit(X, method="tensor"), X),
        "additive": (fit(X, structure="additive"), X),
    }
    forecasts = {name: m.predict(x[test]) for name, (m, x) in models.items()}
    return forecasts, chosen, papers[chosen].variation_test(random_state=0).pvalue


def ozone() -> None:
    """Forecast the next day's peak, holding out 30 % of the days as the paper does."""
    errors, choices = [], []
    for city, hourly in {"London": london(), "Beijing": beijing()}.items():
        curves, peaks, before = summer_days(hourly)
        peak, n = peaks.to_numpy(), len(peaks)
        orders = [
            np.random.default_rng(s).permutation(n) for s in range(N_RANDOM_SPLITS)
        ]
        for number, order in enumerate([*orders, np.arange(n)]):
            split = "random" if number < N_RANDOM_SPLITS else "last days"
            train, test = map(np.sort, np.split(order, [round(0.7 * n)]))
            fitted, chosen, pvalue = forecast_peaks(curves, peak, train, test)
            choices.append((city, n, split, chosen, pvalue))
            naive = {"mean": peak[train].mean(), "persistence": before.to_numpy()[test]}
            for model, forecast in (naive | fitted).items():
                miss = peak[test] - forecast
                quadratic = np.mean(miss**2) / peak[test].var(ddof=1)
                errors.append(
                    (f"{city}, {split}", model, quadratic, np.abs(miss).mean())
                )

    table = pd.DataFrame(errors, columns=["study", "model", "E1", "E2"])
    paper = pd.DataFrame(PAPER, index=["E1", "E2"]).T
    for measure, form in {"E1": "{:.3f}", "E2": "{:.2f}"}.items():
        means = table.pivot_table(measure, "model", "study", sort=False)
        means.insert(0, "Toulouse (paper)", paper[measure])
        write_table(
            f"varying_ozone_{measure.lower()}", means.map(form.format, "ignore")
        )
    chosen_z = pd.DataFrame(choices, columns=["city", "days", "split", "Z", "p"])
    summary = chosen_z.groupby(["city", "days", "split", "Z"], sort=False)["p"]
    names = {"size": "times chosen", "median": "median p-value"}
    write_table("varying_ozone_z", summary.agg(list(names)).rename(columns=names))


def _logistic_on_scores(with_z: bool) -> GridSearchCV:
    """Return a logistic regression whose components and ridge are tuned by log loss."""
    z = make_pipeline(SimpleImputer(), StandardScaler()) if with_z else "drop"
    curve = make_pipeline(FPCA(), StandardScaler())
    columns = ColumnTransformer([("curve", curve, slice(-1))], remainder=z)
    model = Pipeline([("columns", columns), ("model", LogisticRegression())])
    grid = {
        "columns__curve__fpca__n_components": [1, 2, 3, 5, 8, 12],
        "model__C": [0.01, 0.1, 1, 100],
    }
    return GridSearchCV(model, grid, scoring="neg_log_loss", cv=KFold(5))


def limit() -> None:
    """Forecast whether the peak passes a limit, on the last 30 % of the days.

    Each model chooses its own Z, by its cross-validated log loss on the earlier days.
    """
    models = {
        "logistic on FPCA scores": _logistic_on_scores(False),
        "logistic on FPCA scores and Z": _logistic_on_scores(True),
        **{
            f"classifier, {structure}": VaryingCoefficientClassifier(
                structure=structure
            )
            for structure in ("linear", "additive", "varying")
        },
    }
    table = {}
    for city, hourly in {"London": london(), "Beijing": beijing()}.items():
        curves, peaks, _ = summer_days(hourly)
        n, rows = round(0.7 * len(peaks)), candidate_rows(curves)
        passed = peaks.to_numpy() > (LIMITS[city] or peaks[:n].quantile(0.75))
        forecasts = {"base rate": (passed[:n].mean(), "")}
        for name, model in models.items():
            ignores_z = name.endswith(("scores", "linear"))
            fits = {
                z: clone(model).fit(rows[z][:n], passed[:n])
                for z in list(rows)[: 1 if ignores_z else None]
            }
            losses = {
                z: fit.cv_error_ if hasattr(fit, "cv_error_") else -fit.best_score_
                for z, fit in fits.items()
            }
            z = min(losses, key=losses.__getitem__)
            chances = fits[z].predict_proba(rows[z][n:])[:, 1]
            forecasts[name] = chances, "" if ignores_z else z
        errors = {name: (p - passed[n:]) ** 2 for name, (p, _) in forecasts.items()}
        study = f"{city}, {passed[n:].sum()} of {len(passed) - n} days"
        for name, (_, z) in forecasts.items():
            excess = errors[name] - errors["logistic on FPCA scores and Z"]
            table[study, name] = {
                "Brier score": f"{errors[name].mean():.4f}",
                "standard error": f"{excess.std(ddof=1) / len(excess) ** 0.5:.4f}",
                "Z": z,
            }
    write_table("varying_limit", pd.DataFrame(table).T.rename_axis(["study", "model"]))


if __name__ == "__main__":
    studies = {
        "convergence": convergence,
        "test": size_and_power,
        "coverage": coverage,
        "ozone": ozone,
        "limit": limit,
    }
    for study in sys.argv[1:] or studies:
        if study not in studies:
            raise SystemExit(f"Choose among {', '.join(studies)}; got {study!r}.")
        studies[study]()
