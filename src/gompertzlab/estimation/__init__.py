"""Fits, intervals, tests and predictions, for all schedules of a tidy table at once."""

from ..moved import modules_of

__getattr__ = modules_of(__name__)
