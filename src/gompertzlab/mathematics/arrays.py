"""The array type, and two functions that keep exponentials from overflowing."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def log_expm1(y: Array) -> Array:
    """ln(exp(y) - 1) without overflow; minus infinity at 0."""
    with np.errstate(divide="ignore"):
        return y + np.log(-np.expm1(-y))


def softplus(y: Array) -> Array:
    """ln(1 + exp(y)) without overflow; the inverse of `log_expm1`."""
    return np.maximum(y, 0) + np.log1p(np.exp(-np.abs(y)))
