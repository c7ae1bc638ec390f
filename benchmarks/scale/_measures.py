"""The size of the simulated panels, and how time and memory are measured."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

N_DAYS = 730


def peak_megabytes() -> int:
    """Read Linux's own figure, since getrusage would count the parent's peak too."""
    status = Path("/proc/self/status").read_text()
    return round(int(status.split("VmHWM:")[1].split()[0]) / 1024)


def timed(
    call: Callable[..., Any], *arguments: Any, clock=time.process_time
) -> tuple[Any, float]:
    start = clock()
    return call(*arguments), clock() - start
