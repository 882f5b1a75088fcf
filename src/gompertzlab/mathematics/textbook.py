"""The parameters in which textbooks write the laws of Makeham, Beard and Kannisto.

All three are cases of A exp(Bt) / (1 + K A exp(Bt)) + C, with t = x - origin. That is the
gamma-Gompertz-Makeham hazard with K = gamma / b and 1 / A = 1 / a - K.
"""

import numpy as np

from .arrays import Array, delta_method
from .law import Law, Values


def inverse_level(law: Law) -> Values:
    """1 / A, which is positive if and only if the hazard rises."""
    return 1 / law.a - law.gamma / law.b


def parameter(name: str, law: Law) -> Values:
    """A, B, C or K. A is infinite for a hazard that starts on its plateau or above it."""
    if name == "A":
        with np.errstate(divide="ignore"):
            return 1 / np.maximum(inverse_level(law), 0)
    return {"B": law.b, "C": law.c, "K": law.gamma / law.b}[name]


def standard_error(name: str, law: Law, covariance: Array) -> Array:
    """That parameter's, from the covariance of (a, b, c, gamma)."""
    zero, one = np.zeros(law.shape), np.ones(law.shape)
    of_k = np.stack([zero, -law.gamma / law.b**2 * one, zero, one / law.b], axis=-1)
    if name == "A":
        of_level = np.stack([one / law.a**2, zero, zero, zero], axis=-1)
        gradient = (of_level + of_k) / np.square(inverse_level(law) * one)[..., None]
    else:
        gradient = of_k if name == "K" else one[..., None] * np.eye(4)["ABC".index(name)]
    return delta_method(gradient, covariance)
