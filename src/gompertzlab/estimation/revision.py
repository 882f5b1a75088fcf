"""How far an estimate could move when the data behind it are revised."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..paths import REVISIONS

RECENT_YEARS = 10  # a release's last years, whose populations await a census or the cohorts' end


def revision_tolerance(
    estimate: Callable[[pd.DataFrame], pd.DataFrame], data: pd.DataFrame, recent: ArrayLike = True
) -> pd.DataFrame:
    """How far the HMD's measured revisions move each cell of `estimate(data)`.

    The rates of one band of ages at a time are raised by its size in data/revisions/sizes.csv, and
    the effects are added in squares.

    Parameters
    ----------
    estimate : callable
        Takes a tidy table, and returns a DataFrame of numbers, whose shape the result has.
    data : DataFrame
        The tidy table.
    recent : bool or array of bool
        For all rows or for each, whether it was among the last ten years of the older release.
        Earlier years are revised much less.

    Examples
    --------
    >>> women = gl.sample_data().query("sex == 'female' and year == 2010")
    >>> def modal_age(data):
    ...     return gl.fit(data, "gompertz", ages=(65, 97)).table[["M"]]
    >>> gl.revision_tolerance(modal_age, women).round(2)
          M
    0  0.13
    """
    sizes = pd.read_csv(REVISIONS).pivot(index="age", columns="years", values="size")
    band = np.searchsorted(sizes.index, data["age"], side="right") - 1
    size = np.where(recent, sizes["recent"].to_numpy()[band], sizes["settled"].to_numpy()[band])
    original = estimate(data)
    squares = 0 * original
    for one in np.unique(band):
        revised = data.assign(deaths=data["deaths"] * np.exp(size * (band == one)))
        squares += (estimate(revised) - original) ** 2
    return squares**0.5


def revision_slack(
    estimate: Callable[[pd.DataFrame], pd.DataFrame],
    data: pd.DataFrame,
    ages: tuple[float, float],
    size: float = 0.02,
) -> pd.DataFrame:
    """The largest change in each cell of `estimate(data)` under four revisions of the rates.

    They are raised or lowered by `size` at all ages, or tilted from -size at one end of `ages`
    to +size at the other.

    Parameters
    ----------
    estimate, data
        As for `revision_tolerance`.
    ages : (first, last)
        The ends of the tilt.
    size : float
        The relative change in the rates.

    Examples
    --------
    >>> women = gl.sample_data().query("sex == 'female' and year == 2010")
    >>> def modal_age(data):
    ...     return gl.fit(data, "gompertz", ages=(65, 97)).table[["M"]]
    >>> gl.revision_slack(modal_age, women, ages=(65, 97)).round(2)
          M
    0  0.18
    """
    tilt = np.interp(data["age"], ages, (-1, 1))
    original = estimate(data)
    changes = [
        (estimate(data.assign(deaths=data["deaths"] * (1 + size * shape))) - original).abs()
        for shape in (1, -1, tilt, -tilt)
    ]
    return pd.DataFrame(np.max(changes, axis=0), original.index, original.columns)
