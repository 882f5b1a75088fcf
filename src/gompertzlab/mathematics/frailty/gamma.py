"""Gamma frailty: L(s) = (1 + gamma s)^(-1/gamma), and everything in closed form."""

import numpy as np

from ..arrays import Array, log_expm1, softplus
from .base import LOG_S_MAX, Frailty, Survivors

# Below this variance, 1/gamma could overflow and frailty changes nothing a float can hold.
_NEGLIGIBLE = 1e-100
_SERIES_BELOW = 1e-3  # gamma s, where the derivative in gamma would cancel


def _survivors(s: Array, gamma: Array) -> Survivors:
    mean = 1 / (1 + gamma * s)
    return Survivors(mean, -gamma * mean)


def _cumulative_hazard(s: Array, log_ds: Array, gamma: Array) -> Array:
    # Survivors are gamma-distributed again, with a lower mean: no difference needs taking.
    log_ds = log_ds - np.log1p(gamma * s)
    positive = np.maximum(gamma, _NEGLIGIBLE)
    return np.where(
        gamma > _NEGLIGIBLE,
        softplus(np.log(positive) + log_ds) / positive,
        np.exp(np.minimum(log_ds, LOG_S_MAX)),
    )


def _cumulative_hazard_dgamma(log_s: Array, gamma: Array) -> Array:
    s = np.exp(np.minimum(log_s, LOG_S_MAX))
    y = gamma * s
    small = np.minimum(y, _SERIES_BELOW)
    series = s**2 * (-1 / 2 + small * (2 / 3 + small * (-3 / 4 + small * 4 / 5)))
    positive = np.maximum(gamma, _NEGLIGIBLE)
    direct = (y / (1 + y) - softplus(np.log(positive) + log_s)) / positive**2
    return np.where(y < _SERIES_BELOW, series, direct)


def _draw_log_s(gamma: Array, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    # Inverting L never underflows, as a draw of Z itself does when the variance is large.
    positive = np.maximum(gamma, _NEGLIGIBLE)
    return log_expm1(positive * rng.standard_exponential(shape)) - np.log(positive)


def _plateau(gamma: Array) -> Array:
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / gamma


def _mode(a: Array, b: Array, c: Array, gamma: Array) -> Array:
    # At the mode mu' = mu^2: a quadratic in the senescent hazard m, as m' = m (b - gamma m).
    with np.errstate(invalid="ignore", divide="ignore"):
        m = (b - 2 * c + np.sqrt(b**2 - 4 * b * c - 4 * gamma * c**2)) / (2 * (1 + gamma))
        return np.log(m * (b - a * gamma) / (a * (b - gamma * m))) / b


def _deceleration(a: Array, b: Array, c: Array, gamma: Array) -> Array:
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.log((b - a * gamma) / a * np.sqrt(c / (gamma * (b + c * gamma)))) / b


GAMMA = Frailty(
    _survivors,
    _cumulative_hazard,
    _cumulative_hazard_dgamma,
    _draw_log_s,
    plateau=_plateau,
    mode=_mode,
    deceleration=_deceleration,
)
