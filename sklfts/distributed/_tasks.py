"""What a worker does for one partition in ``fit`` and ``update``.

Dask may repeat a task, and a user may repeat a call that died. So a task writes under a
new name each time, and leaves a record by which the same work is found done.
"""

from dataclasses import dataclass, replace
from typing import Any
from uuid import uuid4

import joblib
import pandas as pd

from sklfts._core.notices import collecting
from sklfts.distributed._manifest import Partition
from sklfts.distributed._store import Store
from sklfts.exceptions import SklftsWarning
from sklfts.forecasting._partition import lack_of_fits
from sklfts.tables._contents import Contents
from sklfts.tables._ids import Groups, require_one_group
from sklfts.tables._outline import Outline
from sklfts.tables._partition import contents_after, fit_partition, update_partition
from sklfts.tables._survey import Survey


@dataclass(frozen=True)
class Call:
    """A call of ``fit`` or ``update``, which writes into a ``folder`` of the ``store``.

    The names of the files that only this call needs begin with its ``prefix``.
    """

    store: Store
    folder: str
    prefix: str
    is_fit: bool
    refit: bool
    overwrite: bool


@dataclass(frozen=True)
class Batch:
    """The ``file`` in which a partition's new rows wait, and their ``digest``."""

    file: str
    digest: str
    is_empty: bool
    groups: Groups


def stage(
    call: Call,
    reader: Contents,
    by_the_hour: bool,
    ids: list[Any],
    members: list[Any],
    rows: pd.DataFrame,
) -> tuple[Batch, Survey]:
    """Check a partition's rows, and put them aside until the outline is known."""
    if call.is_fit:
        require_one_group(rows, reader.layout.by, reader.layout.groups)
    near = pd.DatetimeIndex([])  # the driver has settled all dates
    batch = replace(reader, ids=ids).read("table", rows, near, by_the_hour)
    batch = replace(batch, time=reader.time)
    call.store.write(file := f"{call.prefix}{uuid4().hex}", batch)
    digest = joblib.hash((batch.ids, batch.records, batch.groups))
    return Batch(file, digest, rows.empty, batch.groups), Survey.of(batch, members)


def survey_all(
    call: Call, partition: Partition, batch: Batch, members: list[Any]
) -> Survey:
    """Survey all that a partition would hold after a batch."""
    contents = call.store.read(batch.file)
    with collecting():  # the update itself gives the warnings
        if partition.file:
            model = call.store.read(partition.file)
            contents = contents_after(model, contents, call.overwrite)
        return Survey.of(contents, members)


def _changed(
    call: Call,
    partition: Partition,
    batch: Batch,
    outline: Outline,
    options: dict[str, Any],
    steps: int,
) -> Partition | None:
    contents = call.store.read(batch.file)
    if partition.file:
        model = call.store.read(partition.file)
        flags = call.refit, call.overwrite
        model = update_partition(model, contents, outline, options, *flags, steps)
    else:
        model = fit_partition(contents, outline, options, call.refit, steps)
    if model is None:
        return None
    call.store.write(file := f"{call.folder}/partition-{uuid4().hex}", model)
    history = model._history.rest
    return Partition(
        ids=history.contents.ids,
        file=file,
        groups=history.contents.groups,
        n_summed=history.n_summed,
        first_row=history.rows.start,
        lack_of_fits=lack_of_fits(model.forecaster_),
    )


def change(
    call: Call,
    partition: Partition,
    batch: Batch,
    outline: Outline,
    members: list[Any],
    options: dict[str, Any],
    steps: int,
    digest: str,
) -> tuple[Partition | None, list[SklftsWarning]]:
    """Store a partition after a batch, unless it has no readings left.

    ``digest`` is that of all which the partitions of this call have in common.
    """
    record = f"{call.folder}/done-{joblib.hash((digest, partition.file, batch.digest))}"
    if (done := call.store.read_record(record)) is None:
        with collecting() as found:
            own = replace(outline, members=members)
            done = _changed(call, partition, batch, own, options, steps), found
        call.store.write_record(record, done)
    return done
