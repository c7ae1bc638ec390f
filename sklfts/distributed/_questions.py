"""Ask all partitions of a store, lazily, and add their sums up to the totals."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import dask.dataframe as dd
import distributed
import pandas as pd

from sklfts._core.notices import collecting
from sklfts.distributed._manifest import Manifest, ids_of
from sklfts.distributed._routing import LargeTable, reduced, task
from sklfts.distributed._store import Store
from sklfts.forecasting._prediction._totals import BottomUp
from sklfts.series._spans import as_span
from sklfts.tables._forecast import Uncertainty
from sklfts.tables._horizon import Stamps, times_ahead, warn_of_unknown_series
from sklfts.tables._ids import id_text, match
from sklfts.tables._partition import forecast_partition, rows_of_totals
from sklfts.tables._survey import with_covariate_times

_SCORES = "missing", "screened", "mae", "bias", "seasonal_skill", "coverage"


@contextmanager
def _warning_the_client() -> Iterator[None]:
    with collecting() as found:
        yield
    for warning in found:
        distributed.warn(warning, type(warning))


def _id_types(manifest: Manifest, more: list[Any]) -> dict[Any, Any]:
    """Return each id column's type that holds all ids and ``more``, or else text."""
    names, types = [*ids_of(manifest.partitions), *more], {}
    for k, column in enumerate(manifest.outline.layout.by):
        own = pd.Index([name[k] if isinstance(name, tuple) else name for name in names])
        types[column] = pd.StringDtype("pyarrow") if own.dtype == object else own.dtype
    return types


def _typed(table: pd.DataFrame, types: dict[Any, Any]) -> pd.DataFrame:
    """Give a partition's ids the types of all, as Dask and Parquet need."""
    for column, dtype in types.items():
        if table[column].dtype != dtype:
            is_text = isinstance(dtype, pd.StringDtype)
            ids = table[column].map(id_text) if is_text else table[column]
            table[column] = ids.astype(dtype)
    return table


@dataclass(frozen=True)
class _Totals:
    """The ``rows`` of the totals that are ``complete``, and the ``sums`` of the others.

    With each sum comes the number of series in it.
    """

    rows: list[pd.DataFrame]
    complete: set[Any]
    sums: dict[Any, tuple[int, BottomUp]]


@dataclass(frozen=True)
class _Question:
    """What all tasks of a forecast share. ``sizes`` counts each total's series."""

    store: Store
    ahead: Stamps
    asked: Uncertainty
    sizes: dict[Any, int]
    types: dict[Any, Any]

    def rows(self, sums: dict[Any, BottomUp | None]) -> pd.DataFrame:
        """Return the rows of some totals."""
        with _warning_the_client():
            return _typed(rows_of_totals(self.ahead, self.asked, sums), self.types)

    def added(self, parts: list[_Totals]) -> _Totals:
        """Add sums up. A total becomes rows as soon as it can, as those are smaller."""
        rows, sums = [own for part in parts for own in part.rows], dict[Any, Any]()
        for name, (count, own) in (item for p in parts for item in p.sums.items()):
            before = sums.get(name)
            sums[name] = (
                (before[0] + count, before[1] + own) if before else (count, own)
            )
        whole = [name for name, (count, _) in sums.items() if count == self.sizes[name]]
        if whole:
            rows.append(self.rows({name: sums.pop(name)[1] for name in whole}))
        return _Totals(rows, set(whole).union(*(p.complete for p in parts)), sums)


def _forecast(
    question: _Question, file: str, members: dict[Any, list[Any]], future: Any
) -> tuple[pd.DataFrame, _Totals]:
    model, asked = question.store.read(file), (question.ahead, question.asked)
    with _warning_the_client():
        rows, sums = forecast_partition(model, *asked, future, members)
    totals = _Totals(
        [], set(), {name: (len(members[name]), own) for name, own in sums.items()}
    )
    return _typed(rows, question.types), question.added([totals])


def _all_totals(question: _Question, totals: _Totals) -> pd.DataFrame:
    """Return the totals in order; NaN for one with a series that has no answer."""
    column, ranks = next(iter(question.types)), pd.Index(map(id_text, question.sizes))
    lacking = [name for name in question.sizes if name not in totals.complete]
    blank = [question.rows(dict.fromkeys(lacking))] if lacking else []
    table = pd.concat(totals.rows + blank)
    order = ranks.get_indexer(table[column].map(id_text)).argsort(kind="stable")
    return table.iloc[order].reset_index(drop=True)


def forecast(
    store: Store,
    manifest: Manifest,
    horizon: Any,
    future: LargeTable | None,
    quantiles: Any,
    coverage: float | None,
) -> dd.DataFrame:
    """Return the rows of a forecast: a block for each partition, then the totals."""
    outline, partitions = manifest.outline, manifest.partitions
    futures: list[Any] = [None] * len(partitions)
    if future is not None:
        known = ids_of(partitions)
        warn_of_unknown_series(match(known, future.ids())[0][len(known) :])
        ids = [partition.ids for partition in partitions]
        times = future.times_with(outline.layout.covariates, ids)
        futures, outline = (
            future.by_partition(ids),
            with_covariate_times(outline, times),
        )
    ahead = Stamps(outline, times_ahead(outline, horizon))
    with collecting():  # the partitions tell which series lack some values
        ahead.future  # noqa: B018  # refuses a covariate that no series has
    sizes = {name: len(members) for name, members in manifest.totals.items()}
    types = _id_types(manifest, list(sizes))
    question = _Question(
        store, ahead, Uncertainty.of(ahead, quantiles, coverage), sizes, types
    )
    meta = question.rows({partitions[0].ids[0]: None})[:0]
    answers = [
        task(_forecast, question, partition.file, members, nout=2)(rows)
        for partition, rows, members in zip(
            partitions, futures, manifest.members_by_partition()
        )
    ]
    blocks, totals = map(list, zip(*answers))
    if sizes:
        added = reduced(_Question.added, totals, question)
        blocks.append(task(_all_totals, question)(added))
    return dd.from_delayed(blocks, meta, prefix="forecast")


def _indexed(table: pd.DataFrame, types: dict[Any, Any]) -> pd.DataFrame:
    """Index a table by its ids, unless they have parts: Dask has no MultiIndex."""
    table = _typed(
        table, types | dict.fromkeys(["status", "alert"], pd.StringDtype("pyarrow"))
    )
    return table.set_index(list(types)) if len(types) == 1 else table


def _monitor(store: Store, file: str, last: Any, types: dict[Any, Any]) -> pd.DataFrame:
    with _warning_the_client():
        return _indexed(store.read(file).monitor(last).reset_index(), types)


def monitor(store: Store, manifest: Manifest, last: Any) -> dd.DataFrame:
    """Return the table of ``monitor``, with a block for each partition."""
    as_span("last", last)
    types, outline = _id_types(manifest, []), manifest.outline
    stamp = outline.contents.time.write(outline.readings["time"][-1:])
    meta = {column: pd.array([], dtype) for column, dtype in types.items()}
    meta |= {"status": [], "last_reading": stamp[:0]} | dict.fromkeys(
        [*_SCORES, "alert"], []
    )
    blocks = [
        task(_monitor, store, own.file, last, types)() for own in manifest.partitions
    ]
    return dd.from_delayed(
        blocks, _indexed(pd.DataFrame(meta), types), prefix="monitor"
    )
