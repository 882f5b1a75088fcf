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
    """A family of frailty distributions. Every function must hold at gamma = 0 too.

    Attributes
    ----------
    survivors(s, gamma)
        The survivors' mean frailty and its slope.
    cumulative_hazard(s, log_ds, gamma)
        The population's, from s to s + ds: ln L(s) - ln L(s + ds).
    cumulative_hazard_dgamma(log_s, gamma)
        The derivative of -ln L(s) in gamma.
    draw_log_s(gamma, shape, rng)
        ln s at senescent death, for random members of the population.
    plateau(gamma)
        The senescent hazard's limit over b; infinite if it has none.
    variance_limit
        gamma must stay below this.
    mode(a, b, c, gamma), deceleration(a, b, c, gamma)
        The time from the origin to the peak of the density, and of the LAR, or NaN. Without a
        closed form they are found by search.
    spline_table()
        What the fitter reads, where there is no closed form.
    fast
        The same family with `survivors` from that table: quicker, and slightly less exact.
    """

    survivors: Callable[[Array, Array], Survivors]
    cumulative_hazard: Callable[[Array, Array, Array], Array]
    cumulative_hazard_dgamma: Callable[[Array, Array], Array]
    draw_log_s: Callable[[Array, tuple[int, ...], np.random.Generator], Array]
    plateau: Callable[[Array], Array] = field(kw_only=True)
    variance_limit: float = np.inf
    fast: "Frailty | None" = None
    mode: Callable[[Array, Array, Array, Array], Array] | None = None
    deceleration: Callable[[Array, Array, Array, Array], Array] | None = None
    spline_table: Callable[[], SplineTable] | None = None

    accrued = property(lambda self: self.cumulative_hazard)  # its released name
