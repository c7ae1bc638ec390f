"""The varying-coefficient functional linear model, and its logistic counterpart."""

from sklfts.regressors._varying._classifier import VaryingCoefficientClassifier
from sklfts.regressors._varying._estimator import VaryingCoefficientFLM

__all__ = ["VaryingCoefficientClassifier", "VaryingCoefficientFLM"]
