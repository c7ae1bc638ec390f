"""Turn the state of a fitted transformer of format 3 into that of format 4."""

from typing import Any

import pandas as pd

from sklfts._core.layout import Layout


def convert_layout(state: dict[str, Any]) -> None:
    """Each row was one curve, whose labels only some transformers kept."""
    state["_layout"] = Layout(1, state["n_features_in_"], ())
    columns = state.pop("_columns", None)
    fits = columns is not None and len(columns) == state["n_features_in_"]
    if fits and "maturities_" not in state:  # those were months, and no labels
        state["_labels"] = pd.Index(columns)
