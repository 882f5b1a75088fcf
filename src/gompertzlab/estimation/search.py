"""Find the highest peak of each likelihood: one start for all, and more where they matter.

Most likelihoods have one peak. In the HMD, second peaks turn up in two situations, and each gets
its own extra starts:

- Few deaths or heaped ages let a hazard that jumps between two levels fit nearly as well as the
  law. A very steep law, which mimics the jump, may then fit better.
- The data hardly pin b down, and the long ridge along which b, c and gamma trade off may have
  more than one top.

Frailties other than the gamma have second peaks of their own; see `_frailty_starts`.
benchmarks/global_maximum.py checks these rules against a blind search.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

from ..mathematics.arrays import Array
from .likelihood import covariance
from .models import Model
from .optimiser import Peaks, climb, evaluate_rows
from .schedules import Schedules

# Both thresholds apply after scaling by the dispersion.
_CLOSE = 25.0  # a jump whose deviance is within this of the law's is a rival
_LOOSE = 0.3  # relative standard error above which b is not pinned down

# Schedules, and a start for each.
Starts = Iterator[tuple[NDArray, Array]]


def maximise(model: Model, cells: Schedules) -> Peaks:
    """The highest peak found for every schedule."""
    best = climb(model, _gompertz_start(cells), cells, np.arange(len(cells)))
    if len(model.free) == 2:  # the Gompertz likelihood is concave in ln a and b
        return best
    rounds, starts = zip(*_extra_starts(model, best, cells), strict=True)
    others = climb(model, np.concatenate(starts), cells, np.concatenate(rounds))
    runs = np.split(np.arange(len(others.theta)), np.cumsum([len(rows) for rows in rounds])[:-1])
    margin = 1e-11 * cells.deaths.sum(axis=1)
    for rows, run in zip(rounds, runs, strict=True):
        # Among runs that reach the same height, prefer the first, and one that has converged.
        gain = best.deviance[rows] - others.deviance[run]
        rescued = others.converged[run] & ~best.converged[rows] & (gain > -margin[rows])
        wins = (gain > margin[rows]) | rescued
        for kept, found in zip(best, others, strict=True):
            kept[rows[wins]] = found[run[wins]]
    return best


def _gompertz_start(cells: Schedules) -> Array:
    """The slope of a weighted regression of log rates on age, at the level that fits the deaths."""
    t = cells.t - cells.centre[:, None]
    rate = np.divide(cells.deaths, cells.exposure, out=np.ones_like(t), where=cells.deaths > 0)
    spread = (cells.deaths * t**2).sum(axis=1)
    slope = (cells.deaths * t * np.log(rate)).sum(axis=1) / np.where(spread > 0, spread, 1)
    b = np.clip(slope, 0.5 / cells.span, 20 / cells.span)
    level = np.log(cells.deaths.sum(axis=1) / (cells.exposure * np.exp(b[:, None] * t)).sum(axis=1))
    return np.column_stack([level, b, np.zeros_like(b), np.zeros_like(b)])


def _jumps(cells: Schedules) -> tuple[Array, Array, Array]:
    """For a jump after each cell: the deviance, and the rates before and after it."""
    deaths, exposure = (np.cumsum(v, axis=1)[:, :-1] for v in (cells.deaths, cells.exposure))
    later_deaths, later_exposure = (
        np.cumsum(v[:, ::-1], axis=1)[:, -2::-1] for v in (cells.deaths, cells.exposure)
    )
    possible = later_exposure > 0
    before, after = deaths / exposure, later_deaths / np.where(possible, later_exposure, 1)
    observed = cells.deaths / np.where(cells.exposure > 0, cells.exposure, 1)
    saturated = xlogy(cells.deaths, observed).sum(axis=1, keepdims=True)
    deviance = 2 * (saturated - xlogy(deaths, before) - xlogy(later_deaths, after))
    return np.where(possible, deviance, np.inf), before, after


def _extra_starts(model: Model, first: Peaks, cells: Schedules) -> Starts:
    everyone = np.arange(len(cells))
    freedom = np.maximum(np.count_nonzero(cells.exposure, axis=1) - len(model.free), 1)
    dispersion = np.maximum(first.deviance / freedom, 1)
    deviance, before, after = _jumps(cells)
    rivalled = ~first.converged | (deviance.min(axis=1) < first.deviance + _CLOSE * dispersion)
    variance = covariance(evaluate_rows(model, first.theta, cells, everyone).information)[:, 1, 1]
    loose = rivalled | ~(variance * dispersion < (_LOOSE * first.theta[:, 1]) ** 2)
    overall = cells.deaths.sum(axis=1) / cells.exposure.sum(axis=1)

    def within_reach(chosen: NDArray, start: Array) -> tuple:
        """Narrow bounds rule the steepest starts out."""
        chosen = chosen & (start[:, 1] <= model.b_max) & (start[:, 3] <= 2 * model.gamma_max)
        return everyone[chosen], start[chosen]

    def sigmoid(chosen: NDArray, growth: float, time: Array, floor: Array, rise: Array) -> tuple:
        """A law that climbs by `rise` from `floor`, halfway (without frailty, fully) at `time`."""
        if not model.has_makeham:
            floor, rise = 0 * floor, floor + rise
        b = growth / cells.span
        level = np.log(rise) + b * (cells.centre - time)
        start = np.column_stack([level, b, floor, model.has_frailty * b / rise])
        return within_reach(chosen, start)

    yield sigmoid(loose, 12, cells.span / 3, 0.6 * overall, 2 * overall)
    yield sigmoid(rivalled, 35, cells.span, 0.9 * overall, 3 * overall)
    rising_first = np.lexsort((deviance, after <= before, np.isinf(deviance)))
    for rank, cell in enumerate(rising_first.T[:3]):
        time = (cells.t[everyone, cell] + cells.t[everyone, cell + 1]) / 2
        floor = before[everyone, cell]
        rise = np.maximum(after[everyone, cell] - floor, 0.1 * overall)
        for growth in (12, 35, 90) if rank == 0 else (35, 90):
            yield sigmoid(rivalled, growth, time, floor, rise)
    if model.frailty != "gamma":
        yield from _frailty_starts(model, first, cells)
    if model.has_frailty:  # a hazard may also start at its plateau, or fall to it
        yield sigmoid(rivalled, 90, 0 * cells.span, 0 * overall, 1.2 * overall)
        for growth, excess in ((1, 2), (35, 1.5)):
            b = growth / cells.span
            level = np.log(excess * overall) + b * cells.centre
            start = np.column_stack([level, b, 0 * b, np.maximum(b / overall, 0.3)])
            yield within_reach(rivalled, start)


def _frailty_starts(model: Model, first: Peaks, cells: Schedules) -> Starts:
    level, b, _, _ = _gompertz_start(cells).T
    first_rate = np.exp(level - b * cells.centre)

    def steeper(chosen: NDArray, factor: float, makeham_share: float, gamma: float) -> tuple:
        """A law with the Gompertz start's first rate, but frailty and a steeper baseline."""
        c = model.has_makeham * makeham_share * first_rate
        level = np.log(first_rate - c) + factor * b * cells.centre
        start = np.column_stack([level, factor * b, c, gamma + 0 * b])
        return np.flatnonzero(chosen), start[chosen]

    # Families differ in the curvature of the likelihood at gamma = 0, which can hide a peak.
    at_zero = np.flatnonzero(first.theta[:, 3] == 0)
    yield at_zero, first.theta[at_zero] * [1, 1.04, 1, 1] + [0.02, 0, 0, 0.01]
    yield steeper(first.theta[:, 3] < 0.05, 1.3 if model.has_makeham else 1.1, 0.5, 0.06)
    # A large variance with a much steeper baseline gives shapes that a small one cannot: with
    # inverse-Gaussian frailty, even a hazard that is straight or accelerates.
    yield steeper(b > 0, 2, 0, 1)
    if model.has_makeham:
        yield steeper(b > 0, 2.5, 0.4, 0.8)
