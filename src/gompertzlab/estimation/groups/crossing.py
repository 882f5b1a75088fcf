"""The age at which two hazards cross."""

from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.optimize import elementwise

from ...mathematics.arrays import Array
from ...mathematics.law import Law, Values
from ..fit import Fits
from ..layout import Ages, key_values

_POINTS = 1001
_NOISE = 1e-9  # in the log ratio; hazards that approach one plateau meet by rounding alone
_SPENT = 1e12  # cumulative hazard at frailty 1, up to which to search by default


def crossover_age(first: Law | Fits, second: Law | Fits, ages: Ages = None) -> Values:
    """The first age at which one law's hazard passes the other's.

    Parameters
    ----------
    first, second : Law or Fits
        Laws, whose parameters broadcast, or fits. Each schedule of `first` is paired with that of
        `second` which has the same year, and likewise for every key that varies within them. A
        single schedule is paired with all.
    ages : (first, last), optional
        Search only there. By default the search runs from the later origin to far beyond any
        lifespan, so check the answer against the ages fitted.

    Returns
    -------
    float or ndarray
        NaN for a failed fit, and for hazards that never cross. Those that only touch, or only
        approach one plateau, do not cross.

    Examples
    --------
    >>> print(gl.crossover_age(gl.Law(a=0.01, b=0.1), gl.Law(a=0.02, b=0.08)).round(1))
    34.7
    """
    laws = [each.law if isinstance(each, Fits) else each for each in (first, second)]
    if strays := [type(law).__name__ for law in laws if not isinstance(law, Law)]:
        raise ValueError(f"give two laws or two results of gl.fit, not a {strays[0]}")
    if isinstance(first, Fits) and isinstance(second, Fits):
        laws[1] = second.law[_partners(first.layout.keys, second.layout.keys)]
    try:
        shape = np.broadcast_shapes(laws[0].shape, laws[1].shape)
    except ValueError:
        shapes = f"{laws[0].shape} and {laws[1].shape}"
        raise ValueError(f"laws of the shapes {shapes} cannot be paired") from None
    every_pair = np.ones(shape, bool)  # as an index, it puts them in one row
    one, other = (
        replace(law, a=np.broadcast_to(law.a, shape), allow_missing=True)[every_pair]
        for law in laws
    )
    start = np.maximum(one.origin, other.origin)
    with np.errstate(invalid="ignore"):  # a constant hazard leaves the end to the other law
        end = np.fmin(*(w.origin + np.log1p(_SPENT * w.b / w.a) / w.b for w in (one, other)))
    end[np.isnan(one.a + other.a)] = np.nan
    if ages is not None:
        numbers = np.shape(ages) == (2,) and all(isinstance(x, Real) for x in ages)
        if not (numbers and ages[0] < ages[1]):
            raise ValueError(f"ages must be (first, last) with first < last, not {ages!r}")
        if (ages[1] <= start).any():
            raise ValueError(f"ages={ages!r} end before a law's origin, {np.nanmax(start):g}")
        start, end = np.maximum(start, ages[0]), end if np.isinf(ages[1]) else 0 * end + ages[1]

    def gap(age: Array, pair: NDArray) -> Array:
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.log(one[pair].hazard(age) / other[pair].hazard(age))

    result = np.full(start.size, np.nan)
    if (pairs := np.flatnonzero(end > start)).size:
        grid = np.linspace(start[pairs], end[pairs], _POINTS)
        height, columns = gap(grid, pairs), np.arange(pairs.size)
        sign = np.where(np.abs(height) > _NOISE, np.sign(height), 0)
        before = (sign != 0).argmax(axis=0)
        is_after = sign * sign[before, columns] < 0
        if (crossed := is_after.any(axis=0)).any():
            bracket = [grid[at, columns][crossed] for at in (before, is_after.argmax(axis=0))]
            result[pairs[crossed]] = elementwise.find_root(gap, bracket, args=(pairs[crossed],)).x
    return result.reshape(shape)[()]


def _partners(first: pd.DataFrame, second: pd.DataFrame) -> NDArray:
    """For each row of the first keys, that of the second which differs only as they all do."""
    if min(len(first), len(second)) == 1:
        return np.arange(len(second))
    varying = [[k for k in keys if keys[k].nunique(dropna=False) > 1] for keys in (first, second)]
    if set(varying[0]) == set(varying[1]):
        varying[1] = varying[0]
    own, theirs = (
        list(keys[names].astype(object).where(keys[names].notna(), None).itertuples(False, None))
        for keys, names in zip((first, second), varying, strict=True)
    )
    if own == theirs:
        return np.arange(len(second))
    for which, names, rows, others in [
        ("first", varying[0], own, set(theirs)),
        ("second", varying[1], theirs, set(own)),
    ]:
        if alone := [row for row in rows if row not in others]:
            keys = key_values(dict(zip(names, zip(*alone, strict=True), strict=True)), 0)
            raise ValueError(
                f"the fits cannot be paired: {len(alone)} schedule(s) of the {which} have no "
                f"partner, such as {keys}; choose the same ones with .select(), or give each "
                "fit's .law to pair them row by row"
            )
    position = {row: i for i, row in enumerate(theirs)}
    return np.array([position[row] for row in own])
