"""Functional time series forecasting for scikit-learn."""

from sklfts import _old_formats
from sklfts.forecasting._auto import AutoForecaster
from sklfts.forecasting._forecaster import CurveForecaster
from sklfts.forecasting._panel import PanelForecaster
from sklfts.forecasting._result import BacktestResult
from sklfts.preprocessing._fpca import FPCA
from sklfts.preprocessing._log_ratio import LogRatio
from sklfts.preprocessing._multivariate import MultivariateFPCA
from sklfts.preprocessing._nelson_siegel import NelsonSiegel
from sklfts.preprocessing._spline import SplineSmoother
from sklfts.preprocessing._surface import SurfaceSmoother
from sklfts.preprocessing._wavelet import WaveletProjection
from sklfts.regressors._arbx import ARBXRegressor
from sklfts.regressors._arh import ARHRegressor
from sklfts.regressors._blend import BlendRegressor
from sklfts.regressors._boosting import PointwiseBoostingRegressor
from sklfts.regressors._columnwise import ColumnwiseAR
from sklfts.regressors._dffm import DFFMForecaster
from sklfts.regressors._historical import HistoricalMatrixRegressor
from sklfts.regressors._kernel import FunctionalKernelRegressor
from sklfts.regressors._naive import NaiveRegressor
from sklfts.regressors._ou import OUFunctionalPredictor
from sklfts.regressors._product_ratio import ProductRatioRegressor
from sklfts.regressors._shrinkage import (
    ConcurrentRegressor,
    FunctionalKernelRidge,
    FunctionalRidge,
)
from sklfts.regressors._varying import (
    VaryingCoefficientClassifier,
    VaryingCoefficientFLM,
)
from sklfts.series._curves import to_curves
from sklfts.series._lagged import make_lagged
from sklfts.series._reader import read_series
from sklfts.series._unroll import to_series
from sklfts.tables import TableForecaster, backtest, compare, grid_curves

__version__ = "0.4.0"

_old_formats.install()

__all__ = [
    "ARBXRegressor",
    "ARHRegressor",
    "AutoForecaster",
    "BacktestResult",
    "BlendRegressor",
    "ColumnwiseAR",
    "ConcurrentRegressor",
    "CurveForecaster",
    "DFFMForecaster",
    "FPCA",
    "FunctionalKernelRegressor",
    "FunctionalKernelRidge",
    "FunctionalRidge",
    "HistoricalMatrixRegressor",
    "LogRatio",
    "MultivariateFPCA",
    "NaiveRegressor",
    "NelsonSiegel",
    "OUFunctionalPredictor",
    "PanelForecaster",
    "PointwiseBoostingRegressor",
    "ProductRatioRegressor",
    "SplineSmoother",
    "SurfaceSmoother",
    "TableForecaster",
    "VaryingCoefficientClassifier",
    "VaryingCoefficientFLM",
    "WaveletProjection",
    "backtest",
    "compare",
    "grid_curves",
    "make_lagged",
    "read_series",
    "to_curves",
    "to_series",
]
