"""Life expectancy from central death rates, by a period life table."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sklfts._core.labels import column_labels
from sklfts._core.linalg import ROUNDING
from sklfts._core.notices import warn
from sklfts._core.parameters import check_number
from sklfts._core.typing import Array, Table
from sklfts._core.validation import as_readings
from sklfts.exceptions import DataWarning

#: The years that those live who die in their first year.
_INFANT_YEARS = 0.1
#: Nobody gets older than this, and no real table has two rates above that.
_OLDEST, _HIGHEST_RATE = 130, 10
#: A result may owe this many years to a last rate that cannot be trusted.
_GUESSED_YEARS = 0.5
#: Adult rates grow by about 0.1 a year of age. Less gives a bound on the years left.
_SLOWEST_AGEING = 0.07
#: In a few of many curves, noise may make the years left this many times that bound.
_NOISE = 5
#: After childhood, a rate above the first number never falls by the second at once.
_CHILDHOOD, _OLD_RATE, _FALL = 5, 0.02, 3
#: The rates of mixed sexes go up and down in turn. Noise in one population's seldom
#: correlates that much with such a zigzag, over that many ages.
_ZIGZAG, _ZIGZAG_AGES = 0.7, 20
_FROM_BIRTH = r"(?i)(?:<=?|≤|under|below|less.than|y_lt)[ _]?\d+"
_SELECT = (
    "Pass ages=, or select the columns of one population. For a forecaster of two "
    "sexes with the 41 ages 60 to 100, the first sex is statistic=lambda rates: "
    "life_expectancy(rates[:, :41], ages=range(60, 101), age=60), and the second has "
    "rates[:, 41:]."
)


def _starts(ages: ArrayLike | None, labels: pd.Index | None, size: int) -> Array:
    """Return ``ages``, else the first number in each label, else 0, 1, 2, ..."""
    text = pd.Index([] if labels is None else labels).astype(str)
    text = text.str.replace(_FROM_BIRTH, " 0", regex=True)
    starts = text.str.extract(r"(\d+\.?\d*)", expand=False).to_numpy(float)
    if ages is not None:
        starts = as_readings("ages", ages)
    elif np.isnan(starts).all():
        starts = np.arange(float(size))
    in_order = starts.shape == (size,) and starts[0] >= 0 and all(np.diff(starts) > 0)
    if not in_order or (ages is None and starts[-1] > _OLDEST):
        raise ValueError(
            f"The last axis of rates must hold one population's {size} age groups, "
            f"with increasing ages from 0 to {_OLDEST}; got the ages "
            f"{np.array2string(starts, threshold=8)}. {_SELECT}"
        )
    return starts


def _require_one_population(rates: Array) -> None:
    """Refuse rates without ages in which populations follow each other or alternate."""
    rows = rates.reshape(-1, rates.shape[-1])[:, _CHILDHOOD:]
    usual = pd.DataFrame(np.where(rows > 0, rows, np.nan)).median().dropna()
    turns = np.sign(np.diff(usual)) * (-1) ** np.arange(len(usual) - 1)
    # Few deaths give wild rates: at single ages, and in the last quarter of a table.
    even = usual.rolling(3).median().to_numpy()[: 3 * len(usual) // 4]
    falls = even[:-1] > np.maximum(_OLD_RATE, _FALL * even[1:])
    if falls.any() or (len(turns) >= _ZIGZAG_AGES and abs(turns.mean()) > _ZIGZAG):
        raise ValueError(
            "The last axis of rates must hold one population, but seems to hold several"
            f", as the rates {'fall back after old age' if falls.any() else 'zigzag'}. "
            f"{_SELECT}"
        )


def _require_rates(rates: Array) -> None:
    if (rates < 0).any():
        raise ValueError(
            f"rates must not be negative; got {np.nanmin(rates):g}. Undo a logarithm "
            "with np.exp, and give a forecaster the rates themselves with log=True."
        )
    # One wild sample among many says nothing of the unit.
    too_high = np.sum(rates > _HIGHEST_RATE, axis=-1) > 1
    if 2 * too_high.sum() > np.sum((rates > 0).any(axis=-1)):
        raise ValueError(
            f"rates must be deaths per person and year; got up to "
            f"{np.nanmax(rates):g}. Divide rates per 1,000 by 1,000."
        )


def _warn_of_early_old_age(rates: Array, starts: Array) -> None:
    """Warn if an abridged or a late table seems to be read as single years from 0."""
    # A rate of 0.05, and ten times the least, is not reached before the age of 65.
    # Nor are all rates that high in a table that holds the young.
    least = rates.min(axis=-1)
    old = (rates[..., -1] > np.maximum(0.05, 10 * least)) | (least > 0.05)
    if len(starts) >= 10 and starts[-1] < 65 and 2 * old.sum() > old.size:
        warn(
            DataWarning,
            f"The last rate is one of old age, but is read as that of {starts[-1]:g} "
            "years. If the table is abridged or starts late, pass ages=; for a "
            "forecaster's statistic, use functools.partial(life_expectancy, ages=...).",
        )


def _warn_of_low_last_rate(m: Array, alive: Array, start: float) -> None:
    """Warn if the open group lives longer than the rate before it, growing, allows."""
    before, last = np.moveaxis(m[..., -2:][..., [0, -1]], -1, 0)
    before = np.fmax(np.where(before > 0, before, last), ROUNDING)
    most = np.log1p(_SLOWEST_AGEING / before) / _SLOWEST_AGEING
    left = 1 / np.fmax(last, ROUNDING)
    high = alive * (left - most) > _GUESSED_YEARS
    if 2 * high.sum() < high.size:
        high &= left > _NOISE * most
    if high.any():
        warn(
            DataWarning,
            f"The life expectancy of {high.sum()} of {high.size} curves is too high: "
            f"their last rate gives the open age group, from {start:g} on, up to "
            f"{left[high].max():.3g} more years. Pass one population with all its "
            "older ages, or end with the rate of all people from some age on.",
        )


def _expectancy(m: Array, starts: Array) -> Array:
    """Sum the years ``L = l q / m`` over the age groups, with ``l = 1`` at first."""
    n = np.diff(starts, append=starts[-1] + 1)
    a = np.where((starts == 0) & (n == 1), _INFANT_YEARS, n / 2)
    groups, before_gap = np.arange(len(n)), ~np.isnan(m.cumsum(axis=-1))
    last = np.where(before_gap & (m > 0), groups, -1).max(axis=-1, keepdims=True)
    q = np.where(groups < last, np.minimum(n * m / (1 + (n - a) * m), 1), 1)
    alive = np.ones(m.shape)
    alive[..., 1:] = np.cumprod(1 - q[..., :-1], axis=-1)
    years = alive * np.divide(q, m, out=n + np.zeros(m.shape), where=m > 0)
    guessed = np.sum(years * ((groups == last) & (last < groups[-1])), axis=-1)
    unknown = (guessed > _GUESSED_YEARS) | (last[..., 0] < 0)
    if count := np.sum(unknown & ~np.isnan(m).all(axis=-1)):
        warn(
            DataWarning,
            f"The life expectancy of {count} of {unknown.size} curves is NaN: while "
            "many are still alive, a rate is missing or all further ones are zero.",
        )
    _warn_of_low_last_rate(m, alive[..., -1] * (last[..., 0] == groups[-1]), starts[-1])
    return np.where(unknown, np.nan, years.sum(axis=-1))


def life_expectancy(
    rates: Table, *, ages: ArrayLike | None = None, age: float = 0
) -> Any:
    """Return the years left to live at ``age``, under these death rates.

    Of those who enter an age group of ``n`` years with the rate ``m``, the share
    ``q = n m / (1 + (n - a) m)``, at most 1, die in it. They live ``a = n / 2`` years
    there, but 0.1 in the first year of life. The last group is open, and those who
    reach it live ``1 / m`` years more.

    Parameters
    ----------
    rates : array-like of shape (..., n_ages)
        Deaths per person and year: one curve, a table, or samples of any shape. A
        frame may hold several populations, in columns ``(population, age)``.
    ages : array-like of shape (n_ages,), optional
        The age at which each group starts. By default the first number in each label,
        as in ``60``, ``"female_60"``, ``"1-4"`` or ``"110+"``, but 0 for ``"<1"``, and
        without such labels 0, 1, 2, ... A forecaster's ``statistic`` gets no labels,
        so give it a function that selects one population and passes any other ages.
    age : float, default=0
        One of ``ages``.

    Returns
    -------
    float, ndarray, Series or DataFrame
        Of shape ``rates.shape[:-1]``. A pandas frame gives a Series, or a frame with
        a column for each population.

    Notes
    -----
    The oldest ages often have rates of NaN or zero. The open group is then the last
    one with a positive rate before the first gap. If that group gives more than half
    a year of the result, too much is unknown: the result is NaN, with a warning.

    A table that just stops, say at 80, has too low a rate for its open group, and the
    result is too high. There is a warning if the rate before it shows that.

    Examples
    --------
    >>> from sklfts.stats import life_expectancy
    >>> rates = [0.004, 0.0002, 0.001, 0.01, 0.12]
    >>> round(life_expectancy(rates, ages=[0, 1, 20, 50, 80], age=50), 1)
    32.2
    """
    is_series = isinstance(rates, pd.Series)
    labels = rates.index if is_series else column_labels(rates)
    if labels is not None and labels.nlevels > 1:
        named = any(str(name).lower() == "age" for name in labels.names[:-1])
        if named or (
            ages is None and not re.search(r"\d", str(list(labels.unique(-1))))
        ):
            raise ValueError(
                "The last level of the labels of rates must hold the ages; got "
                f"{labels[0]}, ... Put them last with rates.swaplevel(axis=1)."
            )
        each = {
            name: life_expectancy(rates[name], ages=ages, age=age)
            for name in labels.unique(0)
        }
        return pd.Series(each) if is_series else pd.concat(each, axis=1)
    values = as_readings("rates", rates)
    if not values.ndim or not values.shape[-1]:
        raise ValueError(f"rates must have shape (..., n_ages); got {values.shape}.")
    starts = _starts(ages, labels, values.shape[-1])
    if check_number("age", age) not in starts:
        raise ValueError(
            "age must be the start of an age group, one of "
            f"{np.array2string(starts, threshold=8)}; got {age!r}."
        )
    _require_rates(values)
    if ages is None:
        if starts[-1] == len(starts) - 1:
            _require_one_population(values)
        _warn_of_early_old_age(values, starts)
    years = _expectancy(values[..., starts >= age], starts[starts >= age])
    if isinstance(rates, pd.DataFrame):
        return pd.Series(years, index=rates.index, name="life_expectancy")
    return years if years.ndim else float(years)
