"""The commands and their options."""

import argparse
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from sklfts import __version__
from sklfts.cli import _option_values as values
from sklfts.cli._messages import printable
from sklfts.cli._models import BASELINES, MODELS
from sklfts.regressors._blend import LOSSES
from sklfts.tables import STATISTICS


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"sklfts: error: {printable(message)}. See {self.prog} --help.\n")


def _several(metavar: str) -> dict[str, Any]:
    return {"metavar": metavar, "nargs": "+", "action": "extend"}


def _add_file(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        nargs="?",
        help="a text table, a workbook, Parquet or an archive; - is standard input",
    )
    add = parser.add_argument_group("reading the file").add_argument
    add("-c", "--column", **_several("NAME"), help="the column or columns to forecast")
    add("--by", **_several("NAME"), help="the column that names the series")
    add("--na-values", **_several("CODE"), help="codes for missing, such as -999")
    add(
        "--where",
        metavar="COLUMN=LABEL",
        type=values.selection,
        action="append",
        help="keep only these rows, such as station=Graz",
    )
    add("--time", **_several("NAME"), help="the columns of the date and time")
    add("--tz", metavar="ZONE", help="the time zone, such as Europe/Berlin")
    add("--file-tz", metavar="ZONE", help="the zone of the file's times, if another")
    order: dict[str, Any] = {"dest": "dayfirst", "action": "store_const"}
    add("--day-first", **order, const=True, help="01/02/2024 is in February")
    add("--month-first", **order, const=False, help="01/02/2024 is in January")
    add("--stamp", choices=["start", "end"], help="which end of its step a time marks")
    add("--decimal", metavar="MARK", help="the decimal mark, '.' or ','")
    add("--sep", metavar="CHARACTER", help=r"the separator; '\t' is a tab")
    add("--encoding", metavar="NAME", help="the encoding, such as cp1250")
    add("--sheet", metavar="NAME", help="the sheet of a workbook, or a file of a zip")


