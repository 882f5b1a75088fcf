"""Find the global maximum of each likelihood: one start for all, and more where they matter.

Most likelihoods have one maximum. In the HMD, others turn up in two situations, and each gets
its own extra starts:

- Few deaths or heaped ages let a hazard that jumps between two levels fit nearly as well as the
  law. A very steep law, which mimics the jump, may then fit better, and often the steepest that
  the bounds allow. So the upper limit of b is searched too.
- The data hardly pin b down, and the long ridge along which b, c and gamma trade off may have
  more than one maximum.

Frailties other than the gamma have local maxima of their own; see `_frailty_starts`.
global_maximum.py and random_starts.py, in benchmarks/, check these rules against blind searches.
"""

from collections.abc import Iterator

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

# Schedules, and a start for each.
Starts = Iterator[tuple[NDArray, Array]]


def maximise(model: Model, schedules: Schedules) -> Optima:
    """The highest maximum found for every schedule."""
    return Optima(*schedules.by_block(lambda _, block: _maximise(model, block)))


def _maximise(model: Model, schedules: Schedules) -> Optima:
    everyone = np.arange(len(schedules))
    if model.constant:
        level = np.log(schedules.total("deaths") / schedules.total("exposure"))
        return maximise_from(model, level[:, None] * np.eye(4)[0], schedules, everyone)
    first = maximise_from(model, _gompertz_start(schedules), schedules, everyone)
    if len(model.free) == 2 and not model.tied:  # the Gompertz likelihood is concave in ln a, b
        return first
    extra = list(_extra_starts(model, first, schedules))
    if not extra:
        return first
    rows, starts = map(np.concatenate, zip(*extra, strict=True))
    others = maximise_from(model, starts, schedules, rows)
    runs = Optima._make(map(np.concatenate, zip(first, others, strict=True)))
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
    b = np.clip(slope, 0.5 / schedules.span, 20 / schedules.span)
    level = np.log(deaths.sum(axis=1) / (exposure * np.exp(b[:, None] * t)).sum(axis=1))
    return np.column_stack([level, b, np.zeros_like(b), np.zeros_like(b)])


def _jumps(schedules: Schedules) -> tuple[Array, Array, Array]:
    """For a jump after each cell: the deviance, and the rates before and after it."""
    counts = schedules.deaths, schedules.exposure
    deaths, exposure = (np.cumsum(v, axis=1)[:, :-1] for v in counts)
    later_deaths, later_exposure = (sum_onwards(v[:, 1:]) for v in counts)
    possible = later_exposure > 0
    before, after = deaths / exposure, later_deaths / np.where(possible, later_exposure, 1)
    observed = schedules.deaths / np.where(schedules.exposure > 0, schedules.exposure, 1)
    saturated = xlogy(schedules.deaths, observed).sum(axis=1, keepdims=True)
    deviance = 2 * (saturated - xlogy(deaths, before) - xlogy(later_deaths, after))
    return np.where(possible, deviance, np.inf), before, after


def _extra_starts(model: Model, first: Optima, schedules: Schedules) -> Starts:
    freedom = np.maximum((schedules.exposure > 0).sum(axis=1) - len(model.free), 1)
    dispersion = np.maximum(first.deviance / freedom, 1)
    jumps = _jumps(schedules)
    jump_fits = ~first.converged | (jumps[0].min(axis=1) < first.deviance + _CLOSE * dispersion)
    variance = covariance(first.information)[:, 1, 1] * dispersion
    loose = jump_fits | ~(variance < (_RIDGE * first.theta[:, 1]) ** 2)
    if (rows := np.flatnonzero(loose)).size:
        starts = _steep_starts(model, schedules[rows], *(part[rows] for part in jumps))
        # Narrow bounds rule the steepest starts out.
        chosen = (starts[..., 1] <= model.b_max) & (starts[..., 3] <= 2 * model.gamma_max)
        chosen[1:] &= jump_fits[rows]
        yield rows[np.nonzero(chosen)[1]], starts[chosen]
    if (rows := np.flatnonzero(jump_fits)).size:
        yield rows, _best_on_the_limit(model, schedules[rows], *(part[rows] for part in jumps))
    if model.frailty != "gamma":
        on_ridge = loose | (variance >= (_RIDGE_FRAILTY * first.theta[:, 1]) ** 2)
        yield from _frailty_starts(model, first, schedules, jump_fits, on_ridge)


