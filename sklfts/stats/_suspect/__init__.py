"""Find codes for missing readings, lone spikes, stuck sensors and outages."""

from sklfts.stats._suspect._findings import STUCK, Findings
from sklfts.stats._suspect._outages import OUTAGE, find_outages
from sklfts.stats._suspect._search import find_suspects, suspect_readings

__all__ = [
    "OUTAGE",
    "STUCK",
    "Findings",
    "find_outages",
    "find_suspects",
    "suspect_readings",
]
