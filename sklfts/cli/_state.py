"""The file of ``--state``: a pickled TableForecaster, and its lock."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

import joblib

from sklfts.cli._output import lock_of, real_path
from sklfts.tables import TableForecaster


@contextmanager
def locked(name: str) -> Iterator[bool]:
    """Wait until no other run has a state, hold it, and tell whether it exists.

    The system lets go of the lock when its process ends, however that comes.
    """
    from filelock import FileLock

    with FileLock(lock_of(path := real_path(name))):
        yield path.exists()


def load_model(name: str) -> TableForecaster:
    """Return the fitted model in a file."""
    with open(os.path.expanduser(name), "rb") as file:
        try:
            model = joblib.load(file)
        except Exception as error:  # Unpickling a damaged file may raise anything.
            reason = "It is damaged, or it is not a stored model."
            if isinstance(error, ImportError) or "newer release" in str(error):
                reason = str(error)
            raise ValueError(f"Cannot open --state {name!r}. {reason}") from None
    if not (isinstance(model, TableForecaster) and hasattr(model, "forecaster_")):
        unfitted = "unfitted " * isinstance(model, TableForecaster)
        raise ValueError(
            f"--state {name!r} must hold a fitted TableForecaster; got an {unfitted}"
            f"object of the class {type(model).__name__}."
        )
    return model
