"""Schedules in, maxima out: the likelihood, the steps, the search and the compiled loops."""
