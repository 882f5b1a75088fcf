"""Maximise many likelihoods at once, each locally from its start, within bounds.

Damped Fisher scoring does nearly all the work. It slows down where a model fits badly or the
deaths are few, because the expected information is then far from the likelihood's own curvature;
those schedules finish with Newton steps.

A run is one maximisation from one start, and its steps are in compiled.py. Only with a penalty,
which is a Python function, do the runs come back after each step, all together.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...mathematics.arrays import Array
from .cells import RaggedSchedules, Schedules
from .compiled import FIRST_DAMPING, MAX_STEPS, POINT, RUN, SCORING_STEPS, advance_all, maximise_all
from .likelihood import Evaluation, evaluate_rows, for_compiled
from .models import Model

# Bounds far outside any real schedule, in terms of b * span so that the unit of time is free.
# With few deaths the likelihood can rise for ever towards a hazard that is flat or a step.
GROWTH_MIN, GROWTH_MAX = 1e-3, 100.0
_LEVEL_MAX = 150

_TOLERANCE = 1e-13  # gain in log-likelihood that is left at the end, per death
_SHARED_TOLERANCE = 1e-12  # looser, as the errors of its schedules' own runs add up
# A penalty's slope comes from differences, which are noisy, and scoring is blind to its curvature.
_PENALTY_TOLERANCE, _PENALTY_SCORING_STEPS = 1e-9, 5
_PATIENCE, _STALLED = 15, 1e-6  # steps, and the fall in deviance that they must bring
_DIFFERENCE = 1e-6  # standard errors: the step for finite differences of the score

# Evaluates theta[i] for the run numbered runs[i].
Objective = Callable[[Array, NDArray], Evaluation]


class Optima(NamedTuple):
    """Where each of several maximisations ended."""

    theta: Array
    deviance: Array
    converged: NDArray[np.bool_]
    information: Array  # in the model's free parameters


def limits(model: Model, schedules: Schedules) -> tuple[Array, Array]:
    """Lower and upper limits of theta, one row a schedule."""
    lower, upper = np.zeros((2, len(schedules), 4))
    lower[:, 0] = -_LEVEL_MAX
    upper[:, model.free] = np.array([_LEVEL_MAX, 0, np.inf, model.gamma_max])[model.free]
    if not model.constant:
        lower[:, 1] = GROWTH_MIN / schedules.span
        upper[:, 1] = np.maximum(np.minimum(model.b_max, GROWTH_MAX / schedules.span), lower[:, 1])
    return lower, upper


def maximise_from(
    model: Model,
    start: Array,
    schedules: Schedules,
    rows: NDArray | None = None,
    penalty: Objective | None = None,
    fixed: Sequence[int] = (),
) -> Optima:
    """Maximise the likelihood of schedule rows[i], by default i, from start[i], less any `penalty`.

    The parameters at the positions `fixed` stay at their start.
    """
    rows = np.arange(len(schedules)) if rows is None else rows
    if isinstance(schedules, RaggedSchedules) and not penalty:
        found = schedules[rows].by_block(
            lambda at, block: maximise_from(model, start[at], block, fixed=fixed)
        )
        return Optima(*found)

    def objective(theta: Array, runs: NDArray) -> Evaluation:
        plain = evaluate_rows(model, theta, schedules, rows[runs])
        return plain.plus(penalty(theta, runs)) if penalty else plain

    lower, upper = (limit[rows] for limit in limits(model, schedules))
    for p in fixed:
        lower[:, p] = upper[:, p] = start[:, p]
    runs, current = _start_runs(start, lower, upper, _TOLERANCE * schedules.total("deaths")[rows])
    if penalty:
        runs["tolerance"] = np.maximum(runs["tolerance"], _PENALTY_TOLERANCE)
        _maximise_objective(objective, model.free, runs, current, penalised=True)
    elif model.constant:  # the compiled loops divide by b
        _maximise_objective(objective, model.free, runs, current)
    else:
        trial = current.copy()
        maximise_all(runs, current, trial, np.array(rows, np.intp), *for_compiled(model, schedules))
    optima = _end_runs(runs, current, set(model.free) - set(fixed))
    return optima._replace(information=optima.information[:, model.free][:, :, model.free])


climb = maximise_from  # its name in 0.1.0


def maximise_shared(
    objective: Objective, shared: list[int], start: Array, box: tuple[Array, Array], deaths: Array
) -> Optima:
    """Maximise an objective in the shared parameters alone, from each start, within its `box`."""
    lower, upper = (np.where(np.isin(range(4), shared), limit, 0) for limit in box)
    runs, current = _start_runs(start, lower, upper, _SHARED_TOLERANCE * deaths)
    _maximise_objective(objective, shared, runs, current)
    return _end_runs(runs, current, set(shared))


def _start_runs(
    start: Array, lower: Array, upper: Array, tolerance: Array
) -> tuple[NDArray, NDArray]:
    """A RUN for each start, and its POINT, whose infinite deviance the first trial will beat."""
    runs, current = np.zeros(len(start), RUN), np.zeros(len(start), POINT)
    runs["lower"], runs["upper"], runs["tolerance"] = lower, upper, tolerance
    runs["damping"], runs["predicted"] = FIRST_DAMPING, np.inf
    current["theta"], current["deviance"] = np.clip(start, lower, upper), np.inf
    return runs, current


def _end_runs(runs: NDArray, current: NDArray, free: set[int]) -> Optima:
    """Where the runs ended, with the information in all four parameters."""
    theta, information = current["theta"], current["information"]
    # Data that sit exactly on a smaller model leave c or gamma a rounding error above zero.
    for p in free - {0, 1}:
        negligible = theta[:, p] ** 2 * information[:, p, p] < runs["tolerance"]
        theta[negligible & runs["converged"], p] = 0
    return Optima(theta, current["deviance"], runs["converged"], information)


def _maximise_objective(
    objective: Objective, free: list[int], runs: NDArray, current: NDArray, penalised: bool = False
) -> None:
    """Take the steps of all runs side by side, for an objective that is written in Python."""
    trial, active, columns = current.copy(), np.arange(len(runs)), np.array(free)
    scoring_steps = _PENALTY_SCORING_STEPS if penalised else SCORING_STEPS
    before = current["deviance"].copy()
    for steps in range(MAX_STEPS):
        if not active.size:
            break
        theta, block = trial["theta"][active], np.ix_(active, columns, columns)
        found = objective(theta, active)
        trial["deviance"][active] = found.deviance
        trial["score"][np.ix_(active, columns)] = found.score
        trial["information"][block] = trial["curvature"][block] = found.information
        if steps >= scoring_steps:
            trial["curvature"][block] = _curvature(objective, free, theta, active, found)
        active = active[advance_all(runs, current, trial, active)]
        if penalised and steps % _PATIENCE == _PATIENCE - 1:
            # Pulled to a law in which some parameter has no effect, a run may never converge.
            active = active[current["deviance"][active] < before[active] - _STALLED]
            before = current["deviance"].copy()


@np.errstate(all="ignore")  # at a wild trial step, which will be refused
def _curvature(
    objective: Objective, free: list[int], theta: Array, runs: NDArray, at: Evaluation
) -> Array:
    """Minus the Hessian, from differences of the analytic score."""
    size = len(free)
    h = _DIFFERENCE / np.sqrt(np.einsum("npp->np", at.information))
    h[~np.isfinite(h)] = 0
    shifted = theta[:, None, :] + h[:, :, None] * np.eye(4)[free]
    scores = objective(shifted.reshape(-1, 4), runs.repeat(size)).score
    slopes = (at.score[:, None, :] - scores.reshape(-1, size, size)) / h[:, :, None]
    slopes = (slopes + slopes.transpose(0, 2, 1)) / 2
    return np.where(np.isfinite(slopes).all(axis=(1, 2), keepdims=True), slopes, at.information)
