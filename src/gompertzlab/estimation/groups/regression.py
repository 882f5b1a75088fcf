"""Poisson regression with one b, c and gamma, and levels that are linear in a `Design`."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...mathematics.arrays import Array
from ..fitter.cells import Schedules
from ..fitter.likelihood import ROUNDING, Evaluation, covariance, evaluate_rows
from ..fitter.models import Model, model_named
from ..fitter.optimiser import Optima, limits
from ..fitter.search import maximise
from .design import Design, Information
from .joint import maximise_shared
from .pools import from_origin, totals

_MAX_STEPS = 100
_TOLERANCE = 1e-14  # per death, for the coefficients
_LONGEST_STEP = 3  # in any one of them
_STEEPER_STARTS = ((1.3, 0.2), (2, 1))  # the multiple of Gompertz's b, and gamma


class _Point(NamedTuple):
    coefficients: Array
    theta: Array  # one row a schedule
    at: Evaluation


def regress(
    model: Model, schedules: Schedules, design: Design
) -> tuple[Array, Array, Optima, Evaluation]:
    """The coefficients, all variances, and each schedule's part of the maximum and its likelihood.

    The information in the `Optima` is what all schedules know of the reference group's law.
    """
    (coefficients, theta, at), converged = _maximise(model, schedules, design)
    variances, block = _information(design, at.information).covariance()
    law = [0, *range(design.size - design.largest, len(block))]  # the intercept, b, c and gamma
    information = covariance(block[np.ix_(law, law)][None]).repeat(len(schedules), axis=0)
    optima = Optima(theta, at.deviance, np.full(len(schedules), converged), information)
    return coefficients, variances, optima, at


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


def _maximise(model: Model, schedules: Schedules, design: Design) -> tuple[_Point, bool]:
    """The highest maximum found, and whether the search converged.

    As for shared parameters, the coefficients are fitted anew for each b, c and gamma.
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
    optima = maximise_shared(objective, shared, np.array(starts), box, np.full(len(starts), deaths))
    beaten = optima.deviance > optima.deviance.min() + ROUNDING * deaths
    best = np.lexsort((~optima.converged, beaten))[0]
    values, start = optima.theta[best], best_so_far[best]
    point, settled = _fit_coefficients(model, schedules, design, values, start)
    return point, bool(optima.converged[best] and settled)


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
