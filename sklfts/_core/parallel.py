"""Run jobs through joblib, in order, with a progress bar."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any, TypeVar

from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed

T = TypeVar("T")

#: Jobs go out in rounds of this many for each worker. That bounds the results that
#: wait in memory, and works on backends that cannot yield them one by one.
_JOBS_IN_A_ROUND = 16
#: A run that ends sooner shows no bar unless asked to.
_QUIET_SECONDS = 2


def _results(
    function: Callable[..., T], jobs: Iterator[tuple[Any, ...]], n_jobs: int | None
) -> Iterator[T]:
    n_workers = effective_n_jobs(n_jobs) if n_jobs != 1 else 1
    if n_workers == 1:  # Dask would make a task of each job even so
        yield from (function(*job) for job in jobs)
        return
    with Parallel(n_jobs=n_jobs) as parallel:
        while batch := list(islice(jobs, _JOBS_IN_A_ROUND * n_workers)):
            yield from parallel(delayed(function)(*job) for job in batch)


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
) -> Iterator[T]:
    """Yield ``function(*job)`` for each of ``total`` jobs, under a progress bar."""
    results = _results(function, iter(jobs), 1 if total == 1 else n_jobs)
    return progress_bar(results, total, progress, label, unit)
