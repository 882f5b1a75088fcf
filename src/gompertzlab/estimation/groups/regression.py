"""Poisson regression with one b, c and gamma, and levels that are linear in several factors.

The design matrix is never formed. No schedule has two levels of one factor, so that factor's block
of the information is diagonal. Eliminating the factor with the most levels leaves a dense matrix
for the others only.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import LinAlgError, cho_factor, cho_solve, eigh

from ...mathematics.arrays import Array
from ..fitter.cells import Schedules
from ..fitter.likelihood import (
    MAX_INFLATION,
    ROUNDING,
    SINGULAR,
    Evaluation,
    covariance,
    evaluate_rows,
)
from ..fitter.models import Model, model_named
from ..fitter.optimiser import Optima, limits, maximise_shared
from ..fitter.search import maximise
from .pools import from_origin, totals

_MAX_STEPS = 100
_TOLERANCE = 1e-14  # per death, for the coefficients
_LONGEST_STEP = 3  # in any one of them
_STEEPER_STARTS = ((1.3, 0.2), (2, 1))  # the multiple of Gompertz's b, and gamma


@dataclass(frozen=True)
class Information:
    """The symmetric matrix [[diag(diagonal), cross], [cross', dense]]."""

    diagonal: Array
    cross: Array
    dense: Array

    def _schur_complement(self) -> tuple[Array, Array]:
        """How the first parameters follow the others, and the Schur complement."""
        follow = self.cross / self.diagonal[:, None]
        return follow, self.dense - self.cross.T @ follow

    def solve(self, right: Array) -> Array:
        """The inverse times each column of `right`; NaN unless positive definite."""
        follow, complement = self._schur_complement()
        first, rest = np.split(right, [len(follow)])
        rest = _solved(complement, rest - follow.T @ first)
        return np.concatenate([first / self.diagonal[:, None] - follow @ rest, rest])

    def covariance(self) -> tuple[Array, Array]:
        """The inverse's diagonal and its dense block; NaN if some direction is undetermined."""
        with np.errstate(all="ignore"):
            follow, complement = self._schur_complement()
            block = _solved(complement, np.eye(len(complement)))
            first = 1 / self.diagonal + (follow @ block * follow).sum(axis=1)
            variances = np.append(first, np.diag(block))
            inflation = variances * np.append(self.diagonal, np.diag(self.dense))
        known = 1.0 if (inflation < MAX_INFLATION).all() else np.nan
        return known * variances, known * block

    def null_space(self) -> Array:
        """In columns, the directions in which the matrix is 0."""
        follow, complement = self._schur_complement()
        null = eigh(complement, subset_by_value=(-np.inf, SINGULAR * self.dense.max()))[1]
        return np.concatenate([-follow @ null, null])


def _solved(matrix: Array, right: Array) -> Array:
    try:
        return cho_solve(cho_factor(matrix), right)
    except (LinAlgError, ValueError):  # the latter where a wild trial step has overflowed
        return np.full(right.shape, np.nan)


@dataclass(frozen=True)
class Design:
    """Columns for the largest factor's levels, then for the intercept, then for the other levels.

    columns  for each factor in that order, each schedule's column; `size` for a reference level
    largest  the number of columns of the first factor, which is also the intercept's column
    """

    columns: NDArray
    largest: int
    size: int

    def times(self, coefficients: Array) -> Array:
        """X b, for a vector or for each column of a matrix."""
        with_reference = np.concatenate([coefficients, 0 * coefficients[:1]])
        return with_reference[self.columns].sum(axis=0)

    def sums(self, values: Array) -> Array:
        """X' v, for each column of `values`."""
        at, factors = self.columns.ravel(), len(self.columns)
        sums = [np.bincount(at, np.tile(v, factors), self.size + 1) for v in values.T]
        return np.array(sums, float).T[:-1]

    def information(self, weight: NDArray) -> Information:
        """X' diag(weight) X."""
        others = self.columns[1:] - self.largest
        width = self.size - self.largest

        def table(rows: NDArray, height: int) -> NDArray:
            cell = rows[:, None] * (width + 1) + others
            weights = np.broadcast_to(weight, cell.shape).ravel()
            sums = np.bincount(cell.ravel(), weights, (height + 1) * (width + 1))
            return sums.reshape(height + 1, width + 1)[:-1, :-1]

        cross = table(np.minimum(self.columns[:1], self.largest), self.largest)
        return Information(cross[:, 0], cross, table(others, width))


def design_of(codes: list[NDArray], references: list[int]) -> tuple[Design, NDArray]:
    """From each factor's codes, the design, and the columns of its levels in their own order."""
    counts = np.array([each.max() for each in codes])  # of levels but the reference
    order = np.argsort(-counts, kind="stable")
    largest, size = int(counts.max()), int(counts.sum()) + 1
    first = np.empty_like(counts)
    first[order] = np.cumsum(counts[order]) - counts[order] + (np.arange(len(order)) > 0)
    columns = [
        np.where(codes[i] == references[i], size, first[i] + codes[i] - (codes[i] > references[i]))
        for i in order
    ]
    columns.insert(1, np.full(len(codes[0]), largest))
    levels = [np.arange(start, start + count) for start, count in zip(first, counts, strict=True)]
    return Design(np.array(columns), largest, size), np.concatenate(levels)


class _Point(NamedTuple):
    coefficients: Array
    theta: Array  # one row a schedule
    at: Evaluation


def common_origin(schedules: Schedules) -> Schedules:
    """Count time from the earliest origin, so that all levels and frailties hold at one age."""
    origin, ones = schedules.origin.min(), np.ones(len(schedules))
    schedules = from_origin(schedules, origin * ones)
    t, deaths = schedules.flat("t"), schedules.flat("deaths")
    if np.ptp(t) == 0:
        raise ValueError(f"a law needs more than one age, and the data have only {origin:g}")
    return replace(schedules, centre=(deaths * t).sum() / deaths.sum() * ones, span=t.max() * ones)


def _information(design: Design, each: Array) -> Information:
    """That of the coefficients and then b, c and gamma, from each schedule's own."""
    levels = design.information(each[:, 0, 0])
    first, others = np.split(design.sums(each[:, 0, 1:]), [design.largest])
    dense = np.block([[levels.dense, others], [others.T, each[:, 1:, 1:].sum(axis=0)]])
    return Information(levels.diagonal, np.hstack([levels.cross, first]), dense)


def _aggregated(schedules: Schedules) -> Schedules:
    """One schedule with the deaths and exposures of all."""
    # A complex number is a pair that NumPy can sort; a width may be infinite.
    pairs = np.column_stack([schedules.flat("t"), schedules.flat("group")]).view(complex).ravel()
    ages, cell = np.unique(pairs, return_inverse=True)
    deaths, exposure = (totals(schedules.flat(n), cell)[None] for n in ("deaths", "exposure"))
    timing = schedules.origin[:1], schedules.centre[:1], schedules.span[:1]
    return Schedules(deaths, exposure, ages.real[None], ages.imag[None], *timing)


def regress(
    model: Model, schedules: Schedules, design: Design
) -> tuple[Array, Array, Optima, Evaluation]:
    """The coefficients, all variances, and each schedule's part of the maximum and its likelihood.

    As for shared parameters, the coefficients are fitted anew for each b, c and gamma. The
    information in the `Optima` is what all schedules know of the reference group's law.
    """
    shared, deaths = model.free[1:], schedules.total("deaths").sum()

    def objective(values: Array, runs: NDArray) -> Evaluation:
        found = []
        for value, run in zip(values, runs, strict=True):
            point, settled = _fit_coefficients(model, schedules, design, value, best_so_far[run])
            at = point.at
            if settled and at.deviance.sum() < lowest[run]:
                best_so_far[run], lowest[run] = point.coefficients, at.deviance.sum()
            with np.errstate(all="ignore"):  # at a wild trial step, which will be refused
                # The Schur complement: the coefficients follow b, c and gamma.
                mixed = design.sums(at.information[:, 0, 1:])
                follow = design.information(at.information[:, 0, 0]).solve(mixed).T
                score = at.score[:, 1:].sum(axis=0) - follow @ design.sums(at.score[:, :1])[:, 0]
                curvature = at.information[:, 1:, 1:].sum(axis=0) - follow @ mixed
                found.append((at.deviance.sum(), score, curvature))
        return Evaluation(*map(np.array, zip(*found, strict=True)))

    # Start from the law of all groups together, and for fear of a local maximum from others too.
    whole = _aggregated(schedules)
    plain = maximise(model_named("gompertz"), whole).theta[0]
    starts = [plain]
    if len(shared) > 1:
        c = np.exp(plain[0] - plain[1] * whole.centre[0]) / 2  # half of the first rate
        starts += [maximise(model, whole).theta[0]]
        starts += [np.array([0, times * plain[1], c, gamma]) for times, gamma in _STEEPER_STARTS]
    best_so_far, lowest = np.zeros((len(starts), design.size)), np.full(len(starts), np.inf)
    best_so_far[:, design.largest] = plain[0]
    box = limits(model, whole[[0] * len(starts)])
    ends = maximise_shared(objective, shared, np.array(starts), box, np.full(len(starts), deaths))
    beaten = ends.deviance > ends.deviance.min() + ROUNDING * deaths
    best = np.lexsort((~ends.converged, beaten))[0]
    values, start = ends.theta[best], best_so_far[best]
    (coefficients, theta, at), settled = _fit_coefficients(model, schedules, design, values, start)
    converged = np.full(len(schedules), ends.converged[best] and settled)

    variances, block = _information(design, at.information).covariance()
    law = [0, *range(design.size - design.largest, len(block))]  # the intercept, b, c and gamma
    information = covariance(block[np.ix_(law, law)][None]).repeat(len(schedules), axis=0)
    return coefficients, variances, Optima(theta, at.deviance, converged, information), at


def _fit_coefficients(
    model: Model, schedules: Schedules, design: Design, values: Array, start: Array
) -> tuple[_Point, bool]:
    """The best coefficients for the b, c and gamma in `values`, and whether scoring converged."""
    tolerance = _TOLERANCE * schedules.total("deaths").sum()
    others = np.tile(values[1:], (len(schedules), 1))

    def point(coefficients: Array) -> _Point:
        theta = np.column_stack([design.times(coefficients), others])
        return _Point(coefficients, theta, evaluate_rows(model, theta, schedules))

    current, length = point(start), 1.0
    for _ in range(_MAX_STEPS):
        deviance, score, information = current.at
        with np.errstate(all="ignore"):
            score = design.sums(score[:, :1])
            step = design.information(information[:, 0, 0]).solve(score)[:, 0]
            predicted = step @ score[:, 0]
        if not tolerance < predicted < np.inf:
            return current, bool(np.isfinite(predicted))
        step = length * step / max(np.abs(step).max() / _LONGEST_STEP, 1)
        trial = point(current.coefficients + step)
        if trial.at.deviance.sum() < deviance.sum() + 10 * tolerance:  # allow for rounding
            current, length = trial, min(2 * length, 1)
        else:
            length /= 4
    return current, False
