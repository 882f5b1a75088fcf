"""Follow the profile likelihood of any smooth quantity g out to a given deviance.

Minimising deviance + w (g - target)^2 gives, whatever w and the target are, the best law among all
that share its value of g: a point exactly on the profile. So the fitter's own optimiser, with its
bounds, traces the profile, and it remains to move the target until the deviance is the one wanted.

The target lies some standard errors of g, its `reach`, from an anchor, which at first is the best
law. With few deaths the penalty can prove too weak: g levels off, or the profile bends back and the
search leaps over the limit. The anchor then moves to the farthest law found, with a larger w.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ...mathematics.arrays import Array, delta_method
from .cells import Schedules
from .likelihood import Evaluation, covariance, evaluate_rows
from .models import Model
from .optimiser import Objective, maximise_from

# The value of g at theta[i], for the schedule runs[i]. It should be roughly linear in theta.
Quantity = Callable[[Array, NDArray], Array]

_STIFFNESS = 25.0  # of the penalty, against the likelihood's own curvature
_FARTHEST = 1e4  # standard errors; a g that lags so far behind its target has met a bound
_SHRINK = 8.0  # the least factor by which the standard error falls when the anchor moves
_NEGLIGIBLE = 1e-5  # of the way that g has come; with a smaller standard error it has levelled off
_TOLERANCE = 5e-6  # relative, in the root of the deviance at a limit
_DIFFERENCE = 1e-4  # standard errors: the step for finite differences of g
_WIDEN = 4  # the most by which the reach grows in a round
_LEAP = 30  # times as fast as the reach, for the root of the deviance to count as a leap
_MAX_ROUNDS = 80


@np.errstate(all="ignore")  # a law far out may have no g, and its search then fails
def profile_limit(
    model: Model,
    best: Array,
    schedules: Schedules,
    quantity: Quantity,
    side: Array,
    threshold: Array,
    advance: Callable[[int], object],
    rest: Objective | None = None,
) -> Array:
    """For each schedule, the theta with the most extreme g within `threshold` of the best deviance.

    `side` is -1 for the lowest g and +1 for the highest. A search that fails gives NaN. `advance`
    is told after each round how many searches have ended. `rest` is what other schedules add to
    the deviance, if they share parameters with this one.
    """

    def with_rest(own: Evaluation, theta: Array, runs: NDArray) -> Evaluation:
        return own.plus(rest(theta, runs)) if rest else own

    active = np.arange(len(schedules))
    optimum = with_rest(evaluate_rows(model, best, schedules), best, active)
    h = _DIFFERENCE / np.sqrt(np.einsum("npp->np", optimum.information))

    def linearised(theta: Array, runs: NDArray) -> tuple[Array, Array]:
        """g and its gradient, by forward differences of second order, as c and gamma may be 0."""
        shifts = h[runs, :, None] * np.eye(4)[model.free]
        points = theta[:, None] + np.concatenate([0 * shifts[:, :1], shifts, 2 * shifts], axis=1)
        g = quantity(points.reshape(-1, 4), runs.repeat(points.shape[1])).reshape(points.shape[:2])
        once, twice = np.split(g[:, 1:] - g[:, :1], 2, axis=1)
        return g[:, 0], (2 * once - twice / 2) / h[runs]

    def standard_error(theta: Array, runs: NDArray, information: Array) -> Array:
        return delta_method(linearised(theta, runs)[1], covariance(information))

    estimate, se = quantity(best, active), standard_error(best, active, optimum.information)
    anchor, farthest, beyond = np.tile(estimate, (3, 1))  # the last two lie around the limit
    reach = np.sqrt(threshold) * (1 + 1 / _STIFFNESS)  # right at once if the profile is a parabola

    def penalty(theta: Array, runs: NDArray) -> Evaluation:
        runs = active[runs]
        g, gradient = linearised(theta, runs)
        gap = (g - anchor[runs]) / se[runs] - side[runs] * reach[runs]
        slope = gradient / se[runs, None]
        own = Evaluation(
            _STIFFNESS * gap**2,
            -_STIFFNESS * gap[:, None] * slope,
            _STIFFNESS * slope[:, :, None] * slope[:, None, :],
        )
        return with_rest(own, theta, runs)

    inside, result = best.copy(), np.full_like(best, np.nan)
    bracket = _Bracket(len(schedules))
    active = active[np.isfinite(estimate) & (se > 0) & np.isfinite(se)]
    advance(len(schedules) - active.size)
    for _ in range(_MAX_ROUNDS):
        if not active.size:
            break
        theta = maximise_from(model, inside[active], schedules, active, penalty).theta
        at = with_rest(evaluate_rows(model, theta, schedules, active), theta, active)
        # The root of the deviance, as a share of that wanted, is nearly linear in the reach.
        root = np.sqrt(np.maximum(at.deviance - optimum.deviance[active], 0) / threshold[active])
        g, tried, found = quantity(theta, active), reach[active], np.abs(root - 1) < _TOLERANCE
        gained = side[active] * (g - farthest[active])
        kept = found | ((root < 1) & (gained >= 0))
        inside[active[kept]], farthest[active[kept]] = theta[kept], g[kept]
        beyond[active[root > 1]] = g[root > 1]
        reach[active] = bracket.next_reach(active, tried, root)

        # The penalty is too weak where g has a much smaller error than at the anchor, or leaps.
        is_open = np.isinf(bracket.far[active])  # no law has passed the limit yet
        local = np.where(is_open, np.inf, np.abs(beyond - farthest)[active])
        if (onwards := kept & is_open & ~found).any():
            local[onwards] = standard_error(
                theta[onwards], active[onwards], at.information[onwards]
            )
        moves = np.where(is_open, local < se[active] / _SHRINK, bracket.leaps(active))
        local = np.fmin(local, se[active] / _SHRINK)
        levelled = moves & (local < _NEGLIGIBLE * np.abs(farthest - estimate)[active])
        lag = tried - side[active] * (g - anchor[active]) / se[active]
        done = found | levelled | (is_open & (lag > _FARTHEST))
        result[active[done]] = inside[active[done]]

        runs = active[moves]
        anchor[runs], se[runs], reach[runs] = farthest[runs], local[moves], 1.0
        bracket.restart(runs)
        active = active[~done]
        advance(int(done.sum()))
    advance(active.size)
    return result


class _Bracket:
    """For each search, the reaches that are known to fall short of the limit and to pass it."""

    def __init__(self, size: int) -> None:
        self.near, self.near_root, self.far, self.far_root = np.zeros((4, size))
        self.last, self.last_root, self.step, self.step_before = np.zeros((4, size))
        self.restart(np.arange(size))

    def restart(self, runs: NDArray) -> None:
        """The anchor has moved to the near end."""
        self.near[runs], self.last[runs], self.last_root[runs] = 0, 0, self.near_root[runs]
        self.far[runs] = self.step[runs] = self.step_before[runs] = np.inf

    def leaps(self, runs: NDArray) -> NDArray[np.bool_]:
        """Whether the ends differ in deviance by far more than their distance explains."""
        jump = self.far_root[runs] - self.near_root[runs]
        return self.far[runs] < self.near[runs] * (1 + np.fmin(jump, 1) / _LEAP)

    def next_reach(self, runs: NDArray, reach: Array, root: Array) -> Array:
        """The secant's, to a root of 1; where that is slow to close in, widen or bisect."""
        short = root < 1
        self.near[runs[short]], self.near_root[runs[short]] = reach[short], root[short]
        self.far[runs[~short]], self.far_root[runs[~short]] = reach[~short], root[~short]
        near, far = self.near[runs], self.far[runs]
        guess = reach + (1 - root) * (reach - self.last[runs]) / (root - self.last_root[runs])
        trusted = (guess > near) & (guess < np.minimum(far, _WIDEN * reach))
        trusted &= np.isinf(far) | (np.abs(guess - reach) < self.step_before[runs] / 2)
        guess = np.where(trusted, guess, np.where(np.isinf(far), _WIDEN * reach, (near + far) / 2))
        self.last[runs], self.last_root[runs] = reach, root
        self.step_before[runs], self.step[runs] = self.step[runs], np.abs(guess - reach)
        return guess
