"""Fits, intervals, tests and life tables, for all schedules of a tidy table at once."""
