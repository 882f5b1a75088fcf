"""What the laws, the life expectancy and the fitter need to know of a frailty distribution.

Frailty Z multiplies the Gompertz hazard, and has mean 1 and variance `gamma` at the origin.
Everything about the population follows from the Laplace transform L(s) = E exp(-Z s), where
s = (a/b)(exp(bt) - 1) is the cumulative hazard of someone with Z = 1.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..arrays import Array

# Selection has long reached its limit at s = exp(300), and s squared is still a finite float.
LOG_S_MAX = 300.0


class Survivors(NamedTuple):
    """The frailty of those who have lived through a baseline cumulative hazard s."""

    mean: Array
    dlog_ds: Array  # derivative of ln(mean) in s: minus their variance over their mean


class SplineTable(NamedTuple):
    """ln R, where the survivors' mean frailty is 1 / (1 + gamma s R), as a quintic spline.

    Its coordinates are u = arcsinh((ln s - 2) / 3) and v = ln(gamma / (1 - gamma / limit)).
    """

    coefficients: Array  # of B-splines centred on the nodes of an even grid, with shape (v, u)
    # For ln s and for gamma: the least and the most, the first node and the step, and the limit.
    axes: Array


@dataclass(frozen=True)
class Frailty:
    """A family of frailty distributions. Every function must hold at gamma = 0 too."""

    # Of (s, gamma): the survivors' mean frailty and its slope.
    survivors: Callable[[Array, Array], Survivors]
    # Of (s, ln ds, gamma): the population's, from s to s + ds, which is ln L(s) - ln L(s + ds).
    cumulative_hazard: Callable[[Array, Array, Array], Array]
    # Of (ln s, gamma): the derivative of -ln L(s) in gamma.
    cumulative_hazard_dgamma: Callable[[Array, Array], Array]
    # Of (gamma, shape, rng): ln s at senescent death, for random members of the population.
    draw_log_s: Callable[[Array, tuple[int, ...], np.random.Generator], Array]
    # Of gamma: the senescent hazard's limit over b; infinite if it has none.
    plateau: Callable[[Array], Array] = field(kw_only=True)
    variance_limit: float = np.inf  # gamma must stay below this
    # Of (a, b, c, gamma): the time from the origin to the peak of the density, and of the LAR, or
    # NaN. Without a closed form they are found by search.
    mode: Callable[[Array, Array, Array, Array], Array] | None = None
    deceleration: Callable[[Array, Array, Array, Array], Array] | None = None
    spline_table: Callable[[], SplineTable] | None = None  # for the fitter, without a closed form
    fast: "Frailty | None" = None  # with `survivors` from a table: quicker, and slightly less exact

    accrued = property(lambda self: self.cumulative_hazard)  # its released name
