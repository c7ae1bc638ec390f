"""The warnings of sklfts, with a class for each kind to filter by."""

from collections.abc import Hashable, Iterable

__all__ = [
    "DataWarning",
    "FallbackWarning",
    "LayoutWarning",
    "MissingCovariateWarning",
    "OutlierWarning",
    "SklftsWarning",
    "StaleSeriesWarning",
]


class SklftsWarning(UserWarning):
    """The base of all warnings of sklfts.

    Parameters
    ----------
    message : str
        What happened, and what to do about it.
    series : iterable, optional
        The series that it concerns.

    Attributes
    ----------
    series : list
        All the series of a panel or a table that it concerns, though the message names
        only a few. It is empty for a single series, and for the input as a whole.

    Examples
    --------
    >>> import warnings
    >>> from sklfts.exceptions import OutlierWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", OutlierWarning)
    """

    def __init__(self, message: str = "", series: Iterable[Hashable] = ()) -> None:
        super().__init__(message)
        self.series = list(series)


class OutlierWarning(SklftsWarning):
    """Readings or covariates look wrong: a code, a spike, a stuck value, an outage."""


class StaleSeriesWarning(SklftsWarning):
    """A series, or some of its points, has had no reading for a while."""


class MissingCovariateWarning(SklftsWarning):
    """Values of a covariate are absent or unknown, and are filled in."""


class FallbackWarning(SklftsWarning):
    """Part of what was asked could not be done, so the answer is simpler or missing."""


class LayoutWarning(SklftsWarning):
    """It is in doubt which columns are which lag, covariate or point."""


class DataWarning(SklftsWarning):
    """The data were read by a guess or used in part, or they do not suit the model."""
