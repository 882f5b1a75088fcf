"""Find the global maximum of each likelihood: one start for all, and more where they matter.

Most likelihoods have one maximum. In the HMD, others turn up in two situations, and each gets
its own extra starts:

- Few deaths or heaped ages let a hazard that jumps between two levels fit nearly as well as the
  law. A very steep law, which mimics the jump, may then fit better, and often the steepest that
  the bounds allow. So the upper limit of b is searched too.
- The data hardly pin b down, and the long ridge along which b, c and gamma trade off may have
  more than one maximum.

Frailties other than the gamma have local maxima of their own; see `_frailty_starts`.
The starts are rules of experience, which global_maximum.py and random_starts.py, in benchmarks/,
check against blind searches.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

from ...mathematics.arrays import Array, sum_onwards
from .cells import Schedules
from .likelihood import covariance
from .models import Model
from .optimiser import Optima, limits, maximise_from

_TIE = 1e-11  # deviance for each death, within which two runs reach the same height

# The thresholds apply after scaling by the dispersion.
_CLOSE = 25.0  # a jump whose deviance is within this of the law's fits nearly as well
_RIDGE = 0.3  # relative standard error above which b is not pinned down
_RIDGE_FRAILTY = 0.15  # the same, for the longer ridges of frailties other than the gamma

# The slopes of the starts are given as their growth, b * span, so that the unit of time is free.
_FIRST_GROWTH = 0.5, 20  # the least and the most for the first start
_GENTLE, _STEEP, _STEEPEST = 12, 35, 90  # for the extra ones; the bound is 100
_JUMPS = 3  # how many of the best jumps up are mimicked
_LEAST_RISE = 0.1  # in such a jump, as a share of the overall rate
_NEAR_ZERO = 0.05  # a variance of frailty

# Schedules, and a start for each.
Starts = Iterator[tuple[NDArray, Array]]


class _Jumps(NamedTuple):
    """Hazards with two levels: a row for each schedule, a column for a jump after each cell."""

    deviance: Array
    before: Array
    after: Array

    def take(self, rows: NDArray) -> "_Jumps":
        return _Jumps._make(part[rows] for part in self)

    def best(self, t: Array, count: int, up: bool = True) -> Iterator[tuple[Array, Array, Array]]:
        """Each schedule's best jump in one direction, then the next: its time and its levels."""
        rows = np.arange(len(t))
        wrong_way = self.after <= self.before if up else self.after >= self.before
        for cell in np.lexsort((self.deviance, wrong_way, np.isinf(self.deviance))).T[:count]:
            time = (t[rows, cell] + t[rows, cell + 1]) / 2
            yield time, self.before[rows, cell], self.after[rows, cell]


def maximise(model: Model, schedules: Schedules) -> Optima:
    """The highest maximum found for every schedule."""
    return Optima(*schedules.by_block(lambda _, block: _maximise(model, block)))


def _maximise(model: Model, schedules: Schedules) -> Optima:
    if model.constant:
        start = np.outer(np.log(schedules.overall_rate), [1, 0, 0, 0])
        return maximise_from(model, start, schedules)
    first = maximise_from(model, _gompertz_start(schedules), schedules)
    if model.is_concave:
        return first
    extra = list(_extra_starts(model, first, schedules))
    if not extra:
        return first
    rows, starts = map(np.concatenate, zip(*extra, strict=True))
    others = maximise_from(model, starts, schedules, rows)
    runs = Optima._make(map(np.concatenate, zip(first, others, strict=True)))
    everyone = np.arange(len(schedules))
    rows = np.concatenate([everyone, rows])

    # Among runs that reach the same height, prefer one that has converged, and then the first.
    lowest = first.deviance.copy()
    np.minimum.at(lowest, rows, runs.deviance)
    beaten = runs.deviance > (lowest + _TIE * schedules.total("deaths"))[rows]
    order = np.lexsort((~runs.converged, beaten, rows))
    best = order[np.searchsorted(rows[order], everyone)]
    return Optima._make(part[best] for part in runs)


