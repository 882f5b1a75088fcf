"""Two optimisers as R runs them, for seeing what they do to an estimate.

`gl.fit` needs neither. Each solves many problems of a few parameters side by side. An objective
takes points with the shape (problem, point, parameter) and the problems' numbers, and returns
values with the shape (problem, point). The bounds are finite, and the same for all problems.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..mathematics.arrays import Array

Objective = Callable[[Array, NDArray], Array]
WithGradient = Callable[[Array, NDArray], tuple[Array, Array]]

_EPSILON = float(np.finfo(float).eps)
# R's defaults: ndeps, lmm, maxit and factr of optim, then F and CR of DEoptim.
_DIFFERENCE, _CORRECTIONS, _ITERATIONS, _TOLERANCE = 1e-3, 5, 100, 1e7 * _EPSILON
_WEIGHT, _CROSSOVER = 0.8, 0.5
# Of the line search: ftol and gtol of the Wolfe conditions, and xtol, a bracket's least width.
_FTOL, _GTOL, _XTOL = 1e-3, 0.9, 0.1
_SHRINKAGE = 0.66  # a bracket is halved unless two trials have shrunk it to this share


class Minima(NamedTuple):
    """One row a problem. `evaluations` counts every value taken, those for a gradient too."""

    x: Array
    value: Array
    evaluations: NDArray


def deoptim(
    objective: Objective,
    problems: int,
    bounds: ArrayLike,
    rng: np.random.Generator,
    members: int = 100,
    generations: int = 200,
    *,
    settled_within: float = 0,
) -> Minima:
    """Differential evolution by the default strategy of R's DEoptim, with other random numbers.

    A trial changes a run of neighbouring parameters, and is drawn afresh where it leaves the box.
    The 100 members are the choice of paper 3; R's default is ten for each parameter. R runs every
    generation. Here a problem stops once its members' values differ by less than `settled_within`.
    """
    lower, upper = _box(bounds)
    rows, size, shape = np.arange(problems), len(lower), (problems, members)
    x = rng.uniform(lower, upper, (*shape, size))
    value = _finite(objective(x, rows))
    ends = Minima(np.empty((problems, size)), np.empty(problems), np.zeros(problems, int))
    lower_x, upper_x = (np.tile(limit, (members, 1)) for limit in (lower, upper))
    own, ring = np.arange(members), np.arange(2 * members) % members
    # By where a run starts and how long it is, the weight of each parameter's change.
    place = (np.arange(size) + np.arange(size)[:, None, None]) % size
    weights = (_WEIGHT * (place < np.arange(size + 1)[:, None])).reshape(-1, size)
    for generation in range(generations + 1):
        best, least = x[np.arange(len(x)), value.argmin(axis=1)], value.min(axis=1)
        ends.x[rows], ends.value[rows] = best, least
        ends.evaluations[rows] += members
        going = value.max(axis=1) - least >= settled_within
        if generation == generations or not going.any():
            break
        if not going.all():
            rows, x, value, best = rows[going], x[going], value[going], best[going]
        # All problems get random numbers, so that none depends on when the others stop.
        one, other = (rng.integers(1, high, shape)[rows] for high in (members, members - 1))
        start, length = rng.integers(size, size=shape), rng.geometric(1 - _CROSSOVER, shape)
        chance, first = rng.random((*shape, size)), members * np.arange(len(x))[:, None]
        other += other >= one  # two members that differ from each other and from this one
        flat = x.reshape(-1, size)  # `take` is several times as quick as indexing
        plus, minus = (flat.take(first + ring.take(own + k), axis=0) for k in (one, other))
        weight = weights.take((start * (size + 1) + np.minimum(length, size))[rows], axis=0)
        trial = x + weight * (best[:, None].repeat(members, axis=1) - x + plus - minus)
        outside = np.flatnonzero((trial < lower_x) | (trial > upper_x))
        afresh, p = chance[rows].take(outside), outside % size
        trial.flat[outside] = lower[p] + (upper - lower)[p] * afresh
        found = _finite(objective(trial, rows))
        better = np.flatnonzero(found <= value)
        flat[better], value = trial.reshape(-1, size).take(better, axis=0), np.minimum(found, value)
    return ends


def optim(objective: Objective, starts: ArrayLike, bounds: ArrayLike) -> Minima:
    """L-BFGS-B (Byrd, Lu, Nocedal and Zhu, 1995) as in R's optim, from one start a problem.

    SciPy has a later version, whose longer steps can lead to another minimum.
    """
    lower, upper = _box(bounds)
    x = np.clip(np.array(starts, float, ndmin=2), lower, upper)
    problems, size = x.shape
    evaluations, steps = np.zeros((2, problems), int)

    def evaluate(at: Array, rows: NDArray) -> tuple[Array, Array]:
        at, offset = at[:, None], _DIFFERENCE * np.eye(size)
        up, down = np.minimum(at + offset, upper), np.maximum(at - offset, lower)
        values = _finite(objective(np.concatenate([at, up, down], axis=1), rows))
        evaluations[rows] += 2 * size + 1
        rise = values[:, 1 : size + 1] - values[:, size + 1 :]
        return values[:, 0], rise / np.einsum("npp->np", up - down)

    rows = np.arange(problems)
    value, gradient = evaluate(x, rows)
    memory = np.zeros((problems, _CORRECTIONS, 2, size))  # steps and changes of gradient, or zeros
    with np.errstate(all="ignore"):  # each case is computed for all problems, and used for some
        while (rows := rows[(np.clip(x - gradient, lower, upper) != x).any(axis=1)[rows]]).size:
            here, f, g = x[rows], value[rows], gradient[rows]
            direction = _model_minimum(here, g, _bfgs_matrix(memory[rows]), lower, upper) - here
            to_bound = _step_to_bound(here, direction, lower, upper).min(axis=1)
            longest = np.where(steps[rows] > 0, np.clip(to_bound, 1, 1e10), 1)
            moved, *found = _line_search(
                evaluate, rows, here, f, g, direction, longest, lower, upper
            )
            x[rows[moved]], value[rows[moved]], gradient[rows[moved]] = (v[moved] for v in found)
            steps[rows] += moved

            # A search that fails is tried once more, with nothing remembered.
            again = ~moved & memory[rows].any(axis=(1, 2, 3))
            memory[rows[again]] = 0
            pair = np.stack([x[rows] - here, gradient[rows] - g], axis=1)
            curved = _dot(pair[:, 0], pair[:, 1]) > -_EPSILON * _dot(pair[:, 0], g)
            memory[rows[curved]] = np.hstack([memory[rows, 1:], pair[:, None]])[curved]
            scale = np.maximum(np.maximum(abs(f), abs(value[rows])), 1)
            gains = f - value[rows] > _TOLERANCE * scale
            rows = rows[again | (gains & (steps[rows] <= _ITERATIONS))]
    return Minima(x, value, evaluations)


def _box(bounds: ArrayLike) -> Array:
    box = np.asarray(bounds, float)
    if box.shape[1:] != (2,) or not np.isfinite(box).all() or (box[:, 0] >= box[:, 1]).any():
        raise ValueError(f"bounds are a finite (lower, upper) for each parameter, not {bounds!r}")
    return box.T


def _finite(values: Array) -> Array:
    if not np.isfinite(values).all():
        raise ValueError("the objective must be finite: return a large number for an invalid point")
    return values


def _dot(u: Array, v: Array) -> Array:
    """Term by term, since NumPy is slow to sum along so short an axis."""
    return sum((u[..., p] * v[..., p] for p in range(1, u.shape[-1])), u[..., 0] * v[..., 0])


def _step_to_bound(x: Array, direction: Array, lower: Array, upper: Array) -> Array:
    """For each parameter, the multiple of `direction` at which it meets its bound."""
    return np.where(direction == 0, np.inf, (np.where(direction > 0, upper, lower) - x) / direction)


def _bfgs_matrix(memory: Array) -> Array:
    """The limited-memory BFGS matrix, written out."""
    step, change = memory[:, -1, 0], memory[:, -1, 1]
    scale = np.where(step.any(axis=1), _dot(change, change) / _dot(step, change), 1)
    matrix = scale[:, None, None] * np.eye(memory.shape[-1])
    for step, change in memory.transpose(1, 2, 0, 3):
        for sign, v in ((-1, _dot(matrix, step[:, None])), (1, change)):
            update = sign * v[:, :, None] * (v / _dot(v, step)[:, None])[:, None]
            matrix = matrix + np.where(step.any(axis=1)[:, None, None], update, 0)
    return matrix


def _model_minimum(x: Array, gradient: Array, matrix: Array, lower: Array, upper: Array) -> Array:
    """Of the quadratic model: the generalised Cauchy point, then a Newton step in what is free."""
    at, size = x, x.shape[1]
    free, going = _step_to_bound(x, -gradient, lower, upper) > 0, np.ones((len(x), 1), bool)
    for _ in range(size):
        down = np.where(free & going, -gradient, 0)
        to_bound = _step_to_bound(at, down, lower, upper)
        slope = gradient + _dot(matrix, (at - x)[:, None])
        best = np.fmax(-_dot(slope, down) / _dot(down, _dot(matrix, down[:, None])), 0)[:, None]
        length = np.minimum(best, to_bound.min(axis=1, keepdims=True))
        met = to_bound <= length
        at = np.where(met, np.where(down > 0, upper, lower), at + length * down)
        free, going = free & ~met, met.any(axis=1, keepdims=True)

    slope = np.where(free, gradient + _dot(matrix, (at - x)[:, None]), 0)
    system = np.where(free[:, :, None] & free[:, None], matrix, np.eye(size))
    system[~(np.linalg.det(system) > 0)] = np.nan  # which gives no way down, and so a new start
    newton = np.asarray(-np.linalg.solve(system, slope[:, :, None])[:, :, 0], float)
    to_bound = _step_to_bound(at, newton, lower, upper)
    length = np.minimum(to_bound.min(axis=1, keepdims=True), 1)
    return np.where(to_bound <= length, np.where(newton > 0, upper, lower), at + length * newton)


def _line_search(
    evaluate: WithGradient,
    rows: NDArray,
    x: Array,
    value: Array,
    gradient: Array,
    direction: Array,
    longest: Array,
    lower: Array,
    upper: Array,
) -> tuple[NDArray, Array, Array, Array]:
    """Moré and Thuente's (1994) search: whether it ended in 20 trials, and x, value and gradient.

    `best`, `other` and `trial` each hold a step, the value there and the derivative along the line.
    """
    descent, ended = _dot(gradient, direction), np.zeros(len(x), bool)
    active = np.flatnonzero(descent < 0)
    zero = np.zeros(len(active))
    best = other = np.array([zero, value[active], descent[active]])
    step, low, high, width, wider = zero + 1, zero, zero + 5, longest[active], 2 * longest[active]
    bracketed, early = zero > 0, zero == 0
    at, f, g = x.copy(), value.copy(), gradient.copy()
    for _ in range(20):
        if not active.size:
            break
        at[active] = np.clip(x[active] + step[:, None] * direction[active], lower, upper)
        f[active], g[active] = evaluate(at[active], rows[active])
        trial = np.array([step, f[active], _dot(g[active], direction[active])])
        required = _FTOL * descent[active]
        enough = trial[1] <= value[active] + step * required
        early &= ~(enough & (trial[2] >= 0))
        shift = np.where(early & (trial[1] <= best[1]) & ~enough, required, 0)
        ends = enough & (abs(trial[2]) <= -_GTOL * descent[active])
        ends |= enough & (step == longest[active]) & (trial[2] <= required)
        ends |= bracketed & _is_stuck(step, low, high)
        ended[active[ends]] = True
        if ends.all():
            break

        # Most searches end at once, so only the others are carried on.
        state: Any = active, best, other, trial, low, high, width, wider, bracketed, early, shift
        active, best, other, trial, low, high, width, wider, bracketed, early, shift = (
            values[..., ~ends] for values in state
        )
        shifted = np.array([best, other, trial])
        shifted[:, 1] -= shifted[:, 0] * shift
        shifted[:, 2] -= shift
        step, higher, crossed = _next_step(shifted, bracketed, low, high)
        other = np.where(higher, trial, np.where(crossed, best, other))
        best, bracketed = np.where(higher, best, trial), bracketed | higher | crossed
        span = abs(other[0] - best[0])
        step = np.where(bracketed & (span >= _SHRINKAGE * wider), (best[0] + other[0]) / 2, step)
        width, wider = np.where(bracketed, (span, width), (width, wider))
        beyond = step + np.outer([1.1, 4], step - best[0])  # how far to extrapolate
        low, high = np.where(bracketed, np.sort([best[0], other[0]], axis=0), beyond)
        step = np.clip(step, 0, longest[active])
        stuck = bracketed & _is_stuck(step, low, high)
        step = np.where(stuck | np.isnan(step), best[0], step)
    return ended, at, f, g


def _is_stuck(step: Array, low: Array, high: Array) -> NDArray:
    return (step <= low) | (step >= high) | (high - low <= _XTOL * high)


def _cubic_minimum(start: Array, end: Array) -> tuple[Array, NDArray]:
    """The minimum of the cubic through two points, and whether it has one."""
    span = end[0] - start[0]
    theta = 3 * (start[1] - end[1]) / span + start[2] + end[2]
    scale = np.abs([theta, start[2], end[2]]).max(axis=0)
    square = (theta / scale) ** 2 - (start[2] / scale) * (end[2] / scale)
    root = np.sign(span) * scale * np.sqrt(np.maximum(square, 0))
    share = (root - start[2] + theta) / (root - start[2] + root + end[2])
    return start[0] + share * span, square > 0


def _next_step(
    points: Array, bracketed: NDArray, low: Array, high: Array
) -> tuple[Array, NDArray, NDArray]:
    """The next step to try, and whether the last one rose, or passed a minimum."""
    best, other, trial = points
    step, span = trial[0], trial[0] - best[0]
    higher, crossed = trial[1] > best[1], trial[2] * np.sign(best[2]) < 0
    cubic, _ = _cubic_minimum(best, trial)
    parabola = best[0] + best[2] / ((best[1] - trial[1]) / span + best[2]) / 2 * span
    back = np.where(abs(cubic - best[0]) < abs(parabola - best[0]), cubic, (cubic + parabola) / 2)

    cubic, turns = _cubic_minimum(trial, best)
    secant, far = step - trial[2] / (trial[2] - best[2]) * span, np.where(span > 0, high, low)
    between = np.where(abs(cubic - step) > abs(secant - step), cubic, secant)

    cubic = np.where(turns & ((cubic - step) * span > 0), cubic, far)
    near, distant = np.where(
        abs(cubic - step) < abs(secant - step), (cubic, secant), (secant, cubic)
    )
    limit = step + _SHRINKAGE * (other[0] - step)
    near = np.where(span > 0, np.minimum(near, limit), np.maximum(near, limit))
    onward = np.where(bracketed, near, np.clip(distant, low, high))
    steeper = np.where(bracketed, _cubic_minimum(trial, other)[0], far)
    cases = [higher, crossed, abs(trial[2]) < abs(best[2])]
    return np.select(cases, [back, between, onward], steeper), higher, crossed
