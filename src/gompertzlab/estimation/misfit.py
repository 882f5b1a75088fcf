"""Notice a fit that plainly misses its data, and suggest ages at which it might not.

With the deaths of a nation, any test rejects any law. So these rules go by the size of the miss.
"""

import warnings

import numpy as np
from numpy.typing import NDArray

from ..errors import FitWarning
from ..mathematics.arrays import Array
from ..remedies import remedy
from .fitter.cells import Schedules
from .layout import Layout, key_values

_FALL = 3  # times by which the first rate exceeds those of the next ages
_NEXT = slice(1, 10)  # the cells of those ages
_GROSS = 0.3  # deviance for each death, beyond chance: the typical death's rate is off by 70%
_ADULT = 0.3  # of the way from the age of the lowest rate to the last, where a law may start to fit
_FEWEST_CELLS, _FEWEST_ADVISED = 5, 3  # for advice on the ages


def warn_of_misfit(layout: Layout, model: str, deviance: Array, setting: str = "ages") -> None:
    schedules = layout.schedules
    falls, is_gross = schedules.by_block(lambda rows, block: _misses(block, deviance[rows]))
    missed = np.flatnonzero(falls | is_gross)
    if not missed.size:
        return
    reason = "mortality falls at first" if falls[missed[0]] else "the rates lie far from the law"
    among = ""
    if len(schedules) > 1:
        first = key_values(layout.labels, missed[0])
        among = f" in {missed.size} of {len(schedules)} schedules, first in {first}"
    ages = None if model == "constant" else _better_ages(layout[missed[:1]])
    advice = f"try {remedy(**{setting: ages})}" if ages else "try other ages, or another model"
    warnings.warn(f"{model} plainly misses the data{among}: {reason}; {advice}", FitWarning, 4)


def _misses(schedules: Schedules, deviance: Array) -> tuple[NDArray, NDArray]:
    # No law of the family falls with age, as mortality does after birth.
    deaths, exposure = schedules.deaths, schedules.exposure
    later = exposure[:, _NEXT].sum(axis=1)
    level = (deaths[:, _NEXT].sum(axis=1) + 1) / np.where(later > 0, later, np.nan)
    expected = _FALL * level * exposure[:, 0]
    falls = deaths[:, 0] > expected + 4 * np.sqrt(expected) + 4  # by four standard deviations
    by_chance = 3 * deaths.shape[1] + 30  # far out in the tail of the deviance's chi-square
    return falls, deviance > _GROSS * deaths.sum(axis=1) + by_chance


def _better_ages(layout: Layout) -> tuple[float, float] | None:
    """From well after the lowest rate to the last closed group: for people, from about 40."""
    schedules = layout.schedules
    used = (schedules.exposure > 0) & np.isfinite(layout.width)
    age, deaths, exposure = layout.age[used], schedules.deaths[used], schedules.exposure[used]
    if len(age) < _FEWEST_CELLS:
        return None
    lowest = age[((deaths + 0.5) / exposure).argmin()]  # the half, as a cell may have no deaths
    first = age[age >= lowest + _ADULT * (age[-1] - lowest)][0]
    if (age >= first).sum() < _FEWEST_ADVISED:
        return None
    first, last = (int(x) if x % 1 == 0 else round(float(x), 6) for x in (first, age[-1]))
    return first, last
