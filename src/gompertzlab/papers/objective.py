"""The likelihood as a plain function, for those who bring their own optimiser."""

from collections.abc import Callable
from functools import cache, partial

import numba
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import erfcx

from ..estimation.fitter.compiled import cached_njit
from ..estimation.fitter.likelihood import evaluate_rows, to_working
from ..estimation.fitter.models import model_named
from ..estimation.layout import Ages, lay_out
from ..mathematics.arrays import Array
from ..mathematics.frailty import FRAILTIES
from ..mathematics.law import Law, Values
from .r_optimisers import Objective

# The survivors' mean frailty, from the cumulative baseline hazard s and a parameter of spread.
MeanFrailty = Callable[[Array, Array], Array]

INVALID = 1e100
_BATCH = 15_000  # cells evaluated at a time, to stay in the processor's cache
# Two mean frailties are read from tables, by cubic interpolation. These are the tables' ranges.
_LOG_S, _LOG_GAMMA = (-16.0, 40.0), (-20.0, 1.0)  # the lognormal's
_U = (-10.0, 300.0)  # the truncated normal's
_MESH = 0.04


def deviance_function(
    schedule: pd.DataFrame, model: str, ages: Ages = None, hazard_at: str = "midpoint"
) -> Callable[[ArrayLike], Values]:
    """The function that `fit` minimises for one schedule.

    Parameters
    ----------
    schedule : DataFrame
        A tidy table that holds one schedule.
    model, ages, hazard_at
        As for `fit`.

    Returns
    -------
    callable
        It takes the model's parameters in the order a, b, c, gamma, each a number or an array,
        with `a` at the first age. It returns the deviance, or infinity where the hazard overflows.

    Examples
    --------
    >>> women = gl.sample_data().query("sex == 'female' and year == 2010")
    >>> deviance = gl.deviance_function(women, "gompertz", ages=(65, 97))
    >>> print(deviance([0.009, 0.11]).round())
    78.0
    """
    spec, schedules = model_named(model), lay_out(schedule, ages, hazard_at).schedules
    if len(schedules) != 1:
        raise ValueError(f"give one schedule, not {len(schedules)}")

    def deviance(parameters: ArrayLike) -> Values:
        given = np.asarray(parameters, float)
        if given.shape[:1] != (len(spec.free),):
            raise ValueError(f"{model} has {len(spec.free)} parameters, not shape {given.shape}")
        values = np.zeros((4, given[0].size))
        values[spec.free] = given.reshape(len(spec.free), -1)
        a, b, c, gamma = values
        theta = to_working(Law(a, b, c, gamma, spec.frailty), schedules.centre)
        rows = np.zeros(len(theta), int)
        found = evaluate_rows(spec, theta, schedules, rows, gradient=False).deviance
        return np.where(np.isnan(found), np.inf, found).reshape(given.shape[1:])[()]

    return deviance


