"""The Ornstein-Uhlenbeck predictor."""

from sklfts.regressors._ou._estimator import OUFunctionalPredictor

__all__ = ["OUFunctionalPredictor"]
