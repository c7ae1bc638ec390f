"""Jobs come back in order."""

import pytest
from joblib import effective_n_jobs, parallel_config

from sklfts._core.parallel import run_in_order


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
