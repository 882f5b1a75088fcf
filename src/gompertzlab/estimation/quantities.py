"""What an interval can be of, each as a smooth function of the law, which a search needs."""

from dataclasses import replace

import numpy as np

from ..mathematics import textbook
from ..mathematics.arrays import Array
from ..mathematics.frailty import FRAILTIES
from ..mathematics.law import PARAMETERS, Law

AT_AN_AGE = ("hazard", "survival", "lar", "life_expectancy")
PEAKS = ("modal_age", "deceleration_age")
QUANTITIES = (*PARAMETERS, "M", "median", "plateau", *PEAKS, *AT_AN_AGE)
_TEXTBOOK = ("A", "B", "C", "K")
_POSITIVE = ("a", "b", "B", "hazard", "life_expectancy")  # nearer to a parabola in the logarithm
_MAX_STEPS, _DIFFERENCE, _SETTLED = 20, 1e-4, 1e-8  # in the search for a mode; times are in 1 / b


def estimate_of(name: str, law: Law, age: Array) -> Array:
    """The quantity as the law itself gives it."""
    if name in _TEXTBOOK:
        return textbook.parameter(name, law)
    member = getattr(law, name)
    return member(age) if name in AT_AN_AGE else member() if callable(member) else member


def value_of(name: str, law: Law, age: Array) -> Array:
    """The same without jumps: a peak may lie before the origin. A mode is sought near `age`."""
    frailty = FRAILTIES[law.frailty]
    if name == "plateau":  # the truncated normal's is b for every variance but 0
        return replace(law, gamma=np.maximum(law.gamma, 1e-100 * law.b)).plateau()
    if name not in PEAKS:
        return estimate_of(name, law, age)
    if formula := frailty.mode if name == "modal_age" else frailty.deceleration:
        return law.origin + formula(law.a, law.b, law.c, law.gamma)
    return _mode_near(law, age)


def transformed(name: str, law: Law, age: Array, rate: Array) -> Array:
    """A rising function of `value_of` that is roughly linear in the parameters.

    `rate` is a typical LAR or hazard, which makes it the same in any unit of time.
    """
    if name == "survival":
        return -np.log(law.cumulative_hazard(age))
    if name == "A":  # like ln A, but smooth where A passes through infinity
        return -np.arcsinh(textbook.inverse_level(law))
    found = value_of(name, law, age)
    if name == "plateau":  # likewise
        return -np.arcsinh(rate / found)
    if name == "lar":  # like its logarithm, as it dwindles on the plateau, but it may be negative
        return np.arcsinh(found / rate)
    return np.log(found) if name in _POSITIVE else found


def _mode_near(law: Law, age: Array) -> Array:
    """Deaths peak where the hazard overtakes the LAR. Newton's steps find that precisely."""
    pair = np.array([[0], [_DIFFERENCE]]) / law.b
    for _ in range(_MAX_STEPS):
        with np.errstate(all="ignore"):
            here, later = np.log(law.hazard(age + pair) / law.lar(age + pair))
            step = np.where(later > here, here * pair[1] / (later - here), np.nan)
        age = np.where(np.isfinite(step) & (age - step >= law.origin), age - step, np.nan)
        if not (unsettled := np.abs(step) * law.b > _SETTLED).any():
            break
    return np.where(unsettled, np.nan, age)
