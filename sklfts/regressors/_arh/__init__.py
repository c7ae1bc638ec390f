"""The autoregressive Hilbertian model."""

from sklfts.regressors._arh._estimator import ARHRegressor

__all__ = ["ARHRegressor"]
