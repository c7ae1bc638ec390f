"""The commands and their options."""

import argparse
import math
from collections.abc import Callable
from typing import Any, NoReturn

from sklfts import __version__
from sklfts.cli._messages import printable
from sklfts.cli._models import BASELINES, MODELS

_MAX_STEPS = 1000


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"sklfts: error: {printable(message)}. See {self.prog} --help.\n")


def _number(kind: type, low: float, high: float, wanted: str) -> Callable[[str], Any]:
    """Return a reader of numbers that lie strictly between ``low`` and ``high``."""

    def read(text: str) -> Any:
        try:
            if low < (number := kind(text)) < high:
                return number
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"must be {wanted}; got {text!r}")

    return read


_count = _number(int, 0, 2**31, "a whole number of at least 1")
_steps = _number(int, 0, _MAX_STEPS + 1, f"a whole number from 1 to {_MAX_STEPS}")
_coverage = _number(float, 0, 1, "between 0 and 1, such as 0.9")
_finite = _number(float, -math.inf, math.inf, "a number")
_cycle = _number(int, 1, 1000, "a whole number from 2 to 999")


def _selection(text: str) -> tuple[str, str]:
    column, equals, label = text.partition("=")
    if not (column and equals):
        raise argparse.ArgumentTypeError(f"must be COLUMN=LABEL; got {text!r}")
    return column, label


def _several(metavar: str) -> dict[str, Any]:
    return {"metavar": metavar, "nargs": "+", "action": "extend"}


def _add_file(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="a text table with a row for each reading; - is standard input",
    )
    add = parser.add_argument_group("reading the file").add_argument
    add("-c", "--column", metavar="NAME", help="the column to forecast")
    add("--na-values", **_several("CODE"), help="codes for missing, such as -999")
    add(
        "--where",
        metavar="COLUMN=LABEL",
        type=_selection,
        action="append",
        help="keep only these rows, such as station=Graz",
    )
    add("--time", **_several("NAME"), help="the columns of the date and time")
    add("--tz", metavar="ZONE", help="the time zone, such as Europe/Berlin")
    order: dict[str, Any] = {"dest": "dayfirst", "action": "store_const"}
    add("--day-first", **order, const=True, help="01/02/2024 is in February")
    add("--month-first", **order, const=False, help="01/02/2024 is in January")
    add("--stamp", choices=["start", "end"], help="which end of its step a time marks")
    add("--decimal", metavar="MARK", help="the decimal mark, '.' or ','")
    add("--sep", metavar="CHARACTER", help=r"the separator; '\t' is a tab")
    add("--encoding", metavar="NAME", help="the encoding, such as cp1250")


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
        type=_cycle,
        help="the length of a cycle in curves (default: from the dates, 7 for days)",
    )
    add(
        "--nonnegative",
        action=argparse.BooleanOptionalAction,
        help="keep forecasts at zero or above (default: if no reading is negative)",
    )
    return add


def _add_forecast(parser: argparse.ArgumentParser) -> None:
    add = _add_modelling(parser)
    add(
        "--model",
        type=str.lower,
        choices=[*MODELS, *BASELINES],
        default="auto",
        metavar="NAME",
        help="one of %(choices)s (default: auto)",
    )
    add = parser.add_argument_group("the forecast").add_argument
    add("--steps", metavar="N", type=_steps, default=1, help="how many curves (1)")
    add(
        "--coverage",
        metavar="SHARE",
        type=_coverage,
        default=0.9,
        help="the share of whole curves that the band should hold (0.9)",
    )
    add(
        "--threshold",
        metavar="LIMIT",
        type=_finite,
        help="add a column with each curve's probability of passing this limit",
    )


def _add_backtest(parser: argparse.ArgumentParser) -> None:
    add = _add_modelling(parser)
    add(
        "--model",
        **_several("NAME"),
        type=str.lower,
        choices=[*MODELS, *BASELINES],
        help=f"the models to try, of {', '.join(MODELS)} (default: all)",
    )
    add = parser.add_argument_group("the backtest").add_argument
    add(
        "--test-size",
        metavar="N",
        type=_count,
        help="how many of the last curves to forecast (a quarter, at most 365)",
    )
    add(
        "--refit-every",
        metavar="N",
        type=_count,
        help="the curves between fits (a tenth of the test size)",
    )
    add("--steps", metavar="N", type=_steps, default=1, help="how far ahead (1)")
    add("--coverage", metavar="SHARE", type=_coverage, help="also score such a band")
    add("--jobs", metavar="N", type=_count, help="how many fits to run at once (1)")


def build_parser() -> argparse.ArgumentParser:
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
    command("demo", "Backtest and forecast El Nino.", None).add_argument(
        "--figure",
        metavar="PATH",
        default="sklfts-demo.png",
        help="where to save the figure (%(default)s)",
    )
    return parser
