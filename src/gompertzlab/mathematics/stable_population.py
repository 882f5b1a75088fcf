"""The open age group of a stable population, whose numbers grow at one rate r at every age.

There the people of age x are proportional to exp(-rx) S(x). Arguments are flat arrays.
"""

import numpy as np

from .arrays import Array
from .law import Law

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_NODES, _WEIGHTS = (_NODES[:, None] + 1) / 2, _WEIGHTS[:, None] / 2  # on (0, 1), down a column
_HORIZON = 12  # life expectancies, beyond which a rising hazard leaves too few to count


def open_group_growth(law: Law, age: Array, width: Array, ratio: Array, rate: Array) -> Array:
    """The r of an open group from `age` on: those who enter it less those who die, per head.

    `rate` is its death rate. The entrants follow from the group just below it, which has this
    `width`, and `ratio` times its exposure.
    """
    before = width * _NODES
    earlier = np.fmax(age - before, law.origin)
    cumulative = law.cumulative_hazard(age) - law.cumulative_hazard(earlier)
    growth = np.zeros_like(rate)
    with np.errstate(all="ignore"):  # exposures that no population has may give no number
        for _ in range(8):  # Newton's steps, as the entrants themselves depend on r
            people = _WEIGHTS * width * np.exp(cumulative + growth * before)
            entry = ratio / people.sum(axis=0)
            slope = 1 + entry * (people * before).sum(axis=0) / people.sum(axis=0)
            growth += (entry - rate - growth) / slope
    return growth


def open_group_bias(law: Law, age: Array, growth: Array) -> Array:
    """The open group's death rate, over the 1 / e that it would be without growth.

    NaN for a population that shrinks so fast that the very oldest would outnumber the others.
    """
    after = _HORIZON * law.life_expectancy(age) * _NODES
    cumulative = law.cumulative_hazard(age + after) - law.cumulative_hazard(age)
    hazard = np.minimum(law.hazard(age + after), 1e100)
    with np.errstate(all="ignore"):
        people = _WEIGHTS * np.exp([-cumulative - growth * after, -cumulative])
        stable, stationary = (people * hazard).sum(axis=1) / people.sum(axis=1)
    return np.where(growth + hazard[-1] > 0, stable / stationary, np.nan)
