"""Find codes for missing readings, lone spikes and stuck sensors."""

from sklfts.stats._suspect._findings import Findings
from sklfts.stats._suspect._search import find_suspects, suspect_readings

__all__ = ["Findings", "find_suspects", "suspect_readings"]
