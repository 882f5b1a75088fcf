"""Remaining life expectancy by quadrature, for any frailty, with its gradient.

The closed forms are hypergeometric functions that floating-point libraries get wrong just where
fits land, near c = 0 and gamma = 0. So we integrate the survival of those alive at x over the
time u still to live, in the variable v = ln(exp(bu) - 1). There the integrand is smooth on a
scale of 1 whatever the parameters, and the trapezoidal rule converges geometrically.

Functions here take flat arrays of equal length; `t` is the time since the origin.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .arrays import Array, log_expm1, softplus
from .frailty.base import LOG_S_MAX, Frailty

_STEP = 0.25  # the rule's error is of order exp(-pi^2 / step)
_CHUNK = 512  # laws at a time: bounds memory and stays in the processor's cache
_TAIL = 3.5  # how far the nodes go into each tail, where they spread out exponentially
_E_FOLDS = 40  # by which the integrand has fallen at the last node
_FAR = 1e15  # an s at which the hazard is on its plateau, if it has one


@dataclass(frozen=True)
class ConditionalLaw:
    """A law conditional on survival to time t."""

    frailty: Frailty
    a: Array
    b: Array
    c: Array
    gamma: Array
    t: Array

    def baseline(self) -> tuple[Array, Array]:
        """ln(a exp(bt) / b) and s(t), held still once selection has reached its limit."""
        log_scale = np.log(self.a / self.b)
        limit = np.where(self.gamma > 0, LOG_S_MAX - log_scale, np.inf)
        bt = np.minimum(self.b * self.t, limit)
        return log_scale + bt, np.exp(np.minimum(log_scale + log_expm1(bt), LOG_S_MAX))

    def cumulative_hazard(self, u: Array) -> Array:
        """The population's cumulative hazard from t to t + u."""
        log_level, s = self.baseline()
        return self.c * u + self.frailty.cumulative_hazard(
            s, log_level + log_expm1(self.b * u), self.gamma
        )

    def cumulative_hazard_gradient(self, u: Array) -> Array:
        """Derivatives of `cumulative_hazard` in (ln a, b, c, gamma), along a new first axis."""
        later, now = self._senescent_gradient(self.t + u), self._senescent_gradient(self.t)
        d_log_a, d_b, d_gamma = (end - start for end, start in zip(later, now, strict=True))
        return np.stack(np.broadcast_arrays(d_log_a, d_b, u, d_gamma))

    def _senescent_gradient(self, t: Array) -> tuple[Array, Array, Array]:
        log_s = np.log(self.a / self.b) + log_expm1(self.b * t)
        s = np.exp(np.minimum(log_s, LOG_S_MAX))
        mean = self.frailty.survivors(s, self.gamma).mean
        ds_db = t * (s + self.a / self.b) - s / self.b
        return s * mean, ds_db * mean, self.frailty.cumulative_hazard_dgamma(log_s, self.gamma)


def _nodes(law: ConditionalLaw) -> tuple[Array, Array]:
    """Times u and weights du, one row a law."""
    log_level, s = law.baseline()
    knee = -log_level - np.log(law.frailty.survivors(s, law.gamma).mean)  # survival falls here
    first = np.minimum(knee - np.log1p(law.gamma), -np.log1p(law.c / law.b)) - 2
    last = np.maximum(knee, 0) + 4
    # Outside [first, last] the integrand only decays, so the nodes may spread out exponentially.
    # On the right it decays like exp(-v * plateau), the plateau being 1 / gamma for gamma frailty.
    plateau = _FAR * law.frailty.survivors(np.array(_FAR), law.gamma).mean
    span = last - first + _TAIL + np.log(_E_FOLDS * (1 + 1 / plateau))
    longest = span.max(initial=0, where=np.isfinite(span))  # a fit's wild trial must not stop all
    tau = first - _TAIL + np.arange(0, longest + _STEP, _STEP)
    left, right = np.exp(first - tau), np.exp(np.minimum(tau - last, 200))
    v = tau - left + right
    bu = softplus(v)
    return bu / law.b, _STEP * (1 + left + right) * -np.expm1(-bu) / law.b


def _chunks(law: ConditionalLaw) -> Iterator[tuple[slice, ConditionalLaw, Array, Array]]:
    """Some laws at a time: their rows, those laws as a column, and their nodes."""
    for start in range(0, law.t.size, _CHUNK):
        rows = slice(start, start + _CHUNK)
        columns = (values[rows, None] for values in (law.a, law.b, law.c, law.gamma, law.t))
        part = ConditionalLaw(law.frailty, *columns)
        yield rows, part, *_nodes(part)


def integrate(law: ConditionalLaw, gradient: bool = False) -> Array:
    """Row 0: remaining life expectancy. Rows 1-4, on request: its gradient in ln a, b, c, gamma."""
    result = np.empty((5 if gradient else 1, law.t.size))
    for rows, part, u, du in _chunks(law):
        lived = np.exp(-part.cumulative_hazard(u)) * du
        result[0, rows] = lived.sum(axis=1)
        if gradient:
            slopes = part.cumulative_hazard_gradient(np.where(lived > 0, u, 0))
            result[1:, rows] = -(lived * slopes).sum(axis=2)
    return result


def inequality(law: ConditionalLaw) -> Array:
    """In rows: life expectancy, life disparity and the Gini coefficient of the years to live."""
    result = np.empty((3, law.t.size))
    for rows, part, u, du in _chunks(law):
        # The cap keeps out 0 * infinity, where no one is left.
        cumulative = np.minimum(part.cumulative_hazard(u), 1e3)
        lived = np.exp(-cumulative) * du
        e = lived.sum(axis=1)
        gini = (lived * -np.expm1(-cumulative)).sum(axis=1) / e
        result[:, rows] = e, (lived * cumulative).sum(axis=1), gini
    return result
