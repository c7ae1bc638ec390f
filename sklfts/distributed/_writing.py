"""Fit or update all partitions of a store, and commit them as one version."""

from dataclasses import replace
from functools import reduce
from operator import add
from typing import Any
from uuid import uuid4

import cloudpickle
import dask
import joblib

from sklfts import __version__
from sklfts._core.notices import listed, warn
from sklfts.distributed._manifest import (
    Manifest,
    Partition,
    ids_of,
    totals_in,
    with_new_series,
)
from sklfts.distributed._routing import LargeTable, reduced, shared, task
from sklfts.distributed._store import Store
from sklfts.distributed._tasks import Batch, Call, change, stage, survey_all
from sklfts.exceptions import DataWarning
from sklfts.tables._fit import checked_options
from sklfts.tables._horizon import Stamps, times_ahead
from sklfts.tables._ids import by_label, label, match, members_of, named_members
from sklfts.tables._messages import (
    refuse_names_of_totals,
    warn_of_moves,
    warn_of_unsummed,
)
from sklfts.tables._outline import Outline
from sklfts.tables._storage import history_to_plain
from sklfts.tables._survey import (
    Survey,
    continued_outline,
    first_outline,
    revised_outline,
    since,
)

#: Unless told a horizon, a store serves the rest of today and tomorrow.
_LEAST_DEFAULT_STEPS = 2


def _sum(surveys: list[Survey]) -> Survey:
    return reduce(add, surveys)


def _comparable(params: dict[str, Any]) -> Any:
    """Return parameters to hash. Code from a script counts, and not only its name."""
    pickled = cloudpickle.dumps(params)
    return pickled if cloudpickle.__name__.encode() in pickled else params


def _in_common(*totals: dict[Any, list[Any]]) -> list[dict[Any, list[Any]]]:
    """Leave out of some totals the series that joined or went in between."""
    common = set.intersection(*map(members_of, totals))
    kept = (
        {k: [m for m in members if m in common] for k, members in own.items()}
        for own in totals
    )
    return [{k: members for k, members in own.items() if members} for own in kept]


