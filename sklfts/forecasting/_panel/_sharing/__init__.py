"""What the series of a panel learn from one another."""

from sklfts.forecasting._panel._sharing._advice import Advice
from sklfts.forecasting._panel._sharing._learning import learn_lessons
from sklfts.forecasting._panel._sharing._lesson import HORIZONS, Lesson
from sklfts.forecasting._panel._sharing._table import Source

__all__ = ["HORIZONS", "Advice", "Lesson", "Source", "learn_lessons"]