def _gompertz_start(schedules: Schedules) -> Array:
    """The slope of a weighted regression of log rates on age, at the level that fits the deaths."""
    deaths, exposure = schedules.deaths, schedules.exposure
    t = schedules.t - schedules.centre[:, None]
    rate = np.divide(deaths, exposure, out=np.ones_like(t), where=deaths > 0)
    spread = (deaths * t**2).sum(axis=1)
    slope = (deaths * t * np.log(rate)).sum(axis=1) / np.where(spread > 0, spread, 1)
    b = np.clip(slope, *(growth / schedules.span for growth in _FIRST_GROWTH))
    level = np.log(deaths.sum(axis=1) / (exposure * np.exp(b[:, None] * t)).sum(axis=1))
    return np.column_stack([level, b, np.zeros_like(b), np.zeros_like(b)])


def _jumps(schedules: Schedules) -> _Jumps:
    counts = schedules.deaths, schedules.exposure
    deaths, exposure = (np.cumsum(v, axis=1)[:, :-1] for v in counts)
    later_deaths, later_exposure = (sum_onwards(v[:, 1:]) for v in counts)
    possible = later_exposure > 0
    before, after = deaths / exposure, later_deaths / np.where(possible, later_exposure, 1)
    observed = schedules.deaths / np.where(schedules.exposure > 0, schedules.exposure, 1)
    saturated = xlogy(schedules.deaths, observed).sum(axis=1, keepdims=True)
    deviance = 2 * (saturated - xlogy(deaths, before) - xlogy(later_deaths, after))
    return _Jumps(np.where(possible, deviance, np.inf), before, after)


def _extra_starts(model: Model, first: Optima, schedules: Schedules) -> Starts:
    freedom = np.maximum(schedules.n_ages - len(model.free), 1)
    dispersion = np.maximum(first.deviance / freedom, 1)
    jumps, b = _jumps(schedules), first.theta[:, 1]
    jump_fits = jumps.deviance.min(axis=1) < first.deviance + _CLOSE * dispersion
    jump_fits |= ~first.converged
    variance = covariance(first.information)[:, 1, 1] * dispersion
    loose = jump_fits | ~(variance < (_RIDGE * b) ** 2)
    if (rows := np.flatnonzero(loose)).size:
        starts = _steep_starts(model, schedules[rows], jumps.take(rows))
        # Narrow bounds rule the steepest starts out.
        chosen = (starts[..., 1] <= model.b_max) & (starts[..., 3] <= 2 * model.gamma_max)
        chosen[1:] &= jump_fits[rows]
        yield rows[np.nonzero(chosen)[1]], starts[chosen]
    if (rows := np.flatnonzero(jump_fits)).size:
        yield rows, _best_on_the_limit(model, schedules[rows], jumps.take(rows))
    if model.frailty != "gamma":
        on_ridge = loose | (variance >= (_RIDGE_FRAILTY * b) ** 2)
        yield from _frailty_starts(model, first, schedules, jump_fits, on_ridge)


def _steep_starts(model: Model, schedules: Schedules, jumps: _Jumps) -> Array:
    """Starts with shape (kind, schedule, 4). The first kind is for a ridge, the rest for jumps."""
    span, overall, zero = schedules.span, schedules.overall_rate, np.zeros(len(schedules))
    # Laws as (growth, time, floor, rise): up by `rise` from `floor`, and halfway there at `time`.
    early = _GENTLE, span / 3, 0.6 * overall, 2 * overall
    late = _STEEP, span, 0.9 * overall, 3 * overall
    sigmoids = [early, late]
    for rank, (time, before, after) in enumerate(jumps.best(schedules.t, _JUMPS)):
        rise = np.maximum(after - before, _LEAST_RISE * overall)
        growths = (_GENTLE, _STEEP, _STEEPEST) if rank == 0 else (_STEEP, _STEEPEST)
        sigmoids += [(growth, time, before, rise) for growth in growths]
    if model.has_frailty:  # a hazard may also start at its plateau
        sigmoids.append((_STEEPEST, zero, zero, 1.2 * overall))
    growth, time, floor, rise = map(np.array, zip(*sigmoids, strict=True))
    if not model.has_makeham:
        floor, rise = 0 * floor, floor + rise
    b = growth[:, None] / span
    level = np.log(rise) + b * (schedules.centre - time)
    rising = np.stack([level, b, floor, b / rise if model.has_frailty else 0 * b], axis=-1)
    if not model.has_frailty:
        return rising

    def falling(growth: float, first_rate: Array, least_gamma: float = 0.3) -> Array:
        """A hazard that falls to its plateau, which is at most the overall rate."""
        b = growth / span
        level = np.log(first_rate) + b * schedules.centre
        return np.column_stack([level, b, zero, np.maximum(b / overall, least_gamma)])

    slow, fast = falling(1, first_rate=2 * overall), falling(_STEEP, first_rate=1.5 * overall)
    return np.concatenate([rising, [slow, fast]])


