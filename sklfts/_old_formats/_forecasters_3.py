"""Turn the state of a fitted forecaster of format 3 into that of format 4."""

from copy import deepcopy
from typing import Any

from sklfts._core.handing import transformer_steps


def convert_steps(state: dict[str, Any]) -> None:
    """The transformers in a pipeline took each row for one curve.

    They are told to go on so in the fits behind bands and in those of ``update``. The
    forecaster's own parameters stay as they are, for a new ``fit``.
    """
    panel = state["_state"]
    holders = [panel, *panel["series"].values()]
    holders += [own["model"] for own in panel["series"].values() if own["model"]]
    copies: dict[int, Any] = {}
    for spec in filter(None, (holder["spec"] for holder in holders)):
        if transformer_steps(spec["regressor"]):
            spec["regressor"] = deepcopy(spec["regressor"], copies)
            for step in transformer_steps(spec["regressor"]):
                step.n_lags, step.exog_sizes = 1, ()


def convert_global_model(state: dict[str, Any]) -> None:
    """A global model had common factors and further columns.

    It is learnt again as it is read, from the curves of the series' fits.
    """
    if state["_state"]["cross_series"]:
        state["_state"]["cross_series"] = None
