"""The fitter's inner loops, which Numba compiles: the steps, the likelihood and the hazards.

They share a file because Numba keeps machine code on disk, and notices an edit only in the file of
the function that Python calls. To debug them as plain Python, set NUMBA_DISABLE_JIT=1.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.polynomial import legendre
from numpy.typing import NDArray

from ...mathematics.arrays import Array
from ...mathematics.frailty.base import LOG_S_MAX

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

GAMMA, INVERSE_GAUSSIAN, TABLED = range(3)


class Family(NamedTuple):
    """A model's hazard. The last two are those of a `PaceTable`, and empty unless TABLED."""

    kind: int
    tied: bool
    coefficients: Array
    axes: Array


# Hazards are worked out in a room with a column for each cell. Its first rows hold a rate's four
# derivatives in theta, the rate, and for Newton steps its second derivatives in the _PAIRS.
_PAIRS = np.array([(p, q) for p in range(4) for q in range(p + 1)], np.uint8)
_RATE, _LL, _LB, _BB, _LC, _BC, _CC, _LG, _BG, _CG, _GG, _TIME, _BASELINE = range(4, 17)
# With the survivors' mean frailty written 1 / Q: the mean, the derivatives of Q in s and gamma,
# each over Q, and 1 - s Q_s / Q, which is the share of a rise in the level that selection leaves.
_MEAN, _IN_S, _IN_G, _IN_SS, _IN_SG, _IN_GG, _KEPT = range(17, 24)
_EXCESS, _WEIGHT, _SLICE, _ACCRUED, _SO_FAR, _YEARS, _DEATHS, _ROWS = 24, 25, 26, *range(29, 34)


def _gauss(size: int) -> tuple[Array, Array]:
    """Gauss's nodes on [0, 1], and the weights of the integrals up to each node and up to 1."""
    x, _ = legendre.leggauss(size)
    through_nodes = np.linalg.inv(legendre.legvander(x, size - 1))
    areas = legendre.legval(np.append(x, 1), legendre.legint(through_nodes, lbnd=-1))
    return (x + 1) / 2, np.ascontiguousarray(areas.T / 2)


_ORDER = 8
_NODES, _AREAS = _gauss(_ORDER)
_MAX_PANELS = 400  # the lowest level that the limits allow takes about 130
_ALL_DEAD = 32.0  # a cumulative hazard


# Sums may be reordered, to use vector instructions; NaN and infinity keep their meaning. Nothing
# here allocates, and without the counting of references it compiles and runs sooner.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
    "_nrt": False,
}
_inner = register_jitable(**_OPTIONS)  # compiled into its callers, and plain Python by itself


def _compiled(function: Callable) -> Callable:
    try:
        return numba.njit(function, cache=True, **_OPTIONS)
    except RuntimeError:  # no folder is writable, so each process compiles for itself
        return numba.njit(function, **_OPTIONS)


def room_for(family: Family, cells: int) -> Array:
    """Scratch space for schedules of so many cells."""
    return np.empty((_ROWS, max(cells + _ORDER, family.coefficients.shape[1], _TIME)))


def advance_all(runs: NDArray, here: NDArray, trial: NDArray, active: NDArray) -> NDArray:
    """Take one step of each `active` run, whose trial has been evaluated; say which go on."""
    going = np.empty(len(active), bool)
    _advance_all(runs, here, trial, active, going)
    return going


@_compiled
def climb_all(
    runs: NDArray,
    here: NDArray,
    trial: NDArray,
    rows: NDArray,
    family: Family,
    cells: tuple,
    room: Array,
) -> None:
    """Take all the steps of each run. The cells are deaths, exposure, t, group and centre."""
    for i in range(len(rows)):
        for steps in range(MAX_STEPS):
            _evaluate(trial[i], steps >= SCORING_STEPS, rows[i], family, cells, room)
            if not _advance(runs[i], here, trial, i):
                break


@_compiled
def rates_all(theta: Array, found: Array, family: Family, cells: tuple, room: Array) -> None:
    """Fill `found` (schedule, row, cell) with the room's first rows: the rates and derivatives."""
    size, newton = found.shape[2], found.shape[1] > _RATE + 1
    for row in range(len(theta)):
        _rates(theta[row], newton, row, size, family, cells, room)
        for p in range(found.shape[1]):
            for k in range(size):
                found[row, p, k] = room[p, k]


