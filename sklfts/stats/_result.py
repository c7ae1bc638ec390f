"""What a test returns."""

from typing import NamedTuple


class Verdict(NamedTuple):
    """A test's statistic, and the chance of one as extreme under the null."""

    statistic: float
    pvalue: float