def poisson_objective(
    data: pd.DataFrame, mean_frailty: MeanFrailty, ages: Ages = None, hazard_at: str = "midpoint"
) -> Objective:
    """The sum of exposure * hazard - deaths * ln(hazard), for many schedules and points at once.

    The hazard is a exp(bx) times `mean_frailty(s, v)`, which may be any formula, right or wrong.
    The function takes (a, b, v) in the shape (row, point, 3), and for each row the position of its
    schedule in sorted order. It returns INVALID where a hazard is not a positive number.
    """
    schedules = lay_out(data, ages, hazard_at).schedules
    if schedules.group.any():
        raise ValueError("poisson_objective needs single ages, or hazard_at='start'")

    n_ages = np.maximum(schedules.n_ages, 1)

    def batch(points: Array, rows: NDArray) -> Array:
        a, b, v = points.transpose(2, 0, 1)[..., None]
        n = n_ages[rows].max()  # the rest is padding
        baseline = a * np.exp(b * schedules.t[rows, None, :n])
        hazard = baseline * mean_frailty((baseline - a) / b, v)
        expected = hazard @ schedules.exposure[rows, :n, None]
        return (expected - np.log(hazard) @ schedules.deaths[rows, :n, None])[..., 0]

    def objective(points: Array, rows: NDArray) -> Array:
        size = max(_BATCH // (points.shape[1] * schedules.t.shape[1]), 1)
        values = np.empty(points.shape[:2])
        with np.errstate(all="ignore"):
            for i in range(0, len(rows), size):
                values[i : i + size] = batch(points[i : i + size], rows[i : i + size])
        return np.where(np.isfinite(values), values, INVALID)

    return objective


def lognormal_mean(s: Array, gamma: Array) -> Array:
    """The survivors' mean under lognormal frailty of mean 1, read from an evenly spaced table.

    `gamma` has one value for each row of `s`. The relative error is below 1e-6 up to s = 10,000.
    Beyond s = exp(40) or gamma = e the result is NaN.
    """
    s, gamma = np.atleast_1d(s, gamma)
    if (gamma != gamma[..., :1]).any():
        raise ValueError("gamma must be the same along the last axis of s")
    s, gamma = np.broadcast_arrays(s, gamma)
    with np.errstate(divide="ignore", invalid="ignore"):
        log_s, log_gamma = np.log(s).reshape(-1, s.shape[-1]), np.log(gamma[..., 0]).ravel()
    return _interpolate(_lognormal_table(), log_s, log_gamma).reshape(s.shape) / (1 + gamma * s)


@cache
def _lognormal_table() -> Array:
    """Its ratio to the mean under gamma frailty, with spare nodes beyond each edge."""
    edges = _LOG_S, _LOG_GAMMA
    s, gamma = (np.exp(np.arange(low - _MESH, high + 3 * _MESH, _MESH)) for low, high in edges)
    frailty, gamma = FRAILTIES["lognormal"], gamma[:, None]
    return (frailty.fast or frailty).survivors(s, gamma).mean * (1 + gamma * s)


def truncated_normal_mean(s: Array, v: Array) -> Array:
    """The survivors' mean if frailty is normal with mode 1 and variance v, truncated at 0.

    It is sqrt(v) (phi(u) / (1 - Phi(u)) - u) at u = sqrt(v) s - 1 / sqrt(v), without the
    subtractions that lose every digit at large u. The relative error is below 1e-7.
    """
    sigma = np.sqrt(v)
    u = np.asarray(sigma * s - 1 / sigma)
    return sigma * _mean_excess(_mean_excess_table(), u.ravel()).reshape(u.shape)


@cache
def _mean_excess_table() -> Array:
    """The mean excess of a standard normal variable over u, given that it exceeds u."""
    u = np.arange(_U[0] - _MESH, _U[1] + 3 * _MESH, _MESH)
    return np.sqrt(2 / np.pi) / erfcx(u / np.sqrt(2)) - u


_compiled = partial(cached_njit, error_model="numpy")


@numba.njit(inline="always")
def _nodes(value: float, lowest: float) -> tuple[int, tuple[float, float, float, float]]:
    """The first of the four nodes around `value`, and their weights in a cubic."""
    place = (max(value, lowest) - lowest) * (1 / _MESH)
    first = int(place)
    t = place - first
    inner, outer = t * (t - 1) * (1 / 6), (t + 1) * (t - 2) * 0.5
    return first, (inner * (2 - t), outer * (t - 1), -outer * t, inner * (t + 1))


@_compiled
def _mean_excess(table: Array, u: Array) -> Array:
    """Beyond the table it is -u on the left, and the start of a continued fraction on the right."""
    found = np.empty(len(u))
    for cell in range(len(u)):
        if _U[0] < u[cell] < _U[1]:
            j, along = _nodes(u[cell], _U[0])
            total = 0.0
            for n in range(4):
                total += along[n] * table[np.uintp(j + n)]
            found[cell] = total
        else:
            found[cell] = -u[cell] if u[cell] < 0 else 1 / (u[cell] + 2 / u[cell])
    return found


@_compiled
def _interpolate(table: Array, log_s: Array, log_gamma: Array) -> Array:
    found = np.full(log_s.shape, np.nan)
    for row in range(len(log_s)):
        if not log_gamma[row] <= _LOG_GAMMA[1]:
            continue
        i, down = _nodes(log_gamma[row], _LOG_GAMMA[0])
        for cell in range(log_s.shape[1]):
            if log_s[row, cell] <= _LOG_S[1]:
                j, along = _nodes(log_s[row, cell], _LOG_S[0])
                total = 0.0
                for m in range(4):
                    across = 0.0
                    for n in range(4):  # unsigned, which saves a test at each use
                        across += along[n] * table[np.uintp(i + m), np.uintp(j + n)]
                    total += down[m] * across
                found[row, cell] = total
    return found
