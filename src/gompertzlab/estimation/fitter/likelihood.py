"""The Poisson likelihood of many schedules, with its score and Fisher information.

The working parameters, one row a schedule, are theta = (level, b, c, gamma). The level is
ln a + b * centre, the log Gompertz hazard at the mean age of the deaths: unlike ln a, it is
nearly uncorrelated with b.
"""

from typing import NamedTuple

import numpy as np

from ...mathematics.arrays import Array
from ...mathematics.expectancy import Restart, central_rate
from ...mathematics.frailty import FRAILTIES
from ...mathematics.law import Law, Values
from .compiled import invert_all
from .models import Model
from .schedules import Schedules


class Evaluation(NamedTuple):
    """The last two are in the model's free parameters only."""

    deviance: Array
    score: Array
    information: Array


def law_at(model: Model, theta: Array, centre: Array, origin: Values = 0.0) -> Law:
    """The laws that the working parameters stand for."""
    level, b, c, gamma = theta.T
    a = np.exp(level - b * centre)
    return Law(a, b, c, b if model.tied else gamma, model.frailty, origin, allow_missing=True)


def theta_of(law: Law, centre: Array) -> Array:
    """The inverse of `law_at`."""
    return np.column_stack([np.log(law.a) + law.b * centre, law.b, law.c, law.gamma])


def expected_deaths(model: Model, theta: Array, cells: Schedules) -> Array:
    """Each cell's mean; NaN for a schedule that has no estimates."""
    known = ~np.isnan(theta).any(axis=1)
    mean = np.full(cells.t.shape, np.nan)
    rate, _ = rates(model, theta[known], cells[known], gradient=False)
    mean[known] = cells.exposure[known] * rate
    return mean


def rates(
    model: Model, theta: Array, cells: Schedules, gradient: bool = True
) -> tuple[Array, Array]:
    """Each cell's death rate, and its derivatives with shape (schedule, free parameter, cell).

    Without `gradient`, the middle axis is empty.
    """
    level, b, c, gamma = theta.T[:, :, None]
    gamma, selects = (b, True) if model.tied else (gamma, model.has_frailty)
    centre = cells.centre[:, None]
    frailty = FRAILTIES[model.frailty].fast or FRAILTIES[model.frailty]
    a = np.exp(level - b * centre)
    senescent = baseline = a * np.exp(b * cells.t)
    if selects:
        s = (baseline - a) / b
        survivors, dlog_dgamma = frailty.with_dgamma(s, gamma)
        senescent = baseline * survivors.mean
    rate = senescent + c

    # Makeham's term keeps the derivative of 1.
    jacobian = np.ones((len(theta), len(model.free) * gradient, cells.t.shape[1]))
    if gradient and selects:
        ds_db = (baseline * cells.t - s) / b - centre * s
        jacobian[:, 0] = senescent * (1 + survivors.dlog_ds * s)
        jacobian[:, 1] = senescent * (cells.t - centre + survivors.dlog_ds * ds_db)
        if model.tied:
            jacobian[:, 1] += senescent * dlog_dgamma
        else:
            jacobian[:, -1] = senescent * dlog_dgamma
    elif gradient:
        jacobian[:, 0], jacobian[:, 1] = baseline, baseline * (cells.t - centre)

    if cells.group.any():
        row, cell = np.nonzero(cells.group)
        law = Restart(frailty, a[row, 0], b[row, 0], c[row, 0], gamma[row, 0], cells.t[row, cell])
        rate[row, cell], slopes = central_rate(law, cells.group[row, cell], gradient)
        if gradient:
            slopes[1] -= cells.centre[row] * slopes[0]
            if model.tied:
                slopes[1] += slopes[3]
            jacobian[row, :, cell] = slopes[model.free].T
    return rate, jacobian


def evaluate(model: Model, theta: Array, cells: Schedules, gradient: bool = True) -> Evaluation:
    """The deviance; its score and information are empty without `gradient`."""
    rate, jacobian = rates(model, theta, cells, gradient)
    expected = cells.exposure * rate
    residual = cells.deaths - expected
    ratio = np.divide(cells.deaths, expected, out=np.ones_like(rate), where=cells.deaths > 0)
    deviance = 2 * (cells.deaths * np.log(ratio) - residual).sum(axis=1)
    score = np.einsum("npk,nk->np", jacobian, residual / rate)
    weighted = jacobian * (cells.exposure / rate)[:, None]
    return Evaluation(deviance, score, weighted @ jacobian.transpose(0, 2, 1))


def covariance(information: Array) -> Array:
    """Invert each information matrix; NaN where the data leave some direction undetermined."""
    inverse = information.copy()
    invert_all(inverse)
    with np.errstate(all="ignore"):
        inflation = np.einsum("npp,npp->np", inverse, information)
    inverse[~(inflation < 1e11).all(axis=1)] = np.nan
    return inverse
