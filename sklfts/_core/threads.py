"""Run linear algebra on one thread.

NumPy and SciPy each bring a BLAS with its own threads. A fit that calls the two in
turn on small matrices is several times slower while those compete for the cores.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from threading import Lock

from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)
_lock, _limit, _users = Lock(), ExitStack(), 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS until the last of any nested or concurrent users is done."""
    global _users
    with _lock:
        if not _users:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.close()


@contextmanager
def one_openmp_thread() -> Iterator[None]:
    """Limit OpenMP, whose setting is the calling thread's own, as for boosting."""
    with _controller().select(user_api="openmp").limit(limits=1):
        yield
