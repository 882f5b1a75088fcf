"""Find the highest peak of a curve over age, for many laws at once."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import elementwise

from .arrays import Array

_POINTS = 160  # of the grid that brackets a peak
_NOISE = 1e-8  # relative


def highest_peak(curve: Callable[..., Array], last: Array, *parameters: Array) -> Array:
    """The t in (0, last) of the highest local maximum of curve(t, *parameters); NaN if none."""
    t = np.linspace(0, 1, _POINTS).reshape(-1, *(1,) * last.ndim) * last
    t[1] /= 1000  # so that a peak just after the origin is bracketed too
    height = curve(t, *parameters)
    # A peak must stand clear of the rounding noise on a curve that is nearly flat.
    lowest_before = np.minimum.accumulate(height)[:-2]
    lowest_after = np.minimum.accumulate(height[::-1])[::-1][2:]
    middle = height[1:-1]
    is_peak = (middle >= height[:-2]) & (middle > height[2:])
    is_peak &= middle - _NOISE * np.abs(middle) > np.maximum(lowest_before, lowest_after)
    best = np.where(is_peak, middle, -np.inf).argmax(axis=0)[None]
    bracket = [np.take_along_axis(t, best + shift, axis=0)[0] for shift in range(3)]
    found = elementwise.find_minimum(lambda *args: -curve(*args), bracket, args=parameters)
    return np.where(is_peak.any(axis=0), found.x, np.nan)
