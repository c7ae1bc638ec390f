"""What a forecaster is made of, checked: the regressor, and what enters its rows."""

from dataclasses import dataclass
from typing import Any

from sklfts._core.typing import Array
from sklfts.forecasting._fitting._options import Options


@dataclass(frozen=True)
class Recipe:
    """The checked options of a forecaster. Lags and running means come longest first.

    A ``repeatable`` recipe gives the same fit each time, so what is fitted on demand
    need not be stored. With ``by_horizon``, steps beyond the first are combined
    with simple rules and with the ``covariate_regressor``, to minimise the ``loss``.
    """

    regressor: Any
    transformer: Any
    lags: Array
    running_means: Array
    future_exog_lags: Array
    season: tuple[float, ...]
    options: Options
    repeatable: bool = False
    loss: str = "squared_error"
    by_horizon: bool = False
    covariate_regressor: Any = None

    @property
    def mean_lengths(self) -> Array:
        """How many curves each running mean takes; no more than the window keeps."""
        window = self.options.window
        return self.running_means.clip(max=window) if window else self.running_means

    @property
    def depth(self) -> int:
        """How many known curves a row can reach back."""
        return max(self.first_row, int(self.mean_lengths.max(initial=0)))

    @property
    def first_row(self) -> int:
        """How many known curves the first training row needs."""
        return int(max([*self.lags, *self.future_exog_lags]))
