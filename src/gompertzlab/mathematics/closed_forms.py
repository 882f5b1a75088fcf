"""Closed forms and approximations of life expectancy, after Missov, Lenart and Vaupel.

Equation numbers are those of their "Gompertz-Makeham life expectancies". The paper's formulas
give the years lived beyond x per person alive at the origin; each one here is divided by S(x),
which makes it the remaining life expectancy at any age.

They are evaluated with mpmath, because in double precision they cancel or overflow near c = 0 and
gamma = 0. That is slow: for computing, use `Law.life_expectancy`.

Each takes a :class:`~gompertzlab.Law` as `law`, and ages as `x`, which broadcast with it.

Examples
--------
>>> from gompertzlab import closed_forms as cf
>>> gompertz = gl.Law(a=5e-5, b=0.1)
>>> cf.exponential_integral(gompertz, [0, 65]).round(2)
array([70.28, 11.58])
>>> cf.gompertz_approximation(gompertz, [0, 65]).round(2)
array([70.27,  7.3 ])

>>> makeham = gl.Law(a=5e-5, b=0.1, c=0.001)
>>> formulas = cf.incomplete_gamma, cf.makeham_approximation, cf.series_approximation
>>> np.round([formula(makeham, 0) for formula in formulas], 2)
array([67.79, 67.78, 67.82])
>>> print(cf.makeham_elasticities(makeham)["b"].round(3))
-0.827

>>> frail = gl.Law(a=5e-5, b=0.1, c=0.001, gamma=0.1)
>>> formulas = cf.hypergeometric, cf.two_term_approximation, cf.one_term_approximation
>>> np.round([formula(frail, 0) for formula in formulas], 2)
array([68.26, 68.26, 68.25])
"""

from collections.abc import Callable
from typing import Any

import mpmath as mp
import numpy as np
from numpy.typing import ArrayLike

from .law import Law, Values

Number = Any  # an mpmath float

# A formula that is singular at c = 0 or gamma = 0 is taken this close to its limit, with digits
# to spare for the cancellation.
_NEARLY_ZERO = 1e-20
_DIGITS = 60


def _evaluate(formula: Callable[..., Number], law: Law, x: ArrayLike, without: str = "") -> Values:
    """Apply formula(a, b, c, k, t), with k = 1/gamma and t = x - origin, element by element.

    `without` names the parameters that must be 0.
    """
    if law.frailty != "gamma":
        raise ValueError(f"the closed forms are for gamma frailty, not {law.frailty}")
    if np.any(law.b == 0):
        raise ValueError("the closed forms are for laws with b above 0")
    for name in without.split():
        if np.any(getattr(law, name) > 0):
            raise ValueError(f"this formula is for laws with {name} = 0")
    law.survival(x)  # refuses ages that the law does not cover

    def one(a: float, b: float, c: float, gamma: float, t: float) -> float:
        if np.isnan([a, b, c, gamma, t]).any():
            return np.nan
        a, b, c, gamma, t = map(mp.mpf, (a, b, max(c, _NEARLY_ZERO * b), gamma, t))
        return float(formula(a, b, c, 1 / max(gamma, mp.mpf(_NEARLY_ZERO)), t))

    with mp.workdps(_DIGITS), np.errstate(all="ignore"):
        time = np.asarray(x, dtype=float) - law.origin
        return np.vectorize(one, otypes=[float])(law.a, law.b, law.c, law.gamma, time)[()]


def _in_z(formula: Callable[..., Number], law: Law, x: ArrayLike, without: str = "gamma") -> Values:
    """Apply formula(z, b, c), with z = (a/b) exp(bt), to a law without frailty."""
    return _evaluate(lambda a, b, c, _, t: formula(a / b * mp.exp(b * t), b, c), law, x, without)


def _need_small_makeham(law: Law) -> None:
    if np.any(law.c >= law.b):
        raise ValueError("this approximation expands in c/b and needs c < b")


def hypergeometric(law: Law, x: ArrayLike) -> Values:
    """Eqs. 6 and 8, exact for the gamma-Gompertz-Makeham law.

    e(x) = 2F1(k, 1; k + 1 + c/b; 1 - m/(bk)) / (bk + c), with m the senescent hazard at x.
    """

    def formula(a: Number, b: Number, c: Number, k: Number, t: Number) -> Number:
        m = a * mp.exp(b * t) / (1 + a / (b * k) * mp.expm1(b * t))
        return mp.hyp2f1(k, 1, k + 1 + c / b, 1 - m / (b * k), maxprec=100_000) / (b * k + c)

    return _evaluate(formula, law, x)


