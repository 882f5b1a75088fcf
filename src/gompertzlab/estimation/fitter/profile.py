"""Follow the profile likelihood of any smooth quantity g out to a given deviance.

Minimising deviance + w (g - target)^2 gives, whatever w and the target are, the best law among all
that share its value of g: a point exactly on the profile. So the fitter's own optimiser, with its
bounds, traces the profile, and it remains to move the target until the deviance is the one wanted.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ...mathematics.arrays import Array
from .likelihood import Evaluation, covariance
from .models import Model
from .optimiser import Objective, climb, evaluate_rows
from .schedules import Schedules

# The value of g at theta[i], for the schedule runs[i]. It should be roughly linear in theta.
Quantity = Callable[[Array, NDArray], Array]

_STIFFNESS = 25.0  # of the pull towards the target, against the likelihood's own curvature
_FARTHEST = 1e4  # standard errors; a profile still under the threshold there has met a bound
_MAX_ROUNDS = 60


def profile_limit(
    model: Model,
    best: Array,
    cells: Schedules,
    quantity: Quantity,
    side: Array,
    threshold: Array,
    rest: Objective | None = None,
) -> Array:
    """For each schedule, the theta with the most extreme g within `threshold` of the best deviance.

    `side` is -1 for the lowest g and +1 for the highest. A search that fails gives NaN. `rest` is
    what other schedules add to the deviance, if they share parameters with this one.
    """

    def with_rest(own: Evaluation, theta: Array, runs: NDArray) -> Evaluation:
        return Evaluation(*map(np.add, own, rest(theta, runs))) if rest else own

    active = np.arange(len(cells))
    peak = with_rest(evaluate_rows(model, best, cells, active), best, active)
    nudge = 1e-4 / np.sqrt(np.einsum("npp->np", peak.information))

    def linearised(theta: Array, runs: NDArray) -> tuple[Array, Array]:
        # Forward differences of second order, as c and gamma cannot be nudged below zero.
        shifts = nudge[runs, :, None] * np.eye(4)[model.free]
        points = theta[:, None] + np.concatenate([0 * shifts[:, :1], shifts, 2 * shifts], axis=1)
        with np.errstate(all="ignore"):
            g = quantity(points.reshape(-1, 4), runs.repeat(points.shape[1]))
            g = g.reshape(points.shape[:2])
            once, twice = np.split(g[:, 1:] - g[:, :1], 2, axis=1)
            return g[:, 0], (2 * once - twice / 2) / nudge[runs]

    centre, gradient = linearised(best, active)
    se = np.sqrt(np.einsum("np,npq,nq->n", gradient, covariance(peak.information), gradient))
    reach = np.sqrt(threshold) * (1 + 1 / _STIFFNESS)  # right at once if the profile is a parabola

    def pull(theta: Array, runs: NDArray) -> Evaluation:
        runs = active[runs]
        g, gradient = linearised(theta, runs)
        with np.errstate(all="ignore"):
            gap, slope = (
                (g - centre[runs]) / se[runs] - side[runs] * reach[runs],
                gradient / se[runs, None],
            )
            own = Evaluation(
                _STIFFNESS * gap**2,
                -_STIFFNESS * gap[:, None] * slope,
                _STIFFNESS * slope[:, :, None] * slope[:, None, :],
            )
        return with_rest(own, theta, runs)

    inside, result = best.copy(), np.full_like(best, np.nan)
    near, far = np.zeros(len(cells)), np.full(len(cells), np.inf)  # reaches that bracket the limit
    for round_number in range(_MAX_ROUNDS):
        theta = climb(model, inside[active], cells, active, pull).theta
        rise = evaluate_rows(model, theta, cells, active, gradient=False).deviance
        if rest:
            rise += rest(theta, active).deviance
        rise -= peak.deviance[active]
        share = np.maximum(rise / threshold[active], 1e-12)
        within, tried = share < 1, reach[active]
        inside[active[within]] = theta[within]
        near[active], far[active] = np.where(within, (tried, far[active]), (near[active], tried))

        found = np.abs(share - 1) < 1e-5
        stopped = (within & (tried > _FARTHEST)) | (far[active] < near[active] * (1 + 1e-7))
        result[active[stopped]] = inside[active[stopped]]
        result[active[found]] = theta[found]

        # Step as if on a parabola; where that is slow to close in, double or bisect.
        guess = tried * np.clip(share**-0.5, 0.1, 4)
        cautious = np.where(np.isinf(far[active]), 4 * tried, (near[active] + far[active]) / 2)
        trusted = (guess > near[active]) & (guess < far[active]) & (round_number % 4 != 3)
        reach[active] = np.where(trusted, guess, cautious)
        active = active[~(found | stopped)]
        if not active.size:
            break
    return result
