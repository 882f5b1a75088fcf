"""The fitter's inner loops, which Numba compiles: small matrices and the gamma's likelihood.

They share a file because Numba keeps machine code on disk, and notices an edit only in the file of
the function that Python calls. To debug them as plain Python, set NUMBA_DISABLE_JIT=1.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from ...mathematics.arrays import Array

SCORING_STEPS, MAX_STEPS = 12, 200
_NO_DAMPING = 1e-12

# The likelihood at one theta = (level, b, c, gamma); see likelihood.py.
POINT = np.dtype(
    [
        ("theta", float, 4),
        ("deviance", float),
        ("score", float, 4),
        ("information", float, (4, 4)),
        ("curvature", float, (4, 4)),  # the information at first, then minus the Hessian
    ]
)
# One climb. A parameter that the model lacks has both of its limits at 0.
RUN = np.dtype(
    [
        ("lower", float, 4),
        ("upper", float, 4),
        ("tolerance", float),  # the fall in deviance that may be left at the end
        ("damping", float),
        ("promised", float),  # the fall in deviance that the step should bring
        ("step", float, 4),
        ("system", float, (4, 5)),  # room to solve for the step
        ("held", np.uint8, 4),
        ("converged", bool),
    ],
    align=True,
)
Record = Any  # one POINT or RUN


def _compiled(function: Callable) -> Callable:
    # Sums may be reordered, to use vector instructions; NaN and infinity keep their meaning.
    options: dict[str, Any] = {"error_model": "numpy", "fastmath": {"reassoc", "contract"}}
    try:
        return numba.njit(function, cache=True, **options)
    except RuntimeError:  # no folder is writable, so each process compiles for itself
        return numba.njit(function, **options)


@_compiled
def advance_all(runs: NDArray, here: NDArray, trial: NDArray, active: NDArray) -> NDArray:
    """Take one step of each `active` run, whose trial has been evaluated; say which go on."""
    going = np.empty(len(active), np.bool_)
    for position, i in enumerate(active):
        going[position] = _advance(runs[i], here, trial, i)
    return going


@_compiled
def climb_gamma(runs: NDArray, here: NDArray, trial: NDArray, rows: NDArray, *cells: Array) -> None:
    """Take all the steps of each run, on the likelihood of gamma frailty or none."""
    room = np.empty((8, cells[0].shape[1]))
    for i, row in enumerate(rows):
        for steps in range(MAX_STEPS):
            _evaluate_gamma(trial[i], steps >= SCORING_STEPS, row, cells, room)
            if not _advance(runs[i], here, trial, i):
                break


@_compiled
def invert_all(matrices: Array) -> None:
    """Invert symmetric matrices in place, by Gauss and Jordan; NaN unless positive definite."""
    for matrix in matrices:
        for p in range(len(matrix)):
            pivot = matrix[p, p] if matrix[p, p] > 0 else np.nan
            matrix[p, p] = 1
            for q in range(len(matrix)):
                matrix[p, q] /= pivot
            for other in range(len(matrix)):
                if other != p:
                    factor, matrix[other, p] = matrix[other, p], 0
                    for q in range(len(matrix)):
                        matrix[other, q] -= factor * matrix[p, q]


@_compiled
def _advance(run: Record, here: NDArray, trial: NDArray, i: int) -> bool:
    """Move to the trial if it is higher, and choose the next. False when the climb is over."""
    gained = here[i]["deviance"] - trial[i]["deviance"]
    better = _usable(run, trial[i]) and gained > -0.1 * run["tolerance"]  # allow for rounding
    if better:
        here[i] = trial[i]
    elif here[i]["deviance"] == np.inf:  # a start at which the hazard overflows
        return False

    settled = abs(run["promised"]) < run["tolerance"]
    if settled and run["damping"] < 1e-7:  # a small step proves a peak only if it was not damped
        run["converged"] = True
        return False
    if settled or (better and gained >= 0.25 * run["promised"]):
        run["damping"] = max(run["damping"] / 10, _NO_DAMPING)
    else:
        run["damping"] = max(run["damping"] * (2 if better else 10), 1e-6)
    _propose(run, here[i], trial[i]["theta"])
    return run["damping"] < 1e12


@_compiled
def _usable(run: Record, point: Record) -> bool:
    for p in range(4):
        informed = 0 < point["information"][p, p] < np.inf and np.isfinite(point["score"][p])
        if run["upper"][p] != 0 and not informed:
            return False
    return np.isfinite(point["deviance"])


@_compiled
def _propose(run: Record, here: Record, trial: Array) -> None:
    """Put the end of the damped step, within the limits, in `trial`.

    Clipping a step would leave the narrow ridge on which these likelihoods live. So the first
    parameter to cross its limit stops there, and the others are solved for again.
    """
    theta, score, step, held = here["theta"], here["score"], run["step"], run["held"]
    for p in range(4):
        held[p] = theta[p] == (run["upper"][p] if score[p] > 0 else run["lower"][p])
        trial[p], step[p] = theta[p], 0
    while True:
        _solve(run, here)
        first, share = -1, 1.0
        for p in range(4):
            if not held[p]:
                wish = theta[p] + step[p]
                trial[p] = min(max(wish, run["lower"][p]), run["upper"][p])
                if trial[p] != wish and (trial[p] - theta[p]) / step[p] <= share:
                    first, share = p, (trial[p] - theta[p]) / step[p]
        if first < 0:
            break
        held[first], step[first] = True, trial[first] - theta[first]

    promised = 0.0
    for p in range(4):
        promised += 2 * score[p] * step[p]
        for q in range(4):
            promised -= step[p] * here["curvature"][p, q] * step[q]
    run["promised"] = promised


@_compiled
def _solve(run: Record, here: Record) -> None:
    """Solve (curvature + damping) step = score for the parameters that are not held.

    A call to LAPACK would cost more than the likelihood. Taking each pivot as positive keeps the
    step uphill where the likelihood is not concave.
    """
    system, step = run["system"], run["step"]
    for p in range(4):
        for q in range(4):
            system[p, q] = (p == q) if run["held"][p] else here["curvature"][p, q]
        system[p, 4] = step[p] if run["held"][p] else here["score"][p]
    for p in range(4):
        if not run["held"][p]:
            system[p, p] = abs(system[p, p]) + run["damping"] * here["information"][p, p]
        for below in range(p + 1, 4):
            factor = system[below, p] / system[p, p]
            for q in range(p + 1, 5):
                system[below, q] -= factor * system[p, q]
    for p in range(3, -1, -1):
        pull = system[p, 4]
        for q in range(p + 1, 4):
            pull -= system[p, q] * step[q]
        step[p] = pull / system[p, p]


@_compiled
def _evaluate_gamma(point: Record, newton: bool, row: int, cells: tuple, room: Array) -> None:
    """`likelihood.evaluate` for one schedule with gamma frailty or none, and no wide groups."""
    deaths, exposure, t, centre = cells[0][row], cells[1][row], cells[2][row], cells[3][row]
    level, b, c, gamma = point["theta"]
    a = np.exp(level - b * centre)
    jacobian, baseline, rate, excess, weight = room[:4], room[4], room[5], room[6], room[7]

    # Ages are mostly evenly spaced, and then one exponential serves them all.
    size, hazard, time, gap, factor = 0, a, 0.0, 0.0, 1.0
    while size < len(t) and exposure[size] > 0:
        if t[size] - time != gap:
            gap = t[size] - time
            factor = np.exp(b * gap)
        hazard, time = hazard * factor, t[size]
        baseline[size] = hazard
        size += 1

    for k in range(size):
        s, _, mean, senescent, in_b = _selection(baseline[k], t[k], centre, a, b, gamma)
        rate[k] = senescent + c
        jacobian[0, k], jacobian[1, k] = senescent * mean, senescent * in_b
        jacobian[2, k], jacobian[3, k] = 1, -senescent * mean * s
    for k in range(size):
        weight[k], excess[k] = exposure[k] / rate[k], deaths[k] / rate[k] - exposure[k]
    deviance = 0.0
    for k in range(size):
        expected = exposure[k] * rate[k]
        surprise = deaths[k] * np.log(deaths[k] / expected) if deaths[k] > 0 else 0
        deviance += 2 * (surprise - (deaths[k] - expected))
    point["deviance"] = deviance
    for p in range(4):
        score = 0.0
        for k in range(size):
            score += jacobian[p, k] * excess[k]
        point["score"][p] = score
    _products(jacobian, weight, size, point["information"], point["curvature"])
    if not newton:
        return

    # Minus the Hessian is the sum of J J' deaths / rate^2, less excess times the rate's Hessian.
    for k in range(size):
        weight[k] = deaths[k] / rate[k] ** 2
    curvature = point["curvature"]
    _products(jacobian, weight, size, curvature, curvature)
    ll = lb = lg = bb = bg = gg = 0.0
    for k in range(size):
        s, ds_db, mean, senescent, in_b = _selection(baseline[k], t[k], centre, a, b, gamma)
        d2s_db2 = (baseline[k] * (t[k] - centre) ** 2 - a * centre**2 - 2 * ds_db) / b
        pull = excess[k] * senescent
        ll += pull * mean**2 * (1 - gamma * s)
        lb += pull * mean * (in_b - gamma * mean * ds_db)
        lg -= pull * mean**2 * 2 * s
        bb += pull * (in_b**2 - gamma * mean * d2s_db2 + (gamma * mean * ds_db) ** 2)
        bg -= pull * mean * (in_b * s + mean * ds_db)
        gg += pull * mean**2 * 2 * s**2
    for p, q, bend in ((0, 0, ll), (0, 1, lb), (0, 3, lg), (1, 1, bb), (1, 3, bg), (3, 3, gg)):
        curvature[p, q] = curvature[q, p] = curvature[p, q] - bend


@_compiled
def _selection(baseline: float, t: float, centre: float, a: float, b: float, gamma: float) -> tuple:
    """s and its slope in b, the survivors' mean frailty, their hazard and its log slope in b."""
    s = (baseline - a) * (1 / b)
    ds_db = (baseline * t - s) * (1 / b) - centre * s
    mean = 1 / (1 + gamma * s)
    return s, ds_db, mean, baseline * mean, t - centre - gamma * mean * ds_db


@_compiled
def _products(jacobian: Array, weight: Array, size: int, first: Array, second: Array) -> None:
    """Put the sum of weight J J' over the cells in both matrices."""
    for p in range(4):
        for q in range(p + 1):
            total = 0.0
            for k in range(size):
                total += weight[k] * jacobian[p, k] * jacobian[q, k]
            first[p, q] = first[q, p] = second[p, q] = second[q, p] = total
