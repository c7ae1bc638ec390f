"""Names for the types that recur in signatures."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
#: Anything two-dimensional and numeric: an array, nested lists, pandas or polars.
Table: TypeAlias = Any
Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None
