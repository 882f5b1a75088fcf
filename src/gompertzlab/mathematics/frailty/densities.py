"""The frailty distributions that are known only by their density.

To add one, write a `Density` and enter it in DENSITIES; its laws and models follow.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.interpolate import make_interp_spline

from ..arrays import Array, softplus


@dataclass(frozen=True)
class Density:
    """A family of distributions of Z, each with mean 1.

    shape(gamma)                  the family's own parameters, as a tuple, for the variance gamma
    log_density(y, *shape)        ln of the density of Y, up to a constant; it must have one peak
    draw(rng, size, *shape)       random values of ln Z
    log_z(y)                      ln Z for Y = y. By default Y is ln Z; for a bounded Z, choose a Y
                                  that covers the whole line and is 0 where Z is 1
    variance_limit                gamma must stay below this
    """

    shape: Callable[[Array], tuple[Array, ...]]
    log_density: Callable[..., Array]
    draw: Callable[..., Array]
    log_z: Callable[[Array], Array] = np.asarray
    variance_limit: float = np.inf


def _inverse(function: Callable[[Array], Array], grid: Array) -> Callable[[Array], Array]:
    """The inverse of a smooth increasing function, held still beyond the ends of `grid`."""
    values = function(grid)
    spline = make_interp_spline(values, grid, k=5)
    return lambda value: spline(np.clip(value, values[0], values[-1]))


def _exp(y: Array) -> Array:
    return np.exp(np.minimum(y, 300))


def _log_cosh(y: Array) -> Array:
    size = np.abs(y)
    near = np.minimum(size, 30)
    return np.log1p(2 * np.sinh(near / 2) ** 2) + (size - near)


# Symmetric on [0, 2], with both shapes alpha and variance 1 / (2 alpha + 1). Y is logit(Z / 2).
def _draw_beta(rng: np.random.Generator, size: tuple[int, ...], alpha: Array) -> Array:
    # Through the logarithms of two gamma variables, since Z itself underflows for a small alpha.
    one, other = (
        np.log(rng.gamma(alpha + 1, size=(2, *size))) - rng.exponential(size=(2, *size)) / alpha
    )
    return BETA.log_z(one - other)


BETA = Density(
    shape=lambda gamma: ((1 - gamma) / (2 * gamma),),
    log_density=lambda y, alpha: -2 * alpha * _log_cosh(y / 2),
    draw=_draw_beta,
    log_z=lambda y: np.log(2) - softplus(-y),
    variance_limit=1.0,
)


# ln Z = location + spread * ln(exponential), where the Weibull shape is 1 / spread.
def _weibull_log_variance(log_spread: Array) -> Array:
    spread = np.exp(log_spread)
    return np.log(np.expm1(special.gammaln(1 + 2 * spread) - 2 * special.gammaln(1 + spread)))


_weibull_log_spread = _inverse(_weibull_log_variance, np.linspace(-10, 4, 1000))


def _weibull_shape(gamma: Array) -> tuple[Array, Array]:
    spread = np.exp(_weibull_log_spread(np.log(gamma)))
    return -special.gammaln(1 + spread), spread


WEIBULL = Density(
    shape=_weibull_shape,
    log_density=lambda y, at, spread: (y - at) / spread - _exp((y - at) / spread),
    draw=lambda rng, size, at, spread: at + spread * np.log(rng.exponential(size=size)),
)


# Z is proportional to W, a normal variable with mean kappa and variance 1, given that W > 0.
def _truncated_moments(kappa: Array) -> tuple[Array, Array]:
    """The mean of W, and its squared coefficient of variation."""
    near = np.maximum(kappa, -3)
    mills = np.exp(-(near**2) / 2 - special.log_ndtr(near)) / np.sqrt(2 * np.pi)
    # Far into the tail those formulas cancel. Laplace's continued fraction does not.
    far, ratio = np.maximum(-kappa, 3), np.zeros_like(kappa)
    for k in range(100, 1, -1):
        ratio = k / (far + ratio)
    mean = np.where(kappa > -3, near + mills, 1 / (far + ratio))
    return mean, np.where(kappa > -3, (1 - mills * mean) / mean**2, ratio / mean - 1)


_truncated_place = _inverse(
    lambda place: special.logit(_truncated_moments(-np.sinh(place))[1]), np.linspace(-11, 11, 2000)
)


def _truncated_shape(gamma: Array) -> tuple[Array, Array]:
    kappa = -np.sinh(_truncated_place(special.logit(gamma)))
    return kappa, _truncated_moments(kappa)[0]


def _truncated_log_density(y: Array, kappa: Array, mean: Array) -> Array:
    w = mean * _exp(y)
    return y + np.minimum(kappa, 0) * w - (w - np.maximum(kappa, 0)) ** 2 / 2


def _draw_truncated(
    rng: np.random.Generator, size: tuple[int, ...], kappa: Array, mean: Array
) -> Array:
    w = kappa - special.ndtri_exp(special.log_ndtr(kappa) - rng.exponential(size=size))
    return np.log(np.maximum(w, 1e-300) / mean)


TRUNCATED_NORMAL = Density(
    shape=_truncated_shape,
    log_density=_truncated_log_density,
    draw=_draw_truncated,
    variance_limit=1.0,
)


# ln Z = location + spread * logistic. With angle = pi * spread, 1 + gamma = tan(angle) / angle.
def _log_logistic_log_variance(place: Array) -> Array:
    angle = np.pi / 2 * special.expit(place)
    return np.log(np.tan(angle) / angle - 1)


_log_logistic_place = _inverse(_log_logistic_log_variance, np.linspace(-10, 18, 1500))


def _log_logistic_shape(gamma: Array) -> tuple[Array, Array]:
    spread = special.expit(_log_logistic_place(np.log(gamma))) / 2
    return np.log(np.sinc(spread)), spread


LOG_LOGISTIC = Density(
    shape=_log_logistic_shape,
    log_density=lambda y, at, spread: (y - at) / spread - 2 * softplus((y - at) / spread),
    draw=lambda rng, size, at, spread: rng.logistic(at, spread, size),
)

LOGNORMAL = Density(
    shape=lambda gamma: (-np.log1p(gamma) / 2, np.sqrt(np.log1p(gamma))),
    log_density=lambda y, at, spread: -(((y - at) / spread) ** 2) / 2,
    draw=lambda rng, size, at, spread: rng.normal(at, spread, size),
)

DENSITIES = {
    "beta": BETA,
    "weibull": WEIBULL,
    "truncated-normal": TRUNCATED_NORMAL,
    "log-logistic": LOG_LOGISTIC,
    "lognormal": LOGNORMAL,
}
