"""Exposure where a death is known only to lie between two visits, or within a year of age.

A class's exposure is the cumulative hazard that its lives are expected to have met there, as in the
EM algorithm, divided by the rate that the fitter gives it. The hazard behind that is smoothed and
follows no law, as nothing says yet which ages will be fitted.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solveh_banded
from scipy.special import exprel

# On second differences of the log hazard: where classes have more deaths, it follows their own.
_CURVATURE = 200.0
_SLOPE = 0.3  # on first differences, which keeps it finite in the smallest samples
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)


@dataclass(frozen=True)
class Lives:
    """Each death lies between `last_seen` and `exit`, which are equal if it is known exactly."""

    entry: np.ndarray
    last_seen: np.ndarray
    exit: np.ndarray
    died: np.ndarray
    lost: np.ndarray

    @property
    def midpoint(self) -> np.ndarray:
        return (self.last_seen + self.exit) / 2


def exposure_in(lives: Lives, edges: np.ndarray, deaths: np.ndarray, is_final: bool) -> np.ndarray:
    """For the steps between `edges`; `is_final` unless they are to be summed into wider classes."""
    width, middle, size = np.diff(edges), (edges[:-1] + edges[1:]) / 2, len(deaths)
    places = np.interp([lives.entry, lives.last_seen], edges, np.arange(size + 1)).round(6)
    (entered, left), parts = places.astype(int), places % 1
    count = lives.died + lives.lost
    passing = np.cumsum(np.bincount(entered, count, size) - np.bincount(left, count, size))

    def time_at_risk(log_rate: np.ndarray, rise: np.ndarray) -> np.ndarray:
        """The expected cumulative hazard in each step, over the step's mean hazard."""
        before, seen = _share(parts[0], rise[entered]), _share(parts[1], rise[left])
        rest = (np.exp(log_rate) * width)[left] * (1 - seen) + 1e-6
        dying = lives.died * (1 - seen) * (1 / rest + np.exp(-rest) / np.expm1(-rest))
        ends = np.bincount(left, count * seen + dying, size)
        return width * (passing + ends - np.bincount(entered, count * before, size)).round(9)

    # Under a hazard near 0, deaths are spread evenly over their step.
    exposure = time_at_risk(np.full(size, -30.0), 0 * width)
    # The ages before the first death may be those at which no one in the sample could have died.
    known = slice(np.argmax(deaths > 0), size - np.argmax(exposure[::-1] > 0))
    if not deaths.any() or len(deaths[known]) < 2:
        return exposure
    log_rate, rise = np.full(size, np.log(deaths.sum() / exposure[known].sum())), 0 * width
    offset = middle - deaths @ middle / deaths.sum()
    for _ in range(50):
        expected = np.exp(log_rate) * time_at_risk(log_rate, rise)
        change = _smoothing_step(log_rate[known], deaths[known], expected[known])
        log_rate[known] += change.clip(-1, 1)
        # One slope serves all ages here, or its noise would pass into the fitted one.
        rise = width * (deaths * offset @ log_rate) / (deaths @ offset**2 + width[-1] ** 2)
        if np.abs(change).max() < 1e-3:
            break

    local = np.zeros(size)
    local[known] = np.gradient(log_rate[known], middle[known])
    factor = _mean_over_central_rate(np.exp(log_rate) * width, local * width)
    if is_final:  # the fitter takes a narrow class's hazard at its midpoint
        factor = np.where(width <= 1, exprel(rise) * np.exp(-rise / 2), factor)
    return np.maximum(time_at_risk(log_rate, rise), 0) * factor


def _share(part: np.ndarray, rise: np.ndarray) -> np.ndarray:
    """Of a step's cumulative hazard, that in its first `part`, if its log rises by so much."""
    return part * exprel(rise * part) / exprel(rise)


def _mean_over_central_rate(cumulative: np.ndarray, rise: np.ndarray) -> np.ndarray:
    alive = np.exp(-np.minimum(cumulative[:, None] * _share((_NODES + 1) / 2, rise[:, None]), 300))
    return alive @ _WEIGHTS / 2 / exprel(-cumulative)


def _smoothing_step(log_rate: np.ndarray, deaths: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Newton's step for Whittaker's smoother with a Poisson likelihood."""
    score, bands = deaths - expected, np.zeros((3, len(deaths)))
    bands[0] = expected
    for weight, stencil in ((_SLOPE, np.array([1, -1])), (_CURVATURE, np.array([1, -2, 1]))):
        if len(differences := np.diff(log_rate, len(stencil) - 1)):
            score -= weight * np.convolve(differences, stencil[::-1])
            for lag in range(len(stencil)):
                products = stencil[lag:] * stencil[: len(stencil) - lag]
                band = weight * np.convolve(np.ones(len(differences)), products)
                bands[lag, : len(band)] += band
    return solveh_banded(bands, score, lower=True)