class _Writer:
    """Takes a ``table`` through one ``call``, on from the manifest ``base`` if any."""

    def __init__(
        self,
        call: Call,
        params: dict[str, Any],
        base: Manifest | None,
        table: LargeTable,
    ) -> None:
        self.call, self.params, self.base, self.table = call, params, base, table
        self.options = checked_options(params["forecaster"].get_params(deep=False))
        before = base.partitions if base else []
        known = ids_of(before)
        self.new = match(known, table.ids())[0][len(known) :]
        refuse_names_of_totals(self.new, base.totals if base else {})
        ids = with_new_series(before, self.new, params["series_per_partition"])
        before = before + [Partition([])] * (len(ids) - len(before))
        self.partitions = [replace(own, ids=names) for own, names in zip(before, ids)]
        named = named_members(self.options["totals"], known + self.new)
        self.members = [[k for k in map(label, own) if k in named] for own in ids]

    def stage(self) -> tuple[list[Batch], Survey]:
        """Shuffle the rows into the store, and survey them."""
        by_the_hour = bool(self.base and self.base.outline.axis.may_repeat_an_hour)
        call, reader = self.call, self.table.reader
        ids = [partition.ids for partition in self.partitions]
        staged = [
            task(stage, call, reader, by_the_hour, *own, nout=2)(rows)
            for rows, *own in zip(self.table.by_partition(ids), ids, self.members)
        ]
        batches, surveys = zip(*staged)
        return dask.compute(list(batches), reduced(_sum, surveys))

    def outline(self, batches: list[Batch], survey: Survey) -> Outline:
        """Return the outline of the whole table after the batches."""
        reader, call = self.table.reader, self.call
        if self.base is None:
            summed = [
                replace(own, groups=batch.groups, n_summed=len(own.ids))
                for own, batch in zip(self.partitions, batches)
            ]
            totals_in(summed, self.options["totals"])  # to refuse them before the fits
            return first_outline(reader, survey, self.options)
        held = self.base.outline
        contents = replace(
            held.contents, time=reader.time, categories=reader.categories
        )
        held = held.with_contents(contents)
        if not call.refit and (
            found := continued_outline(held, survey, call.overwrite)
        ):
            return found
        surveys = [
            task(survey_all, call, *own)()
            for own in zip(self.partitions, batches, self.members)
        ]
        whole = reduced(_sum, surveys).compute()
        return revised_outline(held, survey, whole, self.options, call.refit)

    def _options_by_partition(self) -> list[dict[str, Any]]:
        """Return each one's options. It has no totals, and no workers of its own."""
        layout, ids = self.table.reader.layout, ids_of(self.partitions)
        params = by_label(ids, self.options["series_params"] or {})
        if self.call.is_fit and (unknown := params.keys() - set(map(label, ids))):
            warn(
                DataWarning,
                f"series_params names {listed(sorted(unknown, key=str))}, but no "
                "series is called so. Its parameters apply if such a series joins.",
            )
        options = self.options | {"totals": None, "n_jobs": None, "by": layout.by}
        options |= {"time": layout.time, "column": layout.columns[0]}
        return [
            options | {"series_params": {k: params[k] for k in labels if k in params}}
            for labels in (map(label, own.ids) for own in self.partitions)
        ]

    def change(self, batches: list[Batch], outline: Outline) -> list[Partition]:
        """Fit or update the partitions that change, and return all that are left."""
        call, history, horizon = self.call, outline.history, self.params["horizon"]
        steps = Stamps(history, times_ahead(history, horizon)).n_steps
        steps = max(steps, _LEAST_DEFAULT_STEPS) if horizon is None else steps
        moves_on = self.base is None or history.newest != self.base.outline.newest
        for_all = moves_on or outline.is_new or call.refit
        flags = __version__, call.refit, call.overwrite, outline.is_new
        digest = joblib.hash(
            (flags, history_to_plain(history), _comparable(self.params))
        )
        tasks = []
        for partition, batch, *own in zip(
            self.partitions, batches, self.members, self._options_by_partition()
        ):
            if for_all or not batch.is_empty:
                given = call, partition, batch, outline, *own, steps, digest
                tasks.append(task(change, *given)())
            else:
                tasks.append(shared((partition, [])))
        done = dask.compute(*tasks)
        found = {(type(w), str(w)): w for _, warnings in done for w in warnings}
        for warning in found.values():
            warn(type(warning), str(warning), warning.series)
        return [partition for partition, _ in done if partition]

    def check(self, manifest: Manifest) -> None:
        """Refuse a version that could not be used, and warn of changes to totals."""
        store, folder = self.call.store, self.call.folder
        new = manifest.files - (self.base.files if self.base else set())
        if absent := new.difference(store.names_in(folder)):
            raise FileNotFoundError(
                f"A worker wrote {absent.pop()}, but the driver does not find it in "
                f"the store {store.url!r}. Give a store that all machines share."
            )
        reasons = [partition.lack_of_fits for partition in manifest.partitions]
        if None not in reasons:
            raise ValueError(
                f"No series could be fitted. {max(filter(None, reasons), default='')}"
            )
        if manifest.totals and self.base and not self.call.refit:
            unsummed = {
                k for own in manifest.partitions for k in own.ids[own.n_summed :]
            }
            warn_of_unsummed([name for name in self.new if name in unsummed])
            warn_of_moves(*_in_common(self.base.totals, manifest.totals))


def write(
    store: Store,
    version: int,
    params: dict[str, Any],
    base: Manifest | None,
    table: LargeTable,
    refit: bool = False,
    overwrite: bool = False,
) -> Manifest:
    """Commit the version after ``version``: a fit, or else an update of ``base``."""
    folder = f"after-{version}"
    call = Call(
        store, folder, f"{folder}/rows-{uuid4().hex}-", not base, refit, overwrite
    )
    writer = _Writer(call, params, base, table)
    try:
        batches, survey = writer.stage()
        outline = writer.outline(batches, survey)
        partitions = writer.change(batches, outline)
        first_row = min(partition.first_row for partition in partitions)
        manifest = Manifest(0, params, since(outline.history, first_row), partitions)
        writer.check(manifest)
    except OSError:  # another writer may have removed this call's files
        store.require_newest(version)
        raise
    finally:
        store.remove([k for k in store.names_in(folder) if k.startswith(call.prefix)])
    before = base or Manifest.newest(store)
    manifest = replace(manifest, version=store.commit(version, manifest.as_plain()))
    store.prune(
        version, manifest.version, manifest.files | (before.files if before else set())
    )
    return manifest
