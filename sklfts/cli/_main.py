"""Run a command, and turn what goes wrong into one line and a status."""

import os
import sys
import warnings
from collections.abc import Sequence

from sklfts.cli._backtest import run_backtest
from sklfts.cli._demo import run_demo
from sklfts.cli._forecast import run_forecast
from sklfts.cli._messages import describe_error, tell
from sklfts.cli._options import parse_options

_COMMANDS = {"forecast": run_forecast, "backtest": run_backtest, "demo": run_demo}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    try:
        options = parse_options(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    try:
        # Remarks wait for success, so that a failure is a single line.
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            notes = _COMMANDS[options.command](options)
            sys.stdout.flush()
    except BrokenPipeError:
        # The reader has gone, as `head` does; Python must not flush to it at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        tell("error", "Interrupted.")
        return 130
    except (ValueError, OSError, ImportError, MemoryError) as error:
        tell("error", describe_error(error))
        return 1
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        tell("warning", message)
    for note in [] if options.quiet else notes:
        tell("note", note)
    return 0
