"""What the series of a panel learn from one another."""

from typing import Any

HORIZONS = ()


class Sharing:
    """Each series is still forecast by itself."""

    @classmethod
    def learn(cls, members: Any, end: int) -> Any:
        """Return what there is to share."""
        return None
