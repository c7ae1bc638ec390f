"""Run a command, and turn what goes wrong into one line and a status."""

import io
import warnings
from collections.abc import Sequence
from contextlib import redirect_stdout

from sklfts.cli._backtest import run_backtest
from sklfts.cli._demo import run_demo
from sklfts.cli._forecast import run_forecast
from sklfts.cli._messages import describe_error, tell
from sklfts.cli._monitor import run_monitor
from sklfts.cli._options import parse_options
from sklfts.cli._output import write_files

_COMMANDS = {
    "forecast": run_forecast,
    "backtest": run_backtest,
    "monitor": run_monitor,
    "demo": run_demo,
}
#: The status of a report in which a series has an alert.
_ALERT = 3


def _run(argv: Sequence[str] | None) -> int:
    try:
        # argparse would pass over a failure to print the help.
        with redirect_stdout(io.StringIO()) as printed:
            options = parse_options(argv)
    except SystemExit as stop:
        if printed.getvalue():
            write_files({None: printed.getvalue()})
        return int(stop.code or 0)
    # Remarks wait for success, so that a failure is a single line.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        notes = _COMMANDS[options.command](options)
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        tell("warning", message)
    for note in [] if options.quiet else notes:
        tell("note", note)
    return _ALERT if options.command == "monitor" and notes else 0


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    try:
        return _run(argv)
    except BrokenPipeError:  # The reader has gone, as `head` does.
        return 141
    except KeyboardInterrupt:
        tell("error", "Interrupted.")
        return 130
    except (ValueError, OSError, ImportError, MemoryError) as error:
        tell("error", describe_error(error))
        return 1
