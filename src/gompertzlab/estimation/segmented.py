"""Broken-line regression with estimated breakpoints, by Muggeo's method."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..mathematics.arrays import Array

_POINTS_A_SEGMENT = 7  # on average; a shorter series gets fewer breaks


@dataclass(frozen=True, eq=False)
class BrokenLine:
    """A continuous, piecewise linear trend. Call it to get its values.

    breaks  a row for each: where it is (`at`), its 95% interval, and the slopes on either side
    bic     by number of breaks; NaN where the search found no such line
    """

    breaks: pd.DataFrame
    bic: pd.Series
    coefficients: Array

    def __call__(self, x: ArrayLike) -> Array:
        return _design(np.asarray(x, float), self.breaks["at"].to_numpy()) @ self.coefficients


def _design(x: Array, breaks: Array) -> Array:
    return np.stack([np.ones_like(x), x, *(np.maximum(x - at, 0) for at in breaks)], axis=-1)


def segmented(x: ArrayLike, y: ArrayLike, max_breaks: int = 3, seed: int = 0) -> BrokenLine:
    """Fit lines with 0 to `max_breaks` breaks, and return the one with the lowest BIC.

    A break counts as two parameters, its place and its change of slope. Breaks keep 5% of the
    range of x away from the ends and from each other. The intervals assume independent errors.
    """
    x, y = np.asarray(x, float), np.asarray(y, float)
    if x.ndim != 1 or x.shape != y.shape or not np.isfinite([x, y]).all():
        raise ValueError("x and y must be equally long and have no missing values")
    if np.unique(x).size < 3 or max_breaks < 0:
        raise ValueError("a trend needs three distinct x, and max_breaks of 0 or more")
    lines, bic = {}, {}
    for count in range(min(max_breaks, max(x.size // _POINTS_A_SEGMENT - 1, 0)) + 1):
        bic[count] = np.nan
        if (found := _muggeo(x, y, count, seed)) is not None:
            design = _design(x, found[:, 0])
            coefficients = np.linalg.lstsq(design, y)[0]
            lines[count] = found, coefficients
            # The floor keeps rounding error from buying breaks in a line that is already exact.
            variance = max(np.mean((y - design @ coefficients) ** 2), 1e-16 * np.mean(y**2), 1e-300)
            bic[count] = x.size * np.log(variance) + (2 + 2 * count) * np.log(x.size)
    scores = pd.Series(bic).rename_axis("breaks")
    found, coefficients = lines[scores.idxmin()]
    slopes = np.cumsum(coefficients[1:])
    breaks = pd.DataFrame(found, columns=["at", "lower", "upper"])
    return BrokenLine(breaks.assign(before=slopes[:-1], after=slopes[1:]), scores, coefficients)


def _muggeo(x: Array, y: Array, count: int, seed: int) -> Array | None:
    """Rows of (break, lower, upper) in order, or None if the search fails."""
    if not count:
        return np.empty((0, 3))
    import piecewise_regression  # it takes seconds to import, and only this function needs it

    # The library draws its restarts from NumPy's global generator, so seed that and put it back.
    state = np.random.get_state()  # noqa: NPY002
    np.random.seed(seed)  # noqa: NPY002
    try:
        with warnings.catch_warnings(action="ignore"):  # from restarts that go astray
            result = piecewise_regression.Fit(
                x,
                y,
                n_breakpoints=count,
                min_distance_between_breakpoints=0.05,
                min_distance_to_edge=0.05,
            ).get_results()
    finally:
        np.random.set_state(state)  # noqa: NPY002
    if not result["converged"]:
        return None
    found = (result["estimates"][f"breakpoint{i + 1}"] for i in range(count))
    return np.array(sorted((one["estimate"], *one["confidence_interval"]) for one in found))
