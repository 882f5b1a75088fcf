"""Climb many likelihoods at once, each to the peak above its start, within bounds.

Damped Fisher scoring does nearly all the work. It slows down where a model fits badly or the
deaths are few, because the expected information is then far from the likelihood's own curvature;
those schedules finish with Newton steps.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..mathematics.arrays import Array
from .likelihood import Evaluation, evaluate
from .models import Model
from .schedules import Schedules

# Bounds far outside any real schedule, in terms of b * span so that the unit of time is free.
# With few deaths the likelihood can rise for ever towards a hazard that is flat or a step.
GROWTH_MIN, GROWTH_MAX = 1e-3, 100.0

_SCORING_STEPS, _MAX_STEPS = 12, 200
_NO_DAMPING = 1e-12
_TOLERANCE = 1e-13  # gain in log-likelihood that is left at the end, per death
_BATCH = 50_000  # cells evaluated at a time: bounds memory and stays in the processor's cache

# Evaluates theta[i] for the run numbered runs[i].
Objective = Callable[[Array, NDArray], Evaluation]


class Peaks(NamedTuple):
    theta: Array
    deviance: Array
    converged: NDArray[np.bool_]


def limits(model: Model, cells: Schedules) -> tuple[Array, Array]:
    """Lower and upper limits of theta, one row a schedule."""
    lower = np.tile([-150.0, GROWTH_MIN, 0, 0], (len(cells), 1))
    upper = np.tile([150.0, GROWTH_MAX, np.inf, model.gamma_max], (len(cells), 1))
    lower[:, 1] /= cells.span
    upper[:, 1] = np.clip(model.b_max, lower[:, 1], GROWTH_MAX / cells.span)
    return lower, upper


def evaluate_rows(model: Model, theta: Array, cells: Schedules, rows: NDArray) -> Evaluation:
    """`evaluate` theta[i] on schedule rows[i], a batch at a time."""
    size = max(_BATCH // cells.t.shape[1], 1)
    with np.errstate(all="ignore"):  # a wild trial step gives no finite deviance, and is refused
        parts = [
            evaluate(model, theta[i : i + size], cells[rows[i : i + size]])
            for i in range(0, max(len(rows), 1), size)
        ]
    return Evaluation(*map(np.concatenate, zip(*parts, strict=True)))


def climb(
    model: Model, start: Array, cells: Schedules, rows: NDArray, penalty: Objective | None = None
) -> Peaks:
    """Maximise the likelihood of schedule rows[i] from start[i], less any `penalty`."""

    def objective(theta: Array, runs: NDArray) -> Evaluation:
        plain = evaluate_rows(model, theta, cells, rows[runs])
        return Evaluation(*map(np.add, plain, penalty(theta, runs))) if penalty else plain

    free = model.free
    lower, upper = (limit[rows] for limit in limits(model, cells))
    theta = np.clip(start, lower, upper)
    tolerance = _TOLERANCE * cells.deaths.sum(axis=1)[rows]
    deviance, score, information = here = objective(theta, np.arange(len(rows)))
    damping = np.full(len(rows), 1e-5)
    converged = np.zeros(len(rows), bool)
    active = np.flatnonzero(_finite(here))

    for step_number in range(_MAX_STEPS):
        if not active.size:
            break
        at, low, high = theta[active], lower[active], upper[active]
        room = (low - at)[:, free], (high - at)[:, free]
        curvature = information[active]
        held = ((room[0] == 0) & (score[active] <= 0)) | ((room[1] == 0) & (score[active] >= 0))
        if step_number >= _SCORING_STEPS:
            curvature = _observed(objective, free, at, active, score[active], curvature, held)
        step = _bounded_step(curvature, score[active], damping[active], held, *room)
        slope = np.einsum("np,np->n", score[active], step)
        promised = 2 * slope - np.einsum("np,npq,nq->n", step, curvature, step)

        trial = at.copy()
        trial[:, free] = np.select(
            [step <= room[0], step >= room[1]], [low[:, free], high[:, free]], at[:, free] + step
        )
        new = objective(trial, active)
        gained = deviance[active] - new.deviance
        settled = np.abs(promised) < tolerance[active]
        better = _finite(new) & (gained > -0.1 * tolerance[active])  # allow for rounding
        moved = active[better]
        theta[moved] = trial[better]
        deviance[moved], score[moved], information[moved] = (part[better] for part in new)

        # A small step proves a peak only if damping did not make it small.
        converged[active] = settled & (damping[active] < 1e-7)
        as_promised = settled | (better & (gained > 0.25 * promised))
        damping[active] = np.where(
            as_promised,
            np.maximum(damping[active] / 10, _NO_DAMPING),
            np.maximum(damping[active] * np.where(better, 2, 10), 1e-6),
        )
        active = active[~converged[active] & (damping[active] < 1e12)]

    # Data that sit exactly on a smaller model leave c or gamma a rounding error above zero.
    for position, parameter in enumerate(free[2:], 2):
        unseen = theta[:, parameter] ** 2 * information[:, position, position] < tolerance
        theta[unseen & converged, parameter] = 0
    return Peaks(theta, np.where(np.isfinite(deviance), deviance, np.inf), converged)


def _finite(evaluation: Evaluation) -> NDArray[np.bool_]:
    diagonal = np.einsum("npp->np", evaluation.information)
    usable = np.isfinite(diagonal) & (diagonal > 0) & np.isfinite(evaluation.score)
    return np.isfinite(evaluation.deviance) & usable.all(axis=1)


def _without(matrix: Array, held: NDArray[np.bool_]) -> Array:
    """The matrices with the rows and columns of `held` parameters taken from the identity."""
    return np.where(held[:, :, None] | held[:, None, :], np.eye(held.shape[1]), matrix)


def _bounded_step(
    curvature: Array, score: Array, damping: Array, held: NDArray[np.bool_], low: Array, high: Array
) -> Array:
    """The damped step, with low <= step <= high.

    Clipping a step would leave the narrow ridge on which these likelihoods live. So the first
    parameter to cross its bound stops there, and the others are solved for again.
    """
    size = score.shape[1]
    scale = np.sqrt(np.einsum("npp->np", curvature))
    matrix = curvature / scale[:, :, None] / scale[:, None, :] + damping[:, None, None] * np.eye(
        size
    )
    step, held, todo = np.zeros_like(score), held.copy(), np.arange(len(score))
    while todo.size:
        fixed = np.where(held[todo], step[todo], 0)
        pull = score[todo] / scale[todo] - np.einsum(
            "npq,nq->np", matrix[todo], fixed * scale[todo]
        )
        solved = np.linalg.solve(_without(matrix[todo], held[todo]), pull[..., None])[..., 0]
        wish = np.where(held[todo], fixed, solved / scale[todo])
        step[todo] = np.clip(wish, low[todo], high[todo])
        reached = np.divide(step[todo], wish, out=np.ones_like(wish), where=wish != 0)
        crossed = reached.min(axis=1) < 1
        todo = todo[crossed]
        held[todo, reached[crossed].argmin(axis=1)] = True
    return step


def _observed(
    objective: Objective,
    free: list[int],
    theta: Array,
    runs: NDArray,
    score: Array,
    information: Array,
    held: NDArray[np.bool_],
) -> Array:
    """The likelihood's own curvature, from differences of the analytic score, made positive."""
    size = len(free)
    scale = np.sqrt(np.einsum("npp->np", information))
    h = 1e-6 / scale
    nudged = theta[:, None, :] + h[:, :, None] * np.eye(4)[free]
    scores = objective(nudged.reshape(-1, 4), runs.repeat(size)).score
    hessian = (score[:, None, :] - scores.reshape(-1, size, size)) / h[:, :, None]
    unit = scale[:, :, None] * scale[:, None, :]
    hessian = np.where(np.isfinite(hessian).all(axis=(1, 2), keepdims=True), hessian, information)
    values, vectors = np.linalg.eigh(
        _without((hessian + hessian.transpose(0, 2, 1)) / 2 / unit, held)
    )
    values = np.maximum(np.abs(values), _NO_DAMPING)
    return (vectors * values[:, None, :]) @ vectors.transpose(0, 2, 1) * unit
