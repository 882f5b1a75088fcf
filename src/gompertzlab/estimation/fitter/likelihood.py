"""The Poisson likelihood of many schedules, with its score and Fisher information.

The working parameters, one row a schedule, are theta = (level, b, c, gamma). The level is
ln a + b * centre, the log Gompertz hazard at the mean age of the deaths: unlike ln a, it is
nearly uncorrelated with b.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln, xlogy

from ...mathematics.arrays import Array
from ...mathematics.frailty import FRAILTIES
from ...mathematics.law import Law, Values
from . import compiled
from .cells import RaggedSchedules, Schedules, positions
from .models import Model

ROUNDING = 1e-10  # deviance for each death, within which two maxima are equally high
MAX_INFLATION = 1e11  # of a variance by the other parameters; beyond it, one is undetermined
SINGULAR = 1e-11  # the share of the information below which only rounding is left
_BATCH = 50_000  # cells evaluated at a time: bounds memory and stays in the processor's cache
_CLOSED_FORMS = {"gamma": compiled.GAMMA, "inverse-gaussian": compiled.INVERSE_GAUSSIAN}


class Evaluation(NamedTuple):
    """The likelihood at some points. Its derivatives are in the model's free parameters only."""

    deviance: Array
    score: Array
    information: Array

    def plus(self, other: "Evaluation") -> "Evaluation":
        return Evaluation(*map(np.add, self, other))


def from_working(model: Model, theta: Array, centre: Array, origin: Values = 0.0) -> Law:
    """The laws that the working parameters stand for.

    A search may try values that are no law. Those become NaN, so that they stop no other search.
    """
    level, b, c, gamma = theta.T
    with np.errstate(all="ignore"):
        values = np.array([np.exp(level - b * centre), b, c, b if model.tied else gamma])
    valid = (values[0] > 0) & ((values >= 0) & (values < np.inf)).all(axis=0)
    valid &= (b > 0) | model.constant
    valid &= values[3] < FRAILTIES[model.frailty].variance_limit
    a, b, c, gamma = np.where(valid, values, np.nan)
    return Law(a, b, c, gamma, model.frailty, origin, allow_missing=True)


def to_working(law: Law, centre: Array) -> Array:
    """The inverse of `from_working`."""
    return np.column_stack([np.log(law.a) + law.b * centre, law.b, law.c, law.gamma])


theta_of = to_working  # its name in 0.1.0


def expected_deaths(model: Model, theta: Array, schedules: Schedules) -> Array:
    """Each cell's mean, in the order of `schedules.flat`; NaN for a schedule without estimates."""
    count = schedules.n_ages
    first, means = np.cumsum(count) - count, np.full(count.sum(), np.nan)
    known = np.flatnonzero(~np.isnan(theta).any(axis=1))
    for at, block in schedules[known].blocks():
        rows = known[at]
        rate, _ = rates(model, theta[rows], block)
        means[positions(first[rows], count[rows])] = (block.exposure * rate)[block.exposure > 0]
    return means


def saturated(schedules: Schedules) -> Array:
    """Each schedule's log-likelihood if every cell had its own rate."""

    def sums(_: NDArray, block: Schedules) -> list[Array]:
        deaths = block.deaths
        return [(xlogy(deaths, deaths) - deaths - gammaln(deaths + 1)).sum(axis=1)]

    return schedules.by_block(sums)[0]


def rates(model: Model, theta: Array, schedules: Schedules) -> tuple[Array, Array]:
    """Each cell's death rate, and its derivatives in theta with shape (schedule, 4, cell)."""
    theta = np.array(theta, float, order="C")
    if not model.has_frailty:
        theta[:, 3] = 0
    if len(theta) != len(schedules):  # one schedule for all the points, or one point for all
        points, rows = np.broadcast_arrays(np.arange(len(theta)), np.arange(len(schedules)))
        theta, schedules = theta[points], schedules[rows]
    found = np.empty((len(theta), compiled.RATE + 1, schedules.t.shape[1]))
    if model.constant:  # the compiled loops divide by b
        found[:] = np.exp(theta[:, :1, None])
    else:
        compiled.rates_all(theta, found, *for_compiled(model, schedules))
    return found[:, compiled.RATE], found[:, : compiled.RATE]


def for_compiled(model: Model, schedules: Schedules) -> tuple[compiled.Family, tuple, Array]:
    """The model and the schedules as the compiled loops take them, and a workspace."""
    if table := FRAILTIES[model.frailty].spline_table:
        family = compiled.Family(compiled.TABULATED, model.tied, *table())
    else:
        family = compiled.Family(_CLOSED_FORMS[model.frailty], model.tied, *np.empty((2, 0, 0)))
    # Arrays of any other type or order would be compiled for anew.
    arrays = schedules.deaths, schedules.exposure, schedules.t, schedules.group, schedules.centre
    cells = tuple(np.require(values, float, ["C", "W"]) for values in arrays)
    return family, cells, compiled.workspace(family, schedules.t.shape[1])


def evaluate(model: Model, theta: Array, schedules: Schedules, gradient: bool = True) -> Evaluation:
    """The deviance; its score and information are empty without `gradient`."""
    rate, jacobian = rates(model, theta, schedules)
    jacobian = jacobian[:, model.free if gradient else []]
    deaths, expected = schedules.deaths, schedules.exposure * rate
    residual = deaths - expected
    ratio = np.divide(deaths, expected, out=np.ones_like(rate), where=deaths > 0)
    deviance = 2 * (deaths * np.log(ratio) - residual).sum(axis=1)
    score = np.einsum("npk,nk->np", jacobian, residual / rate)
    weighted = jacobian * (schedules.exposure / rate)[:, None]
    return Evaluation(deviance, score, weighted @ jacobian.transpose(0, 2, 1))


@np.errstate(all="ignore")  # a wild trial step gives no finite deviance, and is refused
def evaluate_rows(
    model: Model,
    theta: Array,
    schedules: Schedules,
    rows: NDArray | None = None,
    gradient: bool = True,
) -> Evaluation:
    """`evaluate` theta[i] on schedule rows[i], by default i, a batch at a time."""
    rows = np.arange(len(schedules)) if rows is None else rows
    if isinstance(schedules, RaggedSchedules):
        found = schedules[rows].by_block(
            lambda at, block: evaluate_rows(model, theta[at], block, gradient=gradient)
        )
        return Evaluation(*found)
    size = max(_BATCH // schedules.t.shape[1], 1)
    parts = [
        evaluate(model, theta[i : i + size], schedules[rows[i : i + size]], gradient)
        for i in range(0, max(len(rows), 1), size)
    ]
    return Evaluation(*map(np.concatenate, zip(*parts, strict=True)))


def covariance(information: Array) -> Array:
    """Invert each information matrix; NaN where the data leave some direction undetermined."""
    inverse = information.copy()
    compiled.invert_all(inverse)
    with np.errstate(all="ignore"):
        inflation = np.einsum("npp,npp->np", inverse, information)
    inverse[~(inflation < MAX_INFLATION).all(axis=1)] = np.nan
    return inverse
