"""Poisson maximum likelihood for many schedules at once, and smoothing."""