@_compiled
def _advance_all(
    runs: NDArray, here: NDArray, trial: NDArray, active: NDArray, going: NDArray
) -> None:
    for position in range(len(active)):
        going[position] = _advance(runs[active[position]], here, trial, active[position])


@_compiled
def invert_all(matrices: Array) -> None:
    """Invert symmetric matrices in place, by Gauss and Jordan; NaN unless positive definite."""
    for i in range(len(matrices)):
        matrix = matrices[i]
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


@_inner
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


@_inner
def _usable(run: Record, point: Record) -> bool:
    for p in range(4):
        informed = 0 < point["information"][p, p] < np.inf and np.isfinite(point["score"][p])
        if run["upper"][p] != 0 and not informed:
            return False
    return np.isfinite(point["deviance"])


@_inner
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


@_inner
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


@_inner
def _evaluate(
    point: Record, newton: bool, row: int, family: Family, cells: tuple, room: Array
) -> None:
    """`likelihood.evaluate` for one schedule, and the curvature."""
    deaths, exposure, size = cells[0], cells[1], cells[1].shape[1]
    while size and exposure[row, size - 1] == 0:
        size -= 1
    _rates(point["theta"], newton, row, size, family, cells, room)
    for k in range(size):
        room[_WEIGHT, k] = exposure[row, k] / room[_RATE, k]
        room[_EXCESS, k] = deaths[row, k] / room[_RATE, k] - exposure[row, k]
    deviance = 0.0
    for k in range(size):
        dead, expected = deaths[row, k], exposure[row, k] * room[_RATE, k]
        surprise = dead * np.log(dead / expected) if dead > 0 else 0.0
        deviance += 2 * (surprise - (dead - expected))
    point["deviance"] = deviance
    for p in range(4):
        score = 0.0
        for k in range(size):
            score += room[p, k] * room[_EXCESS, k]
        point["score"][p] = score
    information, curvature = point["information"], point["curvature"]
    for pair in range(len(_PAIRS)):
        p, q, total = _PAIRS[pair, 0], _PAIRS[pair, 1], 0.0
        for k in range(size):
            total += room[_WEIGHT, k] * room[p, k] * room[q, k]
        information[p, q] = information[q, p] = curvature[p, q] = curvature[q, p] = total
    if not newton:
        return

    # Minus the Hessian is the sum of J J' deaths / rate^2, less excess times the rate's Hessian.
    for k in range(size):
        room[_WEIGHT, k] = deaths[row, k] / (room[_RATE, k] * room[_RATE, k])
    for pair in range(len(_PAIRS)):
        p, q, total = _PAIRS[pair, 0], _PAIRS[pair, 1], 0.0
        for k in range(size):
            total += room[_WEIGHT, k] * room[p, k] * room[q, k]
            total -= room[_EXCESS, k] * room[_LL + pair, k]
        if np.isfinite(total):
            curvature[p, q] = curvature[q, p] = total


@_inner
def _rates(
    theta: Array, newton: bool, row: int, size: int, family: Family, cells: tuple, room: Array
) -> None:
    """Put the first `size` cells' death rates and their derivatives in the room."""
    t, group, centre = cells[2], cells[3], cells[4][row]
    a, b = np.exp(theta[0] - theta[1] * centre), theta[1]
    law = a, b, theta[2], b if family.tied else theta[3], centre

    # Ages are mostly evenly spaced, and then one exponential serves them all.
    baseline, time, gap, factor = a, 0.0, 0.0, 1.0
    for k in range(size):
        if t[row, k] - time != gap:
            gap = t[row, k] - time
            factor = np.exp(b * gap)
        baseline, time = baseline * factor if t[row, k] else a, t[row, k]
        room[_TIME, k], room[_BASELINE, k] = time, baseline
    _hazards(law, newton, family, np.uintp(0), np.uintp(size), room)
    for k in range(size):
        if group[row, k]:
            _central_rate(law, newton, family, group[row, k], k, np.uintp(size), room)
    if family.tied:
        for k in range(size):
            room[1, k] += room[3, k]
            if newton:
                room[_LB, k] += room[_LG, k]
                room[_BB, k] += 2 * room[_BG, k] + room[_GG, k]


