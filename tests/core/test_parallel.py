"""Jobs come back in order, and leave a worker as they found it."""

import platform
import subprocess
import sys

import pytest
from joblib import effective_n_jobs, parallel_config

from sklfts._core.parallel import run_in_order

_COUNT_PAGE_FAULTS = """
import resource, runpy, sys
reusing_memory = runpy.run_path(sys.argv[1])["reusing_memory"]
def faults():
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    for _ in range(50):
        bytearray(b"x") * 1_000_000
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before
with reusing_memory():
    inside = faults()
print(inside, faults())
"""


@pytest.mark.parametrize("bundle", [1, 3, 100])
def test_bundled_jobs_keep_their_order_and_start_no_workers_of_their_own(bundle):
    jobs = ((number,) for number in range(70))
    with parallel_config("threading"):
        made = run_in_order(
            lambda number: (number, effective_n_jobs(2)),
            jobs,
            70,
            n_jobs=2,
            progress=False,
            label="",
            bundle=bundle,
        )
        assert list(made) == [(number, 1) for number in range(70)]


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="a setting of glibc")
def test_trimming_is_suspended_only_during_a_job(monkeypatch):
    from sklfts._core import allocator

    monkeypatch.setenv("MALLOC_TRIM_THRESHOLD_", "65536")
    command = [sys.executable, "-c", _COUNT_PAGE_FAULTS, allocator.__file__]
    inside, after = map(int, subprocess.check_output(command).split())
    assert 10 * inside < after
