"""Fit a law to every schedule of a tidy table."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import gammaln, xlogy

from ..mathematics.frailty import Array
from ..mathematics.law import PARAMETERS, Law
from .likelihood import covariance
from .models import Model, model_named
from .optimiser import Peaks, bounds, evaluate_rows
from .schedules import Ages, Schedules, lay_out
from .search import maximise

_ESTIMATES = (*PARAMETERS, "M")
_RESULTS = (
    *_ESTIMATES,
    *(f"{name}_se" for name in _ESTIMATES),
    *("loglik", "deviance", "aic", "status", "origin", "n_ages"),
)
# These have a highest point that is worth seeing, though it has no standard errors.
_KEEP_ESTIMATES = ("ok", "at-bound", "not-converged")


@dataclass(frozen=True, eq=False)
class Fits:
    """The fits of one model.

    table       one row a schedule: its keys, the estimates, their standard errors, and `status`
    law         one Law whose parameters are arrays, in the order of the table's rows
    covariance  of (a, b, c, gamma), with shape (schedules, 4, 4)
    """

    model: str
    table: pd.DataFrame
    law: Law
    covariance: Array

    def __repr__(self) -> str:
        counts = self.table["status"].value_counts()
        return f"<Fits of {self.model}: {', '.join(f'{n} {s}' for s, n in counts.items())}>"


def fit(data: pd.DataFrame, model: str, ages: Ages = None, hazard_at: str = "midpoint") -> Fits:
    """Fit `model` to each schedule by maximum likelihood, with deaths ~ Poisson(exposure * rate).

    data       the tidy table: age, deaths, exposure, perhaps width; any other column is a key
    model      "gompertz", "gompertz-makeham", "gamma-gompertz" or "gamma-gompertz-makeham"
    ages       (first, last): the rows whose age lies between them, both ends included
    hazard_at  "midpoint" gives a single year of age the hazard at x + 0.5, and a wider or open
               group the model's central death rate; "start" gives every row the hazard at x

    `a` and `gamma` hold at `origin`, the first age fitted. Every schedule gets a row, whose
    `status` is "ok" for a converged maximum (on c = 0 or gamma = 0 too) and otherwise one of:

    no-data         no usable cell at these ages
    too-few-ages    fewer usable ages than parameters
    no-deaths       exposure, but not one death
    not-increasing  the best fit is a hazard that is flat or falls with age
    not-identified  many sets of parameters fit equally well
    at-bound        the likelihood still rises at the upper limit of b or gamma
    not-converged   the search ran out of steps

    The last two keep the highest point found, without standard errors; the others are all NaN.
    """
    spec = model_named(model)
    keys, cells = lay_out(data, ages, hazard_at)
    if clash := [name for name in keys.columns if name in _RESULTS]:
        raise ValueError(f"the key column {clash[0]!r} has the name of a result; rename or drop it")

    n_ages = np.count_nonzero(cells.exposure, axis=1)
    status = np.select(
        [n_ages == 0, n_ages < len(spec.free), ~cells.deaths.any(axis=1)],
        ["no-data", "too-few-ages", "no-deaths"],
        "ok",
    ).astype(object)
    estimates, deviance = np.full((len(cells), 4), np.nan), np.full(len(cells), np.nan)
    variances = np.full((len(cells), 4, 4), np.nan)
    if (tried := status == "ok").any():
        status[tried], estimates[tried], variances[tried], deviance[tried] = _estimate(
            spec, cells[tried]
        )
    useless = ~np.isin(status, _KEEP_ESTIMATES)
    estimates[useless], deviance[useless], variances[status != "ok"] = np.nan, np.nan, np.nan

    a, b, c, gamma = estimates.T
    law = Law(a, b, c, gamma, spec.frailty, cells.origin, allow_missing=True)
    saturated = xlogy(cells.deaths, cells.deaths) - cells.deaths - gammaln(cells.deaths + 1)
    loglik = saturated.sum(axis=1) - deviance / 2
    columns = (
        *(a, b, c, gamma, law.M),
        *(*np.sqrt(np.einsum("npp->pn", variances)), _mode_se(law, variances)),
        *(loglik, deviance, 2 * len(spec.free) - 2 * loglik, status, cells.origin, n_ages),
    )
    return Fits(model, keys.assign(**dict(zip(_RESULTS, columns, strict=True))), law, variances)


def _estimate(model: Model, cells: Schedules) -> tuple[NDArray, Array, Array, Array]:
    """Status, (a, b, c, gamma), their covariance, and the deviance."""
    peaks = maximise(model, cells)
    level, b, c, gamma = peaks.theta.T
    a = np.exp(level - b * cells.centre)
    information = evaluate_rows(model, peaks.theta, cells, np.arange(len(cells))).information
    change = np.tile(np.eye(4), (len(cells), 1, 1))  # from the working parameters to a
    change[:, 0, 0], change[:, 0, 1] = a, -a * cells.centre
    change = change[:, :, model.free]
    variances = change @ covariance(information) @ change.transpose(0, 2, 1)
    law = Law(a, b, c, gamma, model.frailty)
    status = _status(peaks, law, cells, variances)
    return status, np.column_stack([a, b, c, gamma]), variances, np.maximum(peaks.deviance, 0)


def _status(peaks: Peaks, law: Law, cells: Schedules, variances: Array) -> NDArray:
    lower, upper = bounds(cells)
    identified = np.isfinite(variances).all(axis=(1, 2))
    flat = (law.b <= lower[:, 1]) | (law.hazard(cells.span) <= law.hazard(0) * (1 + 1e-6))
    return np.select(
        [flat, (peaks.theta >= upper).any(axis=1), ~identified, ~peaks.converged],
        ["not-increasing", "at-bound", "not-identified", "not-converged"],
        "ok",
    )


def _mode_se(law: Law, variances: Array) -> Array:
    """The delta method for M = origin + ln(b/a)/b."""
    gradient = np.column_stack([-1 / (law.a * law.b), (1 - np.log(law.b / law.a)) / law.b**2])
    return np.sqrt(np.einsum("np,npq,nq->n", gradient, variances[:, :2, :2], gradient))
