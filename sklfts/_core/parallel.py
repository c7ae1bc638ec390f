"""Run jobs through joblib, in order, with a progress bar."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any, TypeVar

from joblib import effective_n_jobs, parallel_config
from sklearn.utils.parallel import Parallel, delayed

T = TypeVar("T")

#: Tasks go out in rounds of this many for each worker. That bounds the results that
#: wait in memory, and works on backends that cannot yield them one by one.
_TASKS_IN_A_ROUND = 16
#: A run that ends sooner shows no bar unless asked to.
_QUIET_SECONDS = 2


def _in_worker(function: Callable[..., T], jobs: list[tuple[Any, ...]]) -> list[T]:
    # Dask would make a task of every fit inside a job, even with n_jobs=1.
    with parallel_config(backend="sequential"):
        return [function(*job) for job in jobs]


def _results(
    function: Callable[..., T],
    jobs: Iterator[tuple[Any, ...]],
    total: int,
    n_jobs: int | None,
    bundle: int,
) -> Iterator[T]:
    n_workers = effective_n_jobs(n_jobs) if n_jobs != 1 and total > 1 else 1
    if n_workers == 1:  # Dask would make a task of each job even so
        yield from (function(*job) for job in jobs)
        return
    size = min(bundle, -(-total // n_workers))
    tasks = iter(lambda: list(islice(jobs, size)), [])
    with Parallel(n_jobs=n_jobs) as parallel:
        while batch := list(islice(tasks, _TASKS_IN_A_ROUND * n_workers)):
            for results in parallel(delayed(_in_worker)(function, t) for t in batch):
                yield from results


def progress_bar(
    items: Iterable[T], total: int, progress: bool | None, label: str, unit: str
) -> Iterator[T]:
    """Yield ``items``; with ``progress=None`` a terminal shows a bar after a while."""
    if progress is False:
        return iter(items)
    from tqdm import tqdm

    bar = tqdm(
        items,
        desc=label,
        total=total,
        unit=unit,
        disable=None if progress is None else False,
        delay=_QUIET_SECONDS if progress is None else 0,
        leave=bool(progress),
    )
    return iter(bar)


def run_in_order(
    function: Callable[..., T],
    jobs: Iterable[tuple[Any, ...]],
    total: int,
    *,
    n_jobs: int | None,
    progress: bool | None,
    label: str,
    unit: str = "fit",
    bundle: int = 1,
) -> Iterator[T]:
    """Yield ``function(*job)`` for each of ``total`` jobs, under a progress bar.

    Short jobs travel to a worker in a ``bundle`` of several.
    """
    results = _results(function, iter(jobs), total, n_jobs, bundle)
    return progress_bar(results, total, progress, label, unit)