@_inner
def _hazards(law: tuple, newton: bool, family: Family, first: Any, last: Any, room: Array) -> None:
    """From the time and baseline in these columns of the room, the hazard and its derivatives.

    The columns' numbers are unsigned, which saves a test at each use.
    """
    a, b, c, gamma, centre = law
    if family.kind == TABLED:
        _look_up(law, family.coefficients, family.axes, first, last, room)
    elif family.kind == INVERSE_GAUSSIAN:
        for k in range(first, last):
            s = (room[_BASELINE, k] - a) * (1 / b)
            squared = 1 / (1 + 2 * gamma * s)
            in_s, in_g, kept = gamma * squared, s * squared, (1 + gamma * s) * squared
            room[_MEAN, k], room[_KEPT, k] = np.sqrt(squared), kept
            room[_IN_S, k], room[_IN_G, k], room[_IN_SG, k] = in_s, in_g, kept * squared
            room[_IN_SS, k], room[_IN_GG, k] = -in_s * in_s, -in_g * in_g
    else:
        for k in range(first, last):
            s = (room[_BASELINE, k] - a) * (1 / b)
            room[_MEAN, k] = room[_KEPT, k] = room[_IN_SG, k] = mean = 1 / (1 + gamma * s)
            room[_IN_S, k], room[_IN_G, k] = gamma * mean, s * mean
            room[_IN_SS, k] = room[_IN_GG, k] = 0.0
    for k in range(first, last):
        t, baseline, kept = room[_TIME, k], room[_BASELINE, k], room[_KEPT, k]
        in_s, in_g = room[_IN_S, k], room[_IN_G, k]
        s, senescent = (baseline - a) * (1 / b), baseline * room[_MEAN, k]
        ds_db = (baseline * t - s) * (1 / b) - centre * s
        in_b = t - centre - in_s * ds_db
        room[0, k], room[1, k], room[2, k] = senescent * kept, senescent * in_b, 1.0
        room[3, k], room[_RATE, k] = -senescent * in_g, senescent + c
        if newton:
            d2s_db2 = (baseline * (t - centre) * (t - centre) - a * centre * centre - 2 * ds_db) / b
            ss, sg = room[_IN_SS, k], in_s * in_g - room[_IN_SG, k]
            bend = in_s * kept + ss * s
            room[_LL, k] = senescent * (kept * kept - bend * s)
            room[_LB, k] = senescent * (kept * in_b - bend * ds_db)
            room[_BB, k] = senescent * (
                in_b * in_b + (in_s * in_s - ss) * ds_db * ds_db - in_s * d2s_db2
            )
            room[_LG, k] = senescent * (sg * s - kept * in_g)
            room[_BG, k] = senescent * (sg * ds_db - in_b * in_g)
            room[_GG, k] = senescent * (2 * in_g * in_g - room[_IN_GG, k])
            room[_LC, k] = room[_BC, k] = room[_CC, k] = room[_CG, k] = 0.0


