"""Covariates that are categories: find them, and give each category an indicator."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.notices import warn
from sklfts._core.typing import Array
from sklfts.exceptions import MissingCovariateWarning
from sklfts.series._reader._messages import listing
from sklfts.series._reader._spelling import is_date

#: The weeks of a year are still categories. More are identifiers or misread numbers.
_MOST_CATEGORIES = 60


def holds_categories(column: pd.Series) -> bool:
    """Tell categories and words from dates and numbers, even if those are text."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return True
    if column.dtype.kind not in "OSU":
        return False
    values = pd.Series(column.dropna().astype(object).unique(), dtype=object)
    words = values.map(lambda v: isinstance(v, str) and not is_date(v)).astype(bool)
    words &= pd.to_numeric(values, errors="coerce").isna()
    return bool(2 * words.sum() > len(values))


def category_text(value: Any) -> str:
    """Spell a category alike whether or not a gap has turned it into a float."""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def find_categories(name: str, column: pd.Series) -> tuple[str, ...]:
    """Return the categories that occur in a column, sorted."""
    found = sorted(set(map(category_text, column.dropna().unique().tolist())))
    if not 0 < len(found) <= _MOST_CATEGORIES:
        raise ValueError(
            f"{name} must hold numbers, or 1 to {_MOST_CATEGORIES} categories; got "
            f"{len(found)}: {listing(found, 3) or 'only gaps'}. Convert it to numbers, "
            "group its categories, or leave it out."
        )
    return tuple(found)


def one_hot(name: str, column: pd.Series, categories: Sequence[str]) -> Array:
    """Return an indicator of each category; a gap or any other category is NaN."""
    codes, values = pd.factorize(column)
    texts = list(map(category_text, values.tolist()))
    if unseen := [text for text in texts if text not in categories]:
        warn(
            MissingCovariateWarning,
            f"{name} has {listing(unseen, 5)}, not among the categories seen in fit "
            f"({listing(categories, 5)}), and so treated as missing. Fit the model "
            "anew to learn a new category.",
        )
    indicators = np.full((len(texts) + 1, len(categories)), np.nan)
    for row, text in zip(indicators, texts):
        if text in categories:
            row[:] = [text == category for category in categories]
    encoded: Array = indicators[codes]
    return encoded