def incomplete_gamma(law: Law, x: ArrayLike) -> Values:
    """Eq. 12, exact without frailty: exp(z) z^(c/b) Gamma(-c/b, z) / b, z = (a/b) exp(bx)."""
    return _in_z(lambda z, b, c: mp.exp(z) * z ** (c / b) * mp.gammainc(-c / b, z) / b, law, x)


def exponential_integral(law: Law, x: ArrayLike) -> Values:
    """Exact for the Gompertz law: e(x) = exp(z) E1(z) / b, z = (a/b) exp(bx)."""
    return _in_z(lambda z, b, _: mp.exp(z) * mp.e1(z) / b, law, x, without="c gamma")


def _expansion(law: Law, x: ArrayLike, two_terms: bool) -> Values:
    _need_small_makeham(law)
    if np.any(law.a * law.gamma >= law.b):
        raise ValueError("this approximation needs a rising hazard: a * gamma < b")

    def formula(a: Number, b: Number, c: Number, k: Number, t: Number) -> Number:
        z = mp.exp(-b * t) * (1 - b * k / a)
        front = (1 - a / (b * k)) ** -k * mp.exp(-c * t) / (b * k + c)
        series = (z / (z - 1)) ** k * (1 + k / (1 - c / b) / (1 - z)) if two_terms else 1
        rest = (-z) ** (-c / b) * mp.rf(k, 1 + c / b) * mp.gamma(-c / b)
        survival = mp.exp(-c * t) * (1 + a / (b * k) * mp.expm1(b * t)) ** -k
        return front * ((b * k / c + 1) * series + rest) / survival

    return _evaluate(formula, law, x)


def two_term_approximation(law: Law, x: ArrayLike) -> Values:
    """Eq. 10: the hypergeometric series, transformed to a small argument, cut after two terms.

    What it leaves out is divided by c, so without a Makeham term it is minus infinity.
    """
    return np.where(law.c == 0, -np.inf, _expansion(law, x, two_terms=True))[()]


def one_term_approximation(law: Law, x: ArrayLike) -> Values:
    """Eq. 11: the same series cut after its first term."""
    return _expansion(law, x, two_terms=False)


def makeham_approximation(law: Law, x: ArrayLike) -> Values:
    """Eq. 13, without frailty: 1/c - (z exp(euler - 1))^(c/b) / (c (1 - c/b)), z = (a/b) exp(bx).

    The paper gives it at birth; taking x as the origin extends it to other ages.
    """
    _need_small_makeham(law)

    def formula(z: Number, b: Number, c: Number) -> Number:
        return 1 / c - (z * mp.exp(mp.euler - 1)) ** (c / b) / (c * (1 - c / b))

    return _in_z(formula, law, x)


def series_approximation(law: Law, x: ArrayLike, terms: int = 2, quadratic: bool = False) -> Values:
    """Eq. 12 with the incomplete gamma function replaced by a series, without frailty.

    Parameters
    ----------
    law, x
        A law with c < b, and the ages.
    terms : int
        Of the series. The defaults give eq. 15; eq. 14 has more terms, and the quadratic one.
    quadratic : bool
        Include the quadratic term of ln Gamma(2 + s).
    """
    _need_small_makeham(law)

    def formula(z: Number, b: Number, c: Number) -> Number:
        s = -c / b
        exponent = (1 - mp.euler) * s + ((mp.zeta(2) - 1) / 2 * s**2 if quadratic else 0)
        lower = sum((-1) ** j * z ** (s + j) / (mp.factorial(j) * (s + j)) for j in range(terms))
        return mp.exp(z) * z**-s * (mp.exp(exponent) / (s + s**2) - lower) / b

    return _in_z(formula, law, x)


def gompertz_approximation(law: Law, x: ArrayLike) -> Values:
    """Eq. 16, for the Gompertz law: exp(z)(-euler - ln z) / b, z = (a/b) exp(bx)."""
    return _in_z(lambda z, b, _: mp.exp(z) * (-mp.euler - mp.log(z)) / b, law, x, without="c gamma")


def makeham_elasticities(law: Law) -> dict[str, Values]:
    """The paper's elasticities of eq. 13 at the origin. `Law.elasticities` has the exact ones."""
    _need_small_makeham(law)

    def formulas(a: Number, b: Number, c: Number) -> dict[str, Number]:
        log = mp.log(a / b) + mp.euler - 1
        q = mp.exp(log * c / b)
        below = c + b * (q - 1)
        return {
            "a": c * q / below,
            "b": q * (c - 2 * b + (c - b) * log) / ((b / c - 1) * below),
            "c": ((b - c) ** 2 + q * (2 * b * c - b**2 + c * (b - c) * log)) / ((b - c) * below),
        }

    def elasticity(name: str) -> Values:
        return _evaluate(lambda a, b, c, *_: formulas(a, b, c)[name], law, law.origin, "gamma")

    return {name: elasticity(name) for name in ("a", "b", "c")}