@_inner
def _look_up(law: tuple, table: Array, axes: Array, first: Any, last: Any, room: Array) -> None:
    """The survivors of `_hazards` from a `PaceTable`, whose R gives Q = 1 + gamma s R."""
    a, b, _, gamma, _ = law
    # Each cell's place on the axis u, and du / d ln s. Logarithms are quicker in their own loops.
    for k in range(first, last):
        room[_MEAN, k] = np.log(max((room[_BASELINE, k] - a) * (1 / b), 1e-300))
    for k in range(first, last):
        within = min(max(room[_MEAN, k], axes[0, 0]), axes[0, 1])
        x = (within - 2) * (1 / 3)
        root = np.sqrt(1 + x * x)
        du = 1 / (3 * root) if within == room[_MEAN, k] else 0.0
        room[_MEAN, k], room[_IN_S, k], room[_IN_SS, k] = (
            x + root,
            du / axes[0, 3],
            -3 * x * du * du,
        )
    low, high = table.shape[1], 0
    for k in range(first, last):
        room[_MEAN, k] = (np.log(room[_MEAN, k]) - axes[0, 2]) * (1 / axes[0, 3])
        j = _first_spline(room[_MEAN, k], table.shape[1])
        low, high = min(low, j), max(high, j + 6)

    # The cells share gamma, so three slices along u serve them all: ln R and its derivatives in v.
    inner = min(max(gamma, axes[1, 0]), axes[1, 1])
    left = 1 - inner / axes[1, 4]
    place = (np.log(inner / left) - axes[1, 2]) / axes[1, 3]
    i, dv = _first_spline(place, len(table)), 1 / (left * axes[1, 3]) if gamma == inner else 0.0
    down = _basis(place - i - 2)
    for order in range(3):
        weights = down[order]
        for column in range(np.uintp(low), np.uintp(high)):
            total = 0.0
            for m in range(6):
                total += weights[m] * table[np.uintp(i + m), column]
            room[_SLICE + order, column] = total

    for k in range(first, last):
        j = _first_spline(room[_MEAN, k], table.shape[1])
        along, slope, bend = _basis(room[_MEAN, k] - j - 2)
        value = u = uu = v = uv = vv = 0.0
        for n in range(6):
            knot = np.uintp(j + n)
            level, in_v = room[_SLICE, knot], room[_SLICE + 1, knot]
            value, u, uu = value + along[n] * level, u + slope[n] * level, uu + bend[n] * level
            v, uv = v + along[n] * in_v, uv + slope[n] * in_v
            vv += along[n] * room[_SLICE + 2, knot]
        du = room[_IN_S, k]  # from here on, the derivatives of ln R are in ln s and ln gamma
        room[_MEAN, k], room[_IN_S, k], room[_IN_G, k] = value, u * du, v * dv
        room[_IN_SS, k], room[_IN_SG, k] = (uu * du + u * room[_IN_SS, k]) * du, uv * du * dv
        room[_IN_GG, k] = (vv * dv + v * (1 / left - 1)) * dv
    for k in range(first, last):
        room[_MEAN, k] = np.exp(room[_MEAN, k])
    for k in range(first, last):
        s, x, y = (room[_BASELINE, k] - a) * (1 / b), room[_IN_S, k], room[_IN_G, k]
        mean = 1 / (1 + gamma * s * room[_MEAN, k])
        share = mean * room[_MEAN, k]
        room[_MEAN, k], room[_KEPT, k] = mean, mean - gamma * s * share * x
        room[_IN_S, k], room[_IN_G, k] = gamma * share * (1 + x), s * share * (1 + y)
        room[_IN_SS, k] = gamma * share * (x * (1 + x) + room[_IN_SS, k]) / max(s, 1e-300)
        room[_IN_SG, k] = share * ((1 + x) * (1 + y) + room[_IN_SG, k])
        room[_IN_GG, k] = s * share * (y * (1 + y) + room[_IN_GG, k]) * (1 / inner)


@_inner
def _first_spline(place: float, size: int) -> int:
    """Of the six B-splines that reach `place` on an even grid. NaN too stays within the table."""
    return int(min(place, size - 4.0)) - 2 if place > 2 else 0


@_inner
def _basis(x: float) -> tuple:
    """The six quintic B-splines at x between two knots, and their first and second derivatives."""
    left, right = _half_basis(1 - x), _half_basis(x)
    return (
        (left[0], left[1], left[2], right[2], right[1], right[0]),
        (-left[3], -left[4], -left[5], right[5], right[4], right[3]),
        (left[6], left[7], left[8], right[8], right[7], right[6]),
    )


@_inner
def _half_basis(x: float) -> tuple:
    cube = x * x * x
    return (
        cube * x * x * (1 / 120),
        (1 + x * (5 + x * (10 + x * (10 + x * (5 - 5 * x))))) * (1 / 120),
        (26 + x * (50 + x * (20 + x * (-20 + x * (-20 + 10 * x))))) * (1 / 120),
        cube * x * (1 / 24),
        (1 + x * (4 + x * (6 + x * (4 - 5 * x)))) * (1 / 24),
        (10 + x * (8 + x * (-12 + x * (-16 + 10 * x)))) * (1 / 24),
        cube * (1 / 6),
        (1 + x * (3 + x * (3 - 5 * x))) * (1 / 6),
        (2 + x * (-6 + x * (-12 + 10 * x))) * (1 / 6),
    )


