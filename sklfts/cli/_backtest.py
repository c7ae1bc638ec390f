"""``sklfts backtest``: rank the models against the baselines."""

import math
import sys
from argparse import Namespace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.errors import ShortHistoryError
from sklfts._core.notices import warn
from sklfts.cli._data import Data
from sklfts.cli._figures import draw_ranking, render
from sklfts.cli._input import load
from sklfts.cli._models import (
    BASELINES,
    MODELS,
    Settings,
    build,
    check_pretrained_option,
    season_of,
)
from sklfts.cli._output import check_destinations, deliver, to_terminal
from sklfts.exceptions import FallbackWarning
from sklfts.series._clock import wall_times
from sklfts.series._spans import DAY
from sklfts.tables import backtest, moment

_SCORES = ["mse", "mae", "skill", "coverage", "width", "pinball", "brier"]
_MOST_TESTED, _FITS = 365, 10


def rank(
    models: dict[str, Any],
    curves: pd.DataFrame,
    covariates: dict[str, Any],
    quiet: bool,
    **settings: Any,
) -> pd.DataFrame:
    """Backtest each model alike, and return their scores with the best first."""
    from tqdm import tqdm

    scores, too_short = {}, {}
    show_bar = sys.stderr.isatty() and not quiet
    settings["progress"] = None if show_bar else False
    with tqdm(models, unit="model", leave=False, disable=not show_bar) as bar:
        for name in bar:
            bar.set_description(name)
            given = {} if name in BASELINES else covariates
            try:
                scores[name] = backtest(
                    models[name], curves, **given, **settings
                ).scores()
            except ShortHistoryError as error:
                too_short[name] = error
    for name, reason in too_short.items():
        if not scores:
            raise reason
        warn(FallbackWarning, f"{name} is left out: {reason}")
    table = pd.DataFrame(scores).T.filter(_SCORES).rename_axis("model")
    # Gaps are filled in two ways, which leaves the naive model a trace of skill.
    table["skill"] = table["skill"].round(4) + 0.0
    return table.sort_values("mse", kind="stable")


def as_text(ranking: pd.DataFrame) -> str:
    """Lay a ranking out for people."""
    shares = dict.fromkeys(["skill", "coverage"], "{:.1%}".format)
    shown = ranking.rename_axis(index=None, columns="model")
    return f"{shown.to_string(formatters=shares, float_format='{:.5g}'.format)}\n"


def _points_by(data: Data, time_of_day: int) -> int:
    """Count the points of a day whose steps are over at a time of day."""
    if data.table is None or data.table.axis.period.longest != DAY:
        raise ValueError(
            "--issued-at needs curves of one day. For others, give the number of known "
            "points with --n-observed."
        )
    points = data.table.axis.periods.calendar.columns()
    elapsed = (time_of_day - wall_times(data.history.index[-1:])[0]) % DAY
    over = points[: elapsed * len(points) // DAY]
    return min(int(np.isin(data.points[k], over).sum()) for k in data.series.values())


def run_backtest(options: Namespace) -> list[str]:
    """Write the ranking, and return the notes on it."""
    check_destinations(options)
    check_pretrained_option(options, options.model or MODELS)
    data = load(options)
    curves = data.history
    test_size = options.test_size or max(1, min(len(curves) // 4, _MOST_TESTED))
    refit_every = options.refit_every or math.ceil(test_size / _FITS)
    training = curves.iloc[: max(0, len(curves) - test_size - options.steps + 1)]
    if len(training) < 2:
        raise ValueError(
            f"--test-size {test_size} at --steps {options.steps} leaves "
            f"{len(training)} of the {len(curves)} curves for the first fit, which "
            "needs at least 2."
        )
    known = options.n_observed or 0
    known = known if options.issued_at is None else _points_by(data, options.issued_at)
    seasonal = season_of(training, options.season) is not None
    baselines = [name for name in BASELINES if seasonal or name != "seasonal-naive"]
    models = {
        name: build(name, data, training, Settings.of(options))
        for name in [*baselines, *(options.model or MODELS)]
    }
    ranking = rank(
        models,
        curves if data.long is None else data.long,
        {"past_exog": data.past, "future_exog": data.future},
        options.quiet,
        test_size=test_size,
        refit_every=refit_every,
        steps=options.steps,
        coverage=options.coverage,
        quantiles=options.quantiles,
        threshold=options.threshold,
        n_observed=known,
        n_jobs=options.jobs,
    )
    draw = partial(draw_ranking, ranking, BASELINES)
    figure = render(options.figure, data.name, draw) if options.figure else None
    csv = ranking.to_csv(float_format="%.6g", lineterminator="\n")
    deliver(options, as_text(ranking) if to_terminal(options) else csv, figure)
    return [
        data.summary(),
        f"The last {test_size}, from {moment(curves.index[-test_size])}, were each "
        f"forecast {options.steps} ahead, with a new fit every {refit_every}."
        + f" The first {known} points of the curve after each origin were known."
        * bool(known),
    ]