def _best_on_the_limit(model: Model, schedules: Schedules, jumps: _Jumps) -> Array:
    """The best law with b at its upper limit, from starts that mimic the best jumps.

    While b is free, a run from such a start can slide to a gentler law and a lower maximum.
    """
    everyone, b = np.arange(len(schedules)), limits(model, schedules)[1][:, 1]
    starts, least_rise = [], _LEAST_RISE * schedules.overall_rate
    for time, before, after in jumps.best(schedules.t, _JUMPS):
        floor = before if model.has_makeham else 0 * before
        rise = np.maximum(after - floor, least_rise)
        gamma = np.minimum(b / rise, 0.9 * model.gamma_max)  # start clear of the bound
        starts.append([np.log(rise) + b * (schedules.centre - time), b, floor, gamma])
    if model.has_makeham and model.has_frailty:
        # A jump down, as after a heap at the first age: the frail die at once, and leave c.
        time, _, after = next(jumps.best(schedules.t, 1, up=False))
        a = 3 / time  # high enough to kill them before the jump
        starts.append([np.log(a) + b * schedules.centre, b, after, model.gamma_max + 0 * b])
    start = np.concatenate([np.column_stack(each) for each in starts])
    optima = maximise_from(model, start, schedules, np.tile(everyone, len(starts)), fixed=[1])
    best = optima.deviance.reshape(len(starts), -1).argmin(axis=0)
    return optima.theta[best * len(schedules) + everyone]


def _frailty_starts(
    model: Model, first: Optima, schedules: Schedules, jump_fits: NDArray, on_ridge: NDArray
) -> Starts:
    level, b, _, _ = _gompertz_start(schedules).T
    first_rate = np.exp(level - b * schedules.centre)

    def steeper(chosen: NDArray, b_times: float, gamma: float, makeham_share: float = 0) -> tuple:
        """A law with the Gompertz start's first rate, but frailty and a steeper baseline."""
        c = (makeham_share if model.has_makeham else 0) * first_rate
        level = np.log(first_rate - c) + b_times * b * schedules.centre
        start = np.column_stack([level, b_times * b, c, gamma + 0 * b])
        return np.flatnonzero(chosen), start[chosen]

    # Families differ in the curvature of the likelihood at gamma = 0, which can hide a maximum.
    # So step off it, with the slightly higher level and b that make up for a little frailty.
    at_zero = np.flatnonzero(first.theta[:, 3] == 0)
    level_0, b_0, c_0, gamma_0 = first.theta[at_zero].T
    yield at_zero, np.column_stack([level_0 + 0.02, b_0 * 1.04, c_0, gamma_0 + 0.01])
    near_zero, everyone = first.theta[:, 3] < _NEAR_ZERO, b > 0
    yield steeper(
        near_zero, b_times=1.3 if model.has_makeham else 1.1, gamma=0.06, makeham_share=0.5
    )
    # A large variance with a much steeper baseline gives shapes that a small one cannot: with
    # inverse-Gaussian frailty, even a hazard that is straight or accelerates.
    yield steeper(everyone, b_times=2, gamma=1)
    if model.has_makeham:
        yield steeper(everyone, b_times=2.5, gamma=0.8, makeham_share=0.4)
        yield steeper(jump_fits, b_times=2.5, gamma=0.15, makeham_share=0.99)  # a late rise
    # A run from either end of gamma's range may stop short of a maximum in between.
    yield steeper(on_ridge & near_zero, b_times=1.7, gamma=0.3)
    # These frailties' narrow bounds rule out most starts that mimic a jump.
    yield steeper(jump_fits, b_times=2.5, gamma=0.15)
    yield steeper(jump_fits, b_times=5, gamma=0.35)