@_inner
def _central_rate(
    law: tuple, newton: bool, family: Family, width: float, cell: int, spare: Any, room: Array
) -> None:
    """Replace the hazard at a group's start by its deaths over its person-years.

    Survival comes from integrating the hazard, panel by panel, so a frailty needs nothing more
    here than at single ages. A panel's nodes take the columns of the room from `spare` on.
    """
    a, b, _, gamma, _ = law
    start, latest, at = room[_TIME, cell], (LOG_S_MAX - np.log(a / b)) / b, np.intp(cell)
    # Each of these is laid out as a column of the room is: derivatives, value, second derivatives.
    accrued, so_far, years, deaths = room[_ACCRUED], room[_SO_FAR], room[_YEARS], room[_DEATHS]
    pairs, done = len(_PAIRS) * newton, 0.0
    for p in range(_LL + pairs):
        accrued[p] = years[p] = deaths[p] = 0.0
    for _ in range(_MAX_PANELS):
        # A panel is short against the bend of the hazard, and against the fall of survival.
        baseline, hazard = room[_BASELINE, at], room[_RATE, at]
        selection = baseline * room[_IN_S, at]
        growth, allowed = max(b - selection, 1e-6 * b), 2 + accrued[_RATE]
        h = (2 + np.log1p(gamma * baseline / b) / 3) / max(b, 4 * selection - 3 * b)
        h = min(h, np.log1p(growth * allowed / hazard) / growth)
        last = h >= width - done
        h = width - done if last else h
        for k in range(_ORDER):
            time = min(start + done + h * _NODES[k], latest)  # selection has reached its limit
            node = spare + np.uintp(k)
            room[_TIME, node], room[_BASELINE, node] = time, a * np.exp(b * time)
        _hazards(law, newton, family, spare, spare + np.uintp(_ORDER), room)
        for k in range(_ORDER + 1):
            for p in range(_LL + pairs):
                area = 0.0
                for m in range(_ORDER):
                    area += _AREAS[k, m] * room[p, spare + np.uintp(m)]
                so_far[p] = accrued[p] + h * area
            if k < _ORDER:
                _add_node(h * _AREAS[_ORDER, k], spare + np.uintp(k), pairs, room)
        for p in range(_LL + pairs):
            accrued[p] = so_far[p]
        done, at = done + h, np.intp(spare) + _ORDER - 1
        if last or not accrued[_RATE] < _ALL_DEAD:
            break
    else:
        years[_RATE] = np.nan

    room[_RATE, cell] = rate = deaths[_RATE] / years[_RATE]
    for p in range(4):
        room[p, cell] = (deaths[p] - rate * years[p]) / years[_RATE]
    for pair in range(pairs):
        p, q, pq = _PAIRS[pair, 0], _PAIRS[pair, 1], _LL + pair
        mixed = room[p, cell] * years[q] + room[q, cell] * years[p]
        room[pq, cell] = (deaths[pq] - rate * years[pq] - mixed) / years[_RATE]


@_inner
def _add_node(weight: float, node: Any, pairs: int, room: Array) -> None:
    """Add survival to the years and survival times hazard to the deaths, with their derivatives."""
    lived, hazard = weight * np.exp(-room[_SO_FAR, _RATE]), room[_RATE, node]
    room[_YEARS, _RATE] += lived
    room[_DEATHS, _RATE] += lived * hazard
    for p in range(4):
        room[_YEARS, p] -= lived * room[_SO_FAR, p]
        room[_DEATHS, p] += lived * (room[p, node] - hazard * room[_SO_FAR, p])
    for pair in range(pairs):
        p, q, pq = _PAIRS[pair, 0], _PAIRS[pair, 1], _LL + pair
        bend = room[_SO_FAR, p] * room[_SO_FAR, q] - room[_SO_FAR, pq]
        mixed = room[p, node] * room[_SO_FAR, q] + room[q, node] * room[_SO_FAR, p]
        room[_YEARS, pq] += lived * bend
        room[_DEATHS, pq] += lived * (hazard * bend - mixed + room[pq, node])
