"""Label quantiles and probabilities as the history was labelled."""

import numpy as np
import pandas as pd

from sklfts._core.typing import Array, Table
from sklfts.forecasting._fitting._history import History


def label_numbers(
    values: Array, history: History, index: pd.Index, name: str | None = None
) -> Table:
    """Label one number for each curve, or one for each series of a panel."""
    if values.ndim == 2:
        return pd.DataFrame(values, index, history.labeller.columns.unique(level=0))
    in_pandas = history.labeller.library == "pandas"
    return pd.Series(values, index, name=name) if in_pandas else values


def quantile_rows(index: pd.Index, levels: Array) -> pd.MultiIndex:
    """Return the labels ``(curve, quantile)``."""
    named = pd.Index(levels, name="quantile")
    return pd.MultiIndex.from_product([index.to_flat_index(), named])


def label_quantiles(
    values: Array, levels: Array, history: History, index: pd.Index
) -> Table:
    """Label quantiles of shape ``(n_curves, n_levels)``, perhaps by point."""
    if values.ndim == 2 and history.labeller.library == "pandas":
        return pd.DataFrame(values, index, pd.Index(levels, name="quantile"))
    if values.ndim == 2 or not history.labelled:
        return values
    return history.labeller.frame(np.concatenate(values), quantile_rows(index, levels))
