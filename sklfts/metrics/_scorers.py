"""The errors as scorers for a search, of regressors and of forecasters."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from inspect import signature
from typing import Any

from numpy.typing import ArrayLike
from sklearn.utils.metadata_routing import MetadataRequest

from sklfts._core.labels import column_labels, require_label_order
from sklfts._core.needs import Needs
from sklfts._core.parameters import check_option
from sklfts._core.typing import Table
from sklfts._core.wrappers import fitted_path
from sklfts.metrics._errors import ERRORS


class _Scorer:
    def __init__(self, name: str | Callable[..., float]) -> None:
        self._name = name

    def __call__(
        self,
        estimator: Any,
        X: Table,
        y: Table = None,
        *,
        past_exog: Any = None,
        future_exog: Any = None,
        sample_weight: ArrayLike | None = None,
    ) -> float:
        error = ERRORS[self._name] if isinstance(self._name, str) else self._name
        if sample_weight is not None and self._accept_sample_weight():
            error = partial(error, sample_weight=sample_weight)
        while hasattr(estimator, "best_estimator_"):  # a search hides our methods
            estimator = estimator.best_estimator_
        if hasattr(estimator, "_one_step"):
            return -error(*estimator._one_step(X, past_exog, future_exog))
        labels = getattr(fitted_path(estimator)[2], "_response_labels", None)
        require_label_order("y", column_labels(y), labels, "seen in fit")
        return -error(y, estimator.predict(X))

    def _takes_weights(self) -> bool:
        if isinstance(self._name, str):
            return True
        try:
            return "sample_weight" in signature(self._name).parameters
        except ValueError:  # a compiled function may have no signature
            return False

    def _accept_sample_weight(self) -> bool:
        """Return True, or refuse. A search without routing asks before it fits."""
        if not self._takes_weights():
            raise TypeError(
                f"{self!r} got sample_weight, but its loss has no such parameter. "
                "Define it as loss(y_true, y_pred, sample_weight=None)."
            )
        return True

    def _needs(self) -> Needs:
        return Needs(
            takes_gaps=isinstance(self._name, str)
            or getattr(self._name, "__module__", "").startswith("sklfts.")
        )

    def get_metadata_routing(self) -> MetadataRequest:
        request = MetadataRequest(owner=repr(self))
        for name in ("past_exog", "future_exog"):
            request.score.add_request(param=name, alias=True)
        # With None, a search refuses the weights before its first fit.
        request.score.add_request(
            param="sample_weight", alias=self._takes_weights() or None
        )
        return request

    def __repr__(self) -> str:
        return f"get_scorer({self._name!r})"


def get_scorer(name: str | Callable[..., float]) -> Any:
    """Return minus an error, as the ``scoring`` of a search.

    It serves regressors and, one step ahead, forecasters, which scikit-learn's own
    scorers cannot score. The named errors leave out gaps in the curves.

    Parameters
    ----------
    name : {"mse", "mae", "l1", "l2", "sup"} or callable
        The error, or any loss of ``(y_true, y_pred)``. A function gets the gaps as NaN
        in ``y_true``. To be scored with weights, it needs a parameter
        ``sample_weight``.

    Returns
    -------
    callable
        ``scorer(estimator, X, y, sample_weight=None)``; greater is better.

    Examples
    --------
    >>> from sklfts.metrics import get_scorer
    >>> get_scorer("sup")
    get_scorer('sup')
    """
    if callable(name):
        return _Scorer(name)
    return _Scorer(check_option("name", name, list(ERRORS)))
