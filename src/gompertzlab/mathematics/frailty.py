"""Frailty distributions, each scaled to mean 1 and variance `gamma` at the origin.

Frailty Z multiplies the Gompertz hazard. Everything about the population follows from the
Laplace transform L(s) = E exp(-Z s), where s = (a/b)(exp(bt) - 1) is the cumulative hazard of
someone with Z = 1. A `Frailty` supplies the few functions of L that the laws, the life
expectancy and the fitter need, so that none of those knows which distribution it is given.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# Selection has long reached its limit at s = exp(300), and s squared is still a finite float.
LOG_S_MAX = 300.0


class Survivors(NamedTuple):
    """The frailty of those who have lived through a baseline cumulative hazard s."""

    mean: Array
    dlog_ds: Array  # derivative of ln(mean) in s: minus their variance over their mean
    dlog_dgamma: Array


@dataclass(frozen=True)
class Frailty:
    """A family of frailty distributions. Every function must hold at gamma = 0 too.

    survivors(s, gamma)            the survivors' mean frailty and its derivatives
    accrued(s, log_ds, gamma)      ln L(s) - ln L(s + ds), the population's hazard accrued on ds
    accrued_dgamma(log_s, gamma)   the derivative of -ln L(s) in gamma
    draw_log_s(gamma, shape, rng)  ln s at senescent death, for random members of the population
    mode(a, b, c, gamma)           time from the origin to the peak of the density, or NaN
    deceleration(a, b, c, gamma)   time from the origin to the peak of the LAR, or NaN
    """

    survivors: Callable[[Array, Array], Survivors]
    accrued: Callable[[Array, Array, Array], Array]
    accrued_dgamma: Callable[[Array, Array], Array]
    draw_log_s: Callable[[Array, tuple[int, ...], np.random.Generator], Array]
    mode: Callable[[Array, Array, Array, Array], Array]
    deceleration: Callable[[Array, Array, Array, Array], Array]


def log_expm1(y: Array) -> Array:
    """ln(exp(y) - 1) without overflow; minus infinity at 0."""
    with np.errstate(divide="ignore"):
        return y + np.log(-np.expm1(-y))


def softplus(y: Array) -> Array:
    """ln(1 + exp(y)) without overflow; the inverse of `log_expm1`."""
    return np.maximum(y, 0) + np.log1p(np.exp(-np.abs(y)))
