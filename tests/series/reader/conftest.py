import io

import pytest

from sklfts import read_series


@pytest.fixture(scope="session")
def read():
    """Read some lines as a file."""

    def read(lines, *args, **options):
        return read_series(io.StringIO("\n".join(lines)), *args, **options)

    return read