def _steep_starts(
    model: Model, schedules: Schedules, deviance: Array, before: Array, after: Array
) -> Array:
    """Starts with shape (kind, schedule, 4). The first kind is for a ridge, the rest for jumps."""
    everyone, span, zero = np.arange(len(schedules)), schedules.span, np.zeros(len(schedules))
    overall = schedules.total("deaths") / schedules.total("exposure")

    # Laws with b = growth / span that go up by `rise` from `floor`, halfway at `time`.
    sigmoids = [(12, span / 3, 0.6 * overall, 2 * overall), (35, span, 0.9 * overall, 3 * overall)]
    rising_first = np.lexsort((deviance, after <= before, np.isinf(deviance)))
    for rank, cell in enumerate(rising_first.T[:3]):
        time = (schedules.t[everyone, cell] + schedules.t[everyone, cell + 1]) / 2
        floor = before[everyone, cell]
        rise = np.maximum(after[everyone, cell] - floor, 0.1 * overall)
        sigmoids += [(growth, time, floor, rise) for growth in ((35, 90) if rank else (12, 35, 90))]
    if model.has_frailty:  # a hazard may also start at its plateau
        sigmoids.append((90, zero, zero, 1.2 * overall))
    growth, time, floor, rise = map(np.array, zip(*sigmoids, strict=True))
    if not model.has_makeham:
        floor, rise = 0 * floor, floor + rise
    b = growth[:, None] / span
    starts = [np.log(rise) + b * (schedules.centre - time), b, floor, model.has_frailty * b / rise]
    if not model.has_frailty:
        return np.stack(starts, axis=-1)

    # Or it may fall to the plateau, from above the overall rate.
    b, above = np.array([[1], [35]]) / span, np.array([[2], [1.5]]) * overall
    falling = [np.log(above) + b * schedules.centre, b, 0 * b, np.maximum(b / overall, 0.3)]
    return np.concatenate([np.stack(starts, axis=-1), np.stack(falling, axis=-1)])


def _best_on_the_limit(
    model: Model, schedules: Schedules, deviance: Array, before: Array, after: Array
) -> Array:
    """The best law with b at its upper limit, from starts that mimic the best jumps.

    While b is free, a run from such a start can slide to a gentler law and a lower maximum.
    """
    everyone, b = np.arange(len(schedules)), limits(model, schedules)[1][:, 1]
    overall = schedules.total("deaths") / schedules.total("exposure")

    def jump(cell: NDArray) -> tuple[Array, Array, Array]:
        time = (schedules.t[everyone, cell] + schedules.t[everyone, cell + 1]) / 2
        return time, before[everyone, cell], after[everyone, cell]

    starts = []
    for cell in np.lexsort((deviance, after <= before, np.isinf(deviance))).T[:3]:
        time, low, high = jump(cell)
        floor = model.has_makeham * low
        rise = np.maximum(high - floor, 0.1 * overall)
        gamma = np.minimum(b / rise, 0.9 * model.gamma_max)
        starts.append([np.log(rise) + b * (schedules.centre - time), b, floor, gamma])
    if model.has_makeham and model.has_frailty:
        # A jump down, as after a heap at the first age: the frail die at once, and leave c.
        time, _, low = jump(np.lexsort((deviance, after >= before, np.isinf(deviance)))[:, 0])
        starts.append([np.log(3 / time) + b * schedules.centre, b, low, model.gamma_max + 0 * b])
    start = np.concatenate([np.column_stack(each) for each in starts])
    optima = maximise_from(model, start, schedules, np.tile(everyone, len(starts)), fixed=[1])
    best = optima.deviance.reshape(len(starts), -1).argmin(axis=0)
    return optima.theta[best * len(schedules) + everyone]


def _frailty_starts(
    model: Model, first: Optima, schedules: Schedules, jump_fits: NDArray, on_ridge: NDArray
) -> Starts:
    level, b, _, _ = _gompertz_start(schedules).T
    first_rate = np.exp(level - b * schedules.centre)

    def steeper(chosen: NDArray, factor: float, makeham_share: float, gamma: float) -> tuple:
        """A law with the Gompertz start's first rate, but frailty and a steeper baseline."""
        c = model.has_makeham * makeham_share * first_rate
        level = np.log(first_rate - c) + factor * b * schedules.centre
        start = np.column_stack([level, factor * b, c, gamma + 0 * b])
        return np.flatnonzero(chosen), start[chosen]

    # Families differ in the curvature of the likelihood at gamma = 0, which can hide a maximum.
    at_zero = np.flatnonzero(first.theta[:, 3] == 0)
    yield at_zero, first.theta[at_zero] * [1, 1.04, 1, 1] + [0.02, 0, 0, 0.01]
    near_zero = first.theta[:, 3] < 0.05
    yield steeper(near_zero, 1.3 if model.has_makeham else 1.1, 0.5, 0.06)
    # A large variance with a much steeper baseline gives shapes that a small one cannot: with
    # inverse-Gaussian frailty, even a hazard that is straight or accelerates.
    yield steeper(b > 0, 2, 0, 1)
    if model.has_makeham:
        yield steeper(b > 0, 2.5, 0.4, 0.8)
        yield steeper(jump_fits, 2.5, 0.99, 0.15)  # a rise that comes late
    # A run from either end of gamma's range may stop short of a maximum in between.
    yield steeper(on_ridge & near_zero, 1.7, 0, 0.3)
    # These frailties' narrow bounds rule out most starts that mimic a jump.
    yield steeper(jump_fits, 2.5, 0, 0.15)
    yield steeper(jump_fits, 5, 0, 0.35)
