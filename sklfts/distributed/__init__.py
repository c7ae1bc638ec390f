"""Forecast more series than one process holds, on Dask."""

try:
    import dask.dataframe  # noqa: F401
except ImportError as error:
    raise ImportError(
        f"sklfts.distributed needs Dask: pip install 'sklfts[dask]'. ({error})"
    ) from error

from sklfts.distributed._estimator import DaskForecaster

__all__ = ["DaskForecaster"]