def _add_curves(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("cutting it into curves").add_argument
    add(
        "--period",
        metavar="LENGTH",
        help="the length of a curve, such as 30min, 1D, 1W or 1Y (default: a day; a "
        "week for daily readings; a year for weekly or monthly ones)",
    )
    add("--offset", metavar="LENGTH", help="18h starts the day at 6 pm")
    add("--freq", metavar="LENGTH", help="average the readings to steps this long")
    add("--curves", action="store_true", help="each row is a curve, such as of yields")
    add("--stations", metavar="FILE", help="for a map: a table of station,lon,lat")
    add("--border", metavar="FILE", help="for a map: the region as GeoJSON")


def _add_modelling(parser: argparse.ArgumentParser) -> Callable[..., Any]:
    add = parser.add_argument_group("the model").add_argument
    add(
        "--past-exog",
        **_several("NAME"),
        help="covariate columns that are known as far as the series is",
    )
    add(
        "--future-exog",
        **_several("NAME"),
        help="covariate columns that are known ahead, such as a weather forecast",
    )
    add(
        "--season",
        metavar="N",
        type=values.cycle,
        help="the length of a cycle in curves (default: from the dates, 7 for days)",
    )
    add(
        "--nonnegative",
        action=argparse.BooleanOptionalAction,
        help="keep forecasts at zero or above (default: if the readings are)",
    )
    add(
        "--bounds",
        metavar=("LOW", "HIGH"),
        nargs=2,
        type=values.bound,
        help="keep forecasts within these limits; none leaves one open",
    )
    add("--log", action="store_true", help="model logarithms, as for death rates")
    add("--holidays", **_several("PLACE"), help="such as DE or US-CA, or some dates")
    add(
        "--suspect",
        choices=["drop", "warn", "keep"],
        help="what becomes of spikes and stuck readings (auto drops, the others warn)",
    )
    add(
        "--pretrained",
        metavar="MODEL",
        type=values.model_name,
        help="mix this model into auto: amazon/chronos-2, or a folder",
    )
    return add


def _add_forecast(parser: argparse.ArgumentParser) -> None:
    add = _add_modelling(parser)
    add(
        "--model",
        type=str.lower,
        choices=[*MODELS, *BASELINES],
        metavar="NAME",
        help="one of %(choices)s (default: auto)",
    )
    add("--loss", choices=LOSSES, help="what auto minimises (default: squared_error)")
    add = parser.add_argument_group("day after day").add_argument
    add(
        "--state",
        metavar="PATH",
        help="keep the model in this file; if it is there, add FILE to its history",
    )
    add("--refit", action="store_true", help="then fit again on the whole history")
    add("--replace", action="store_true", help="let FILE correct stored readings")
    add = parser.add_argument_group("the forecast").add_argument
    add(
        "--steps", metavar="N", type=values.steps, default=1, help="how many curves (1)"
    )
    add(
        "--coverage",
        metavar="SHARE",
        type=values.coverage,
        default=0.9,
        help="the share of whole curves that the band should hold (0.9)",
    )
    add("--quantiles", **_several("LEVEL"), type=values.level, help="add such columns")
    add(
        "--threshold",
        metavar="LIMIT",
        type=values.finite,
        help="add a column with each curve's probability of passing this limit",
    )
    add(
        "--statistic",
        type=str.lower,
        choices=STATISTICS,
        help="write a row for each curve, with the quantiles of this number; with "
        "--threshold, also the chance that any series passes it",
    )
    add("--total", metavar="NAME", help="add the sum of all series under this name")


def _add_backtest(parser: argparse.ArgumentParser) -> None:
    add = _add_modelling(parser)
    add(
        "--model",
        **_several("NAME"),
        type=str.lower,
        choices=[*MODELS, *BASELINES],
        help=f"the models to try, of {', '.join(MODELS)} (default: all)",
    )
    group = parser.add_argument_group("the backtest")
    add = group.add_argument
    add(
        "--test-size",
        metavar="N",
        type=values.count,
        help="how many of the last curves to forecast (a quarter, at most 365)",
    )
    add(
        "--refit-every",
        metavar="N",
        type=values.count,
        help="the curves between fits (a tenth of the test size)",
    )
    add("--steps", metavar="N", type=values.steps, default=1, help="how far ahead (1)")
    add(
        "--coverage",
        metavar="SHARE",
        type=values.coverage,
        help="also score such a band",
    )
    add("--quantiles", **_several("LEVEL"), type=values.level, help="also score these")
    add(
        "--threshold",
        metavar="LIMIT",
        type=values.finite,
        help="also score each curve's probability of passing this limit",
    )
    add(
        "--jobs",
        metavar="N",
        type=values.count,
        help="how many fits to run at once (1)",
    )
    add = group.add_mutually_exclusive_group().add_argument
    add(
        "--issued-at",
        metavar="TIME",
        type=values.time_of_day,
        help="issue each forecast at this time; with --steps 2 it is for the next day",
    )
    add(
        "--n-observed",
        metavar="N",
        type=values.whole,
        help="the same, as the number of points that are known by then",
    )


def _add_monitor(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--state", metavar="PATH", required=True, help="the stored model")
    add("--last", metavar="LENGTH", default="14D", help="how far to look back (14D)")
    add("-o", "--output", metavar="PATH", help="write the CSV to this file")


def _build_parser() -> argparse.ArgumentParser:
    """Return the parser of the whole command line."""
    parser = _Parser(prog="sklfts", description="Forecast whole curves from a file.")
    parser.add_argument("--version", action="version", version=f"sklfts {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str, usage: str | None) -> argparse.ArgumentParser:
        added = commands.add_parser(
            name, help=summary, description=summary, usage=usage, allow_abbrev=False
        )
        added.add_argument(
            "-q", "--quiet", action="store_true", help="show only warnings and errors"
        )
        return added

    for name, summary, add_own in [
        ("forecast", "Write the next curves and their band as CSV.", _add_forecast),
        ("backtest", "Rank the models against the baselines.", _add_backtest),
    ]:
        added = command(name, summary, "%(prog)s FILE [--column NAME] [options]")
        added.add_argument(
            "-o", "--output", metavar="PATH", help="write the CSV to this file"
        )
        added.add_argument(
            "--figure", metavar="PATH", help="save a figure: .png, .svg or .pdf"
        )
        _add_file(added)
        _add_curves(added)
        add_own(added)
    summary = "Report on each series of a stored model; an alert gives the status 3."
    _add_monitor(command("monitor", summary, None))
    command("demo", "Forecast El Nino, and a day of hourly load.", None).add_argument(
        "--figure",
        metavar="PATH",
        default="sklfts-demo.png",
        help="where to save the figure (%(default)s)",
    )
    return parser


def parse_options(argv: Sequence[str] | None) -> argparse.Namespace:
    """Read the command line, or exit with a message."""
    parser = _build_parser()
    options = parser.parse_args(argv)
    if getattr(options, "file", "") is None:
        # In "--column o3 FILE" the list of names has taken the file too.
        names = next((k for k in (options.column, options.by) if k and k[1:]), None)
        if names is None:
            parser.error("the following arguments are required: FILE")
        options.file = names.pop()
    if getattr(options, "quantiles", None):
        options.quantiles = sorted(set(options.quantiles))
    return options
