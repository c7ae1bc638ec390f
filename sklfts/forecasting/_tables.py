"""Label quantiles and probabilities as the history was labelled."""

import numpy as np
import pandas as pd

from sklfts._core.typing import Array, Table
from sklfts.forecasting._fitting._history import History


def label_numbers(
    values: Array, history: History, index: pd.Index, name: str | None = None
) -> Table:
    """Label one number for each curve."""
    in_pandas = history.labeller.library == "pandas"
    return pd.Series(values, index, name=name) if in_pandas else values


def label_quantiles(
    values: Array, levels: Array, history: History, index: pd.Index
) -> Table:
    """Label quantiles of shape ``(n_curves, n_levels)``, perhaps by point."""
    named = pd.Index(levels, name="quantile")
    if values.ndim == 2 and history.labeller.library == "pandas":
        return pd.DataFrame(values, index, named)
    if values.ndim == 2 or not history.labelled:
        return values
    rows = pd.MultiIndex.from_product([index.to_flat_index(), named])
    return history.labeller.frame(np.concatenate(values), rows)
