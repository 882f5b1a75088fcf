"""Broken-line regression: least-squares breakpoints, with Muggeo's intervals."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from ..mathematics.arrays import Array

_POINTS_A_SEGMENT = 7  # on average; a shorter series gets fewer breaks
_SPACING = 0.05  # between breaks and from the ends, as a share of the range of x
_DRAWS, _STARTS = 3000, 24  # placements of the breaks that are tried, and that are then refined


@dataclass(frozen=True, eq=False)
class BrokenLine:
    """A continuous, piecewise linear trend, as :func:`segmented` returns and describes it."""

    breaks: pd.DataFrame
    bic: pd.Series
    coefficients: Array

    def __call__(self, x: ArrayLike) -> Array:
        return _design(np.asarray(x, float), self.breaks["at"].to_numpy()) @ self.coefficients


def _design(x: Array, breaks: Array) -> Array:
    return np.stack([np.ones_like(x), x, *(np.maximum(x - at, 0) for at in breaks)], axis=-1)


def segmented(
    x: ArrayLike, y: ArrayLike, max_breaks: int = 3, seed: int = 0, min_breaks: int = 0
) -> BrokenLine:
    """Fit broken lines by least squares, and return the one with the lowest BIC.

    A break counts as two parameters, its place and its change of slope. Breaks keep 5% of the
    range of x away from the ends and from each other.

    Parameters
    ----------
    x, y : array_like
        The points, with no missing values.
    max_breaks, min_breaks : int
        The most and the fewest breaks to try. A segment needs seven points on average.
    seed : int
        Of the random placements from which the search starts.

    Returns
    -------
    BrokenLine
        Call it for the line's values. Its table `breaks` has each break's place (`at`), a 95%
        interval that assumes independent errors, and the slopes `before` and `after`. `bic` has
        the BIC for each number of breaks.

    Examples
    --------
    >>> year = np.arange(1950, 2000)
    >>> line = gl.segmented(year, 70 + 0.2 * np.maximum(year - 1970, 0), max_breaks=1)
    >>> line.breaks[["at", "after"]].round(1)
           at  after
    0  1970.0    0.2
    """
    x, y = np.asarray(x, float), np.asarray(y, float)
    if x.ndim != 1 or x.shape != y.shape or not np.isfinite([x, y]).all():
        raise ValueError("x and y must be equally long and have no missing values")
    if np.unique(x).size < 3 or max_breaks < 0:
        raise ValueError("a trend needs three distinct x, and max_breaks of 0 or more")
    most = min(max_breaks, max(x.size // _POINTS_A_SEGMENT - 1, 0), round(1 / _SPACING) - 2)
    if not 0 <= min_breaks <= most:
        raise ValueError(f"min_breaks must be from 0 to {most} for these points and max_breaks")
    unit = (x - x.min()) / np.ptp(x)
    places, bic = {}, {}
    for count in range(min_breaks, most + 1):
        places[count], variance = _search(unit, y, count, np.random.default_rng(seed))
        # The floor keeps rounding error from buying breaks in a line that is already exact.
        variance = max(variance, 1e-16 * np.mean(y**2), 1e-300)
        bic[count] = x.size * np.log(variance) + (2 + 2 * count) * np.log(x.size)
    scores = pd.Series(bic).rename_axis("breaks")
    best = places[scores.idxmin()]
    at, margin = x.min() + np.ptp(x) * best, np.ptp(x) * _margins(unit, y, best)
    coefficients = np.linalg.lstsq(_design(x, at), y)[0]
    slopes = np.cumsum(coefficients[1:])
    breaks = pd.DataFrame({"at": at, "lower": at - margin, "upper": at + margin})
    return BrokenLine(breaks.assign(before=slopes[:-1], after=slopes[1:]), scores, coefficients)


def _variances(x: Array, y: Array, places: Array) -> Array:
    """The mean squared residual for each row of breaks; infinite if they stand too close."""
    columns = np.ones((len(places), 2 + places.shape[1], x.size))
    columns[:, 1], columns[:, 2:] = x, np.maximum(x - places[..., None], 0)
    # The ridge is for breaks that have no data between them.
    gram = columns @ columns.swapaxes(1, 2) + 1e-13 * x.size * np.eye(columns.shape[1])
    y = y - y.mean()
    fitted = np.linalg.solve(gram, columns @ y[:, None]).swapaxes(1, 2) @ columns
    spaced = (np.diff(places, prepend=0, append=1) >= _SPACING - 1e-12).all(axis=1)
    return np.where(spaced, np.mean((y - fitted[:, 0]) ** 2, axis=1), np.inf)


def random_breaks(count: int, draws: int, rng: np.random.Generator) -> Array:
    """In each row, `count` breaks between 0 and 1, spaced as `segmented` requires."""
    slack = np.sort(rng.uniform(0, 1 - (count + 1) * _SPACING, (draws, count)))
    return slack + np.arange(1, count + 1) * _SPACING


def _search(x: Array, y: Array, count: int, rng: np.random.Generator) -> tuple[Array, float]:
    """The least-squares breaks for x between 0 and 1, and their mean squared residual.

    The sum of squares has many valleys, and a crease wherever a break passes a point; Muggeo's
    iteration often ends in the wrong one. So we take the best of many placements, and shift each
    run of neighbouring breaks in them by ever smaller steps.
    """
    if not count:
        return np.empty(0), _variances(x, y, np.empty((1, 0)))[0]
    index, drawn = np.arange(count), random_breaks(count, _DRAWS, rng)
    tried = np.concatenate([_variances(x, y, part) for part in np.array_split(drawn, 20)])
    places, step = drawn[tried.argsort()[:_STARTS]], np.full(_STARTS, _SPACING)
    runs = np.array([(i <= index) & (index <= j) for i in index for j in index[i:]], float)
    moves = np.concatenate([np.zeros((1, count)), runs, -runs])
    for precision in (1e-4, 1e-10):  # only the leader is refined to the end
        while (live := np.flatnonzero(step > precision)).size:
            near = places[live, None] + step[live, None, None] * moves
            pick = _variances(x, y, near.reshape(-1, count)).reshape(len(live), -1).argmin(axis=1)
            places[live] = near[np.arange(len(live)), pick]
            step[live] /= np.where(pick == 0, 2, 1)
        leader = [_variances(x, y, places).argmin()]
        places, step = places[leader], step[leader]
    return places[0], _variances(x, y, places)[0]


def _margins(x: Array, y: Array, places: Array) -> Array:
    """Half the width of each break's 95% interval, from the line's derivatives in its places."""
    design = _design(x, places)
    coefficients = np.linalg.lstsq(design, y)[0]
    beyond = x[:, None] > places + 1e-7  # a break often stands on a point
    jacobian, freedom = np.hstack([design, beyond]), x.size - 2 - 2 * places.size
    inverse = np.linalg.pinv(jacobian, 1e-8)
    variance = np.sum((y - design @ coefficients) ** 2) / freedom
    errors = np.sqrt(variance * np.sum(inverse**2, axis=1))
    errors[np.diag(inverse @ jacobian) < 1 - 1e-6] = np.inf  # beside a segment with a single point
    return special.stdtrit(freedom, 0.975) * errors[design.shape[1] :] / np.abs(coefficients[2:])
