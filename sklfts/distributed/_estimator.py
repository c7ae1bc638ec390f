"""A forecaster of more series than one process holds."""

from __future__ import annotations

from typing import Any, Self

import dask.dataframe as dd
from sklearn.base import BaseEstimator, clone
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import check_is_fitted

from sklfts._core.notices import one_of_each_kind
from sklfts._core.parameters import check_count, check_flag
from sklfts._core.stored import Stored
from sklfts.distributed import _questions
from sklfts.distributed._manifest import Manifest
from sklfts.distributed._routing import LargeTable
from sklfts.distributed._store import Store
from sklfts.distributed._writing import write
from sklfts.forecasting._partition import check_forecaster
from sklfts.tables import TableForecaster
from sklfts.tables._fit import checked_options


class DaskForecaster(Stored, BaseEstimator):
    """Forecast the series of a long table in partitions, on Dask.

    Each partition is a :class:`~sklfts.TableForecaster` of some series, in a file of
    the ``store``. Series borrow from the others of their partition. All partitions
    share one time axis, and totals run across them. The work runs on the current Dask
    client, or else on threads of this process.

    A call that fails or is killed leaves the store as it was, and the same call then
    does only what is left.

    Parameters
    ----------
    forecaster : TableForecaster
        What forecasts each partition. Its ``n_jobs`` is not used.
    store : str or path
        A folder or an fsspec URL that this process and all workers reach.
    series_per_partition : int, default=200
        How many series ``fit`` gives a partition at most. Later ones may add a quarter.
    storage_options : dict, optional
        What fsspec needs for the store, and for tables that are given by a URL. They
        are not written into the store.
    horizon : str, timedelta or int, optional
        The longest horizon that is usually forecast; by default the rest of the current
        period and the next, and at least two curves. ``fit`` and ``update`` store the
        past forecasts on which its weights and bands rest. A longer horizon gives the
        same answers, but makes those anew each time.

    See Also
    --------
    sklfts.TableForecaster : The same in one process, with further methods.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> from sklfts import TableForecaster
    >>> from sklfts.datasets import make_load
    >>> from sklfts.distributed import DaskForecaster
    >>> table = make_load(n_meters=4, n_days=30, random_state=0)
    >>> forecaster = TableForecaster(column="load", by="meter")
    >>> with TemporaryDirectory() as store:
    ...     model = DaskForecaster(forecaster, store, series_per_partition=2).fit(table)
    ...     DaskForecaster.open(store).forecast("6h").compute().shape
    (24, 3)
    """

    _manifest: Manifest

    __metadata_request__fit = {"table": UNUSED}

    def __init__(
        self,
        forecaster: TableForecaster,
        store: Any,
        *,
        series_per_partition: int = 200,
        storage_options: dict[str, Any] | None = None,
        horizon: Any = None,
    ) -> None:
        self.forecaster = forecaster
        self.store = store
        self.series_per_partition = series_per_partition
        self.storage_options = storage_options
        self.horizon = horizon

    @classmethod
    def open(cls, store: Any, *, storage_options: dict[str, Any] | None = None) -> Self:
        """Return the newest version of a stored model.

        A store holds pickles, which can run code. Open only one that you trust.

        Parameters
        ----------
        store, storage_options
            As for the class.

        Returns
        -------
        DaskForecaster
            It keeps to this version, even if another process commits a later one.
        """
        files = Store(store, storage_options)
        if (manifest := Manifest.newest(files)) is None:
            raise FileNotFoundError(f"The store {files.url!r} holds no fitted model.")
        params = clone(manifest.params, safe=False)
        model = cls(store=store, storage_options=storage_options, **params)
        model._manifest = manifest
        return model

    @property
    def _store(self) -> Store:
        return Store(self.store, self.storage_options)

    def fit(self, table: Any, y: None = None) -> Self:
        """Learn from a table. This takes the place of any model in the store.

        Parameters
        ----------
        table : Dask DataFrame, or the path of a Parquet data set
            A long table, whose rows may lie in any order and in any blocks. A pandas or
            polars frame will do too.
        y : None
            Ignored: the readings are their own targets.

        Returns
        -------
        self
        """
        if not isinstance(self.forecaster, TableForecaster):
            raise TypeError(
                f"forecaster must be a TableForecaster; got {self.forecaster!r}. Wrap "
                "another one: TableForecaster(forecaster)."
            )
        options = checked_options(self.forecaster.get_params(deep=False))
        check_forecaster(options["forecaster"])
        size = check_count("series_per_partition", self.series_per_partition)
        params = {"forecaster": clone(self.forecaster), "horizon": self.horizon}
        params["series_per_partition"] = size
        version = (store := self._store).newest()
        with one_of_each_kind():
            table = LargeTable.first(table, options, self.storage_options)
            self._manifest = write(store, version, params, None, table)
        return self

    def update(self, table: Any, *, refit: bool = False, replace: bool = False) -> Self:
        """Add rows, and commit the result as a new version of the store.

        Parameters
        ----------
        table : Dask DataFrame, or the path of a Parquet data set
            New or late rows, or those of series that join, in any form that
            :meth:`fit` takes.
        refit, replace : bool, default=False
            As in :meth:`sklfts.TableForecaster.update`.

        Returns
        -------
        self

        Raises
        ------
        RuntimeError
            If another writer has committed a version since this model was read.
        """
        check_is_fitted(self)
        flags = check_flag("refit", refit), check_flag("replace", replace)
        base, store = self._manifest, self._store
        store.require_newest(base.version)
        with one_of_each_kind():
            table = LargeTable.later("table", table, base.outline, self.storage_options)
            self._manifest = write(
                store, base.version, base.params, base, table, *flags
            )
        return self

    def forecast(
        self,
        horizon: Any = None,
        *,
        future: Any = None,
        quantiles: Any = None,
        coverage: float | None = None,
    ) -> dd.DataFrame:
        """Forecast from the first stamp after the newest reading of any series.

        Parameters
        ----------
        horizon, quantiles, coverage : optional
            As in :meth:`sklfts.TableForecaster.forecast`.
        future : optional
            Future covariates, in any form that :meth:`fit` takes. Without the ``by``
            column they serve all series.

        Returns
        -------
        Dask DataFrame
            The rows that a TableForecaster gives, partition by partition, and then the
            totals. Ids are text if they have no other type in common. It can be
            computed until the store is two versions further on.
        """
        check_is_fitted(self)
        manifest = self._manifest
        if future is not None:
            future = LargeTable.later(
                "future", future, manifest.outline, self.storage_options
            )
        return _questions.forecast(
            self._store, manifest, horizon, future, quantiles, coverage
        )

    def monitor(self, last: Any = "14D") -> dd.DataFrame:
        """Tell how each series has fared lately, and whether it has gone wrong.

        Parameters
        ----------
        last : str or timedelta, default="14D"
            The stretch of time, which ends with the newest finished curve.

        Returns
        -------
        Dask DataFrame
            The table of :meth:`sklfts.TableForecaster.monitor`. Ids of several parts
            are columns. A shift is judged beside the other series of the partition.
        """
        check_is_fitted(self)
        return _questions.monitor(self._store, self._manifest, last)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_manifest")

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        if manifest := state.get("_manifest"):
            state["_manifest"] = manifest.version, manifest.as_plain()
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "_manifest" in state:
            self._manifest = Manifest.from_plain(*vars(self)["_manifest"])
