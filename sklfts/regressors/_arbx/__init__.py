"""The autoregression with covariate curves in a Banach space."""

from sklfts.regressors._arbx._estimator import ARBXRegressor

__all__ = ["ARBXRegressor"]
