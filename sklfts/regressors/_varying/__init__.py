"""The varying-coefficient functional linear model."""

from sklfts.regressors._varying._estimator import VaryingCoefficientFLM

__all__ = ["VaryingCoefficientFLM"]
