"""What a search for suspect readings returns."""

from dataclasses import dataclass

import numpy as np

from sklfts._core.typing import Array

DOUBTFUL, CERTAIN = 1, 2  # the grades of a suspect reading; any other has 0

STUCK = "a stuck sensor"
REASONS = ("a code for a missing reading", "a lone spike", STUCK)


def grade(scores: Array, doubtful: float | Array, certain: float | Array) -> Array:
    """Grade scores by two thresholds; NaN passes neither."""
    return np.where(scores > certain, CERTAIN, DOUBTFUL * (scores > doubtful))


@dataclass(frozen=True)
class Findings:
    """The suspect readings among the rows that were judged.

    Attributes
    ----------
    certain, doubtful : ndarray of bool, shape (n_judged, n_points)
        The readings that cannot be real, and those that may be. None is in both.
    grades : ndarray of shape (3, n_judged, n_points)
        The grade of each reading under each of ``REASONS``.
    """

    certain: Array
    doubtful: Array
    grades: Array

    def reason(self, row: int, point: int) -> str:
        """Say what a suspect reading is taken for; ``row`` counts as in the masks."""
        grades = self.grades[:, row, point]
        if not grades.any():
            raise ValueError(f"The reading at ({row}, {point}) is not suspect.")
        return REASONS[int(grades.argmax())]
