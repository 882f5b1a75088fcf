"""The array type, and the few operations on arrays that NumPy lacks."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def sum_onwards(values: Array) -> Array:
    """In each row, the sum from each column to the last."""
    return np.cumsum(values[:, ::-1], axis=1)[:, ::-1]


def delta_method(gradient: Array, covariance: Array) -> Array:
    """A function's standard error, from its gradient in the parameters; one row a fit."""
    return np.sqrt(np.einsum("np,npq,nq->n", gradient, covariance, gradient))


def log_expm1(y: Array) -> Array:
    """ln(exp(y) - 1) without overflow; minus infinity at 0."""
    with np.errstate(divide="ignore"):
        return y + np.log(-np.expm1(-y))


def softplus(y: Array) -> Array:
    """ln(1 + exp(y)) without overflow; the inverse of `log_expm1`."""
    return np.maximum(y, 0) + np.log1p(np.exp(-np.abs(y)))
