"""What a table of fits says of each maximum: its status, its covariance and its likelihood."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..mathematics.arrays import Array
from .fitter.cells import Schedules
from .fitter.likelihood import covariance, rates
from .fitter.models import Model
from .fitter.optimiser import Optima, limits

# These have a highest point that is worth seeing, though it has no standard errors.
KEEP_ESTIMATES = ("ok", "at-bound", "not-converged")
_RISE = 1e-6  # the share of its first rate by which a hazard must rise, somewhere


def precheck_status(schedules: Schedules, model: Model) -> NDArray:
    """Each schedule's status before any fit: "ok" if there is something to fit."""
    n_ages = schedules.n_ages
    return np.select(
        [n_ages == 0, n_ages < len(model.free), schedules.total("deaths") == 0],
        ["no-data", "too-few-ages", "no-deaths"],
        "ok",
    ).astype(object)


def parameter_covariance(model: Model, theta: Array, centre: Array, information: Array) -> Array:
    """The covariance of (a, b, c, gamma), from the information in the working parameters."""
    a = np.exp(theta[:, 0] - theta[:, 1] * centre)
    jacobian = np.tile(np.eye(4), (len(theta), 1, 1))
    jacobian[:, 0, 0], jacobian[:, 0, 1] = a, -a * centre
    jacobian = jacobian @ model.embedding
    return jacobian @ covariance(information) @ jacobian.transpose(0, 2, 1)


def result_columns(
    estimates: dict[str, Any],
    errors: Iterable,
    saturated: Any,
    deviance: Any,
    n_parameters: Any,
    status: Any,
) -> dict[str, Any]:
    """The columns that `fit` and `hazard_ratios` have in common, as arrays or as numbers."""
    loglik = saturated - deviance / 2
    return {
        **estimates,
        **{f"{name}_se": error for name, error in zip(estimates, errors, strict=True)},
        "loglik": loglik,
        "deviance": deviance,
        "aic": 2 * n_parameters - 2 * loglik,
        "status": status,
    }


def diagnose(
    model: Model, optima: Optima, schedules: Schedules, pool: NDArray | None = None
) -> tuple[NDArray, Array, Array]:
    """The status, the covariance of (a, b, c, gamma), and Pearson's statistic.

    Schedules with the same number in `pool` have the same b.
    """
    variances = parameter_covariance(model, optima.theta, schedules.centre, optima.information)

    def against_the_data(rows: NDArray, block: Schedules) -> tuple:
        rate, _ = rates(model, optima.theta[rows], block)
        fitted = block.exposure * rate
        pearson = ((block.deaths - fitted) ** 2 / np.where(fitted == 0, 1, fitted)).sum(axis=1)
        rises = ((rate > rate[:, :1] * (1 + _RISE)) & (block.exposure > 0)).any(axis=1)
        return pearson, rises, block.t.max(axis=1)

    pearson, rises, last = schedules.by_block(against_the_data)
    lower, upper = limits(model, schedules)
    identified = np.isfinite(variances).all(axis=(1, 2))
    flat = ((optima.theta[:, 1] <= lower[:, 1]) | ~rises) & (not model.constant)
    bound = (optima.theta >= upper)[:, model.free].any(axis=1)
    # If all deaths are at the last age, b gains too little to reach its bound, but never stops.
    unbounded = (schedules.centre > last * (1 - 1e-12)) & (not model.constant)
    if pool is not None:
        unbounded = ~np.isin(pool, pool[~unbounded])
    status = np.select(
        [flat, bound, ~identified, unbounded, ~optima.converged],
        ["not-increasing", "at-bound", "not-identified", "at-bound", "not-converged"],
        "ok",
    )
    return status, variances, pearson
