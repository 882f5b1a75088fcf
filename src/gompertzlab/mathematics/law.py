"""The Gompertz family as one law of mortality."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import elementwise

from .arrays import Array, softplus
from .expectancy import ConditionalLaw, inequality, integrate
from .frailty import FRAILTIES
from .peaks import highest_peak

PARAMETERS = ("a", "b", "c", "gamma")
_NUMBERS = (*PARAMETERS, "origin")
_NO_AGEING = 1e-20  # b / a for b = 0, which formulas divide by; no float can tell the difference
_LAST_S = 1e5  # the baseline's cumulative hazard up to which a peak is sought

# A float for scalar parameters and ages, an array otherwise.
Values = Any


def _checked(name: str, value: ArrayLike, allow_missing: bool = False) -> Values:
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a number or an array of numbers, not {value!r}") from None
    good, wanted = np.isfinite(array), "finite"
    if name == "a":
        good, wanted = good & (array > 0), "positive and finite"
    elif name == "b":
        good, wanted = good & (array >= 0), "positive and finite, or 0 for a constant hazard"
    elif name in ("c", "gamma"):
        good, wanted = good & (array >= 0), "zero or positive, and finite"
    if allow_missing:
        good |= np.isnan(array)
    if not good.all():
        raise ValueError(f"{name} must be {wanted}, not {array[~good].flat[0]}")
    array.flags.writeable = False
    return array if array.ndim else float(array)


@dataclass(frozen=True, eq=False)
class Law:
    """The hazard Z a exp(b t) + c at age origin + t, in a population that varies in frailty Z.

    With gamma frailty the population's hazard is::

        mu(x) = a exp(bt) / (1 + (a gamma / b)(exp(bt) - 1)) + c,    t = x - origin.

    Parameters and ages broadcast as in NumPy. Every age `x` that goes into a method, and every
    age that comes out, is a real age, and none may lie before the origin.

    Parameters
    ----------
    a : array_like
        The senescent hazard at the origin.
    b : array_like
        An individual's rate of ageing; 0 for a constant hazard, which has no frailty.
    c : array_like
        Makeham's term, a hazard that does not depend on age; 0 for none.
    gamma : array_like
        The variance of frailty at the origin, where its mean is 1; 0 for none.
    frailty : str
        The distribution of Z: "gamma", "beta", "weibull", "truncated-normal", "log-logistic",
        "inverse-gaussian" or "lognormal".
    origin : array_like
        The age at which the law starts.
    allow_missing : bool
        Let NaN parameters stand for schedules that could not be fitted. Their results are NaN.

    Examples
    --------
    >>> law = gl.Law(a=0.01, b=0.1, c=0.005, gamma=0.2, origin=65)
    >>> law.hazard([65, 85, 105]).round(3)
    array([0.015, 0.071, 0.269])
    >>> np.round([law.cumulative_hazard(85), law.survival(85), law.density(85), law.lar(85)], 3)
    array([0.701, 0.496, 0.035, 0.081])
    >>> np.round([law.life_expectancy(65), law.disparity(65), law.entropy(65), law.gini(65)], 2)
    array([19.8 ,  9.26,  0.47,  0.29])
    >>> np.round([law.median(), law.modal_age(), law.M, law.deceleration_age()], 1)
    array([84.9, 86.5, 88. , 80.8])
    >>> print(law.plateau().round(3), law.elasticities(65)["b"].round(3))
    0.505 -0.575
    """

    a: Values
    b: Values
    c: Values = 0.0
    gamma: Values = 0.0
    frailty: str = "gamma"
    origin: Values = 0.0
    allow_missing: bool = field(default=False, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        if self.frailty not in FRAILTIES:
            raise ValueError(f"unknown frailty {self.frailty!r}: choose from {list(FRAILTIES)}")
        for name in _NUMBERS:
            object.__setattr__(self, name, _checked(name, getattr(self, name), self.allow_missing))
        if np.any(self.gamma >= (limit := FRAILTIES[self.frailty].variance_limit)):
            raise ValueError(
                f"{self.frailty} frailty with mean 1 has a variance gamma in [0, {limit:g}), "
                f"not {np.nanmax(self.gamma):g}"
            )
        shapes = {name: np.shape(getattr(self, name)) for name in _NUMBERS}
        try:
            np.broadcast_shapes(*shapes.values())
        except ValueError:
            raise ValueError(f"the parameters' shapes do not broadcast: {shapes}") from None
        if np.any((self.b == 0) & (self.gamma > 0)):
            raise ValueError("b must be positive in a law with frailty, not 0")

    @classmethod
    def from_mode(
        cls,
        M: ArrayLike,
        b: ArrayLike,
        c: ArrayLike = 0.0,
        gamma: ArrayLike = 0.0,
        frailty: str = "gamma",
        origin: ArrayLike = 0.0,
    ) -> "Law":
        """The law whose Gompertz part is b exp(b (x - M)).

        Parameters
        ----------
        M : array_like
            The modal age at death of that part.
        b, c, gamma, frailty, origin
            As in :class:`Law`.

        Examples
        --------
        >>> print(gl.Law.from_mode(85, 0.1).hazard(85).round(3))
        0.1
        """
        rate, time = _checked("b", b), _checked("M", M) - _checked("origin", origin)
        if np.any(rate == 0):
            raise ValueError("b must be positive in a law with a mode, not 0")
        return cls(rate * np.exp(-rate * time), rate, c, gamma, frailty, origin)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape to which the parameters broadcast."""
        return np.broadcast_shapes(*(np.shape(getattr(self, name)) for name in _NUMBERS))

    def __getitem__(self, index: Any) -> "Law":
        """Index all parameters at once: `law[3]` is one law, `law[:, None]` a column of them."""
        parts = {name: np.broadcast_to(getattr(self, name), self.shape)[index] for name in _NUMBERS}
        return replace(self, **parts)

    @property
    def M(self) -> Values:
        """The Gompertz mode, origin + ln(b/a)/b; NaN if b is 0. The population's is `modal_age`."""
        a, b, _, _ = self._parameters()
        return self.origin + np.log(b / a) / np.where(self.b > 0, b, np.nan)

    def hazard(self, x: ArrayLike) -> Values:
        """The population's force of mortality at age x."""
        return self._senescence(x)[0] + self.c

    def cumulative_hazard(self, x: ArrayLike) -> Values:
        """The hazard integrated from the origin to age x."""
        return self._conditional(0.0).cumulative_hazard(self._time(x))[()]

    def survival(self, x: ArrayLike) -> Values:
        """The share of those alive at the origin who reach age x."""
        return np.exp(-self.cumulative_hazard(x))

    def density(self, x: ArrayLike) -> Values:
        """The density of the age at death."""
        survival = self.survival(x)
        return np.where(survival > 0, self.hazard(x), 0) * survival  # the hazard may be infinite

    def lar(self, x: ArrayLike) -> Values:
        """The life-table ageing rate, d ln(hazard) / dx."""
        senescent, slope = self._senescence(x)
        return np.sign(self.b) * slope / (1 + self.c / senescent)

    def life_expectancy(self, x: ArrayLike) -> Values:
        """The remaining years of those alive at age x, to a relative error below 1e-9."""
        return self._integrate(x, integrate)[0]

    def disparity(self, x: ArrayLike) -> Values:
        """Life disparity e†: the mean life expectancy lost at death, among those alive at x."""
        return self._integrate(x, inequality)[1]

    def entropy(self, x: ArrayLike) -> Values:
        """Keyfitz's entropy, e†(x) / e(x): the % by which e(x) rises if the hazard falls 1%."""
        e, disparity, _ = self._integrate(x, inequality)
        return disparity / e

    def gini(self, x: ArrayLike) -> Values:
        """The Gini coefficient of the years that those alive at x have still to live."""
        return self._integrate(x, inequality)[2]

    def elasticities(self, x: ArrayLike) -> dict[str, Values]:
        """d ln e(x) / d ln(parameter), for each of a, b, c and gamma."""
        e, *gradient = self._integrate(x, partial(integrate, gradient=True))
        factors = (1, self.b, self.c, self.gamma)  # the first derivative is already in ln a
        return {p: d * f / e for p, d, f in zip(PARAMETERS, gradient, factors, strict=True)}

    def median(self) -> Values:
        """The age that half of those alive at the origin reach."""

        def excess(log_u: Array, a: Array, b: Array, c: Array, gamma: Array) -> Array:
            law = ConditionalLaw(FRAILTIES[self.frailty], a, b, c, gamma, np.zeros(()))
            return law.cumulative_hazard(np.exp(log_u)) - np.log(2)

        args = self._parameters()
        guess = -np.log(self.a + self.b + self.c)
        bracket = elementwise.bracket_root(excess, guess, args=args).bracket
        return self.origin + np.exp(elementwise.find_root(excess, bracket, args=args).x)

    def modal_age(self) -> Values:
        """The age at which the whole population's deaths peak; NaN if they only ever fall."""
        return self._peak(FRAILTIES[self.frailty].mode, Law.density)

    def deceleration_age(self) -> Values:
        """x*, the age at which the LAR peaks; NaN if it has no peak from the origin on."""
        return self._peak(FRAILTIES[self.frailty].deceleration, Law.lar)

    def plateau(self) -> Values:
        """The hazard's limit: b / gamma + c with gamma frailty. It may be infinite."""
        a, b, c, gamma = self._parameters()
        return np.where(self.b == 0, a, b * FRAILTIES[self.frailty].plateau(gamma)) + c

    def sample(self, n: int, rng: np.random.Generator | int | None = None) -> Array:
        """Draw ages at death exactly.

        Parameters
        ----------
        n : int
            How many to draw under each law. The result has the shape (n, *law.shape).
        rng : Generator or int, optional
            NumPy's generator, or a seed.

        Examples
        --------
        >>> gl.Law(0.01, [0.1, 0.12], origin=65).sample(1000, rng=1).shape
        (1000, 2)
        """
        if not isinstance(n, int | np.integer) or n < 0:
            raise ValueError(f"n must be a whole number, zero or more, not {n!r}")
        rng, shape = np.random.default_rng(rng), (n, *self.shape)
        a, b, c, gamma = self._parameters()
        log_s = FRAILTIES[self.frailty].draw_log_s(gamma, shape, rng)
        senescent = softplus(log_s + np.log(b / a)) / b
        with np.errstate(divide="ignore", over="ignore"):
            extrinsic = rng.standard_exponential(shape) / c
        return self.origin + np.minimum(senescent, extrinsic)

    def _parameters(self) -> tuple[Array, Array, Array, Array]:
        a, b, c, gamma = np.broadcast_arrays(self.a, self.b, self.c, self.gamma)
        return a, np.where(b == 0, _NO_AGEING * a, b), c, gamma

    def _time(self, x: ArrayLike) -> Array:
        age = _checked("age", x, self.allow_missing)
        try:
            age, origin, _ = np.broadcast_arrays(age, self.origin, np.empty(self.shape))
        except ValueError:
            raise ValueError(
                f"ages of shape {np.shape(age)} do not broadcast with laws of shape {self.shape}; "
                "for every age under every law, pass ages[:, None]"
            ) from None
        early = age < origin
        if early.any():
            raise ValueError(
                f"age {age[early].flat[0]:g} lies before the law's origin, "
                f"{origin[early].flat[0]:g}; give real ages, not years since the origin"
            )
        return age - origin

    def _conditional(self, t: ArrayLike) -> ConditionalLaw:
        return ConditionalLaw(FRAILTIES[self.frailty], *self._parameters(), np.asarray(t))

    def _senescence(self, x: ArrayLike) -> tuple[Values, Values]:
        """The senescent hazard and the slope of its logarithm."""
        law = self._conditional(self._time(x))
        log_level, s = law.baseline()
        survivors = law.frailty.survivors(s, law.gamma)
        with np.errstate(over="ignore"):  # without frailty the hazard outgrows any float
            baseline = law.b * np.exp(log_level)
        if self.frailty == "gamma":  # the difference below would leave only noise on the plateau
            return baseline * survivors.mean, (law.b - law.a * law.gamma) * survivors.mean
        return baseline * survivors.mean, law.b + (law.a + law.b * s) * survivors.dlog_ds

    def _integrate(self, x: ArrayLike, integrals: Callable[[ConditionalLaw], Array]) -> Array:
        arrays = np.stack(np.broadcast_arrays(*self._parameters(), self._time(x)))
        known = ~np.isnan(arrays).any(axis=0)
        found = integrals(ConditionalLaw(FRAILTIES[self.frailty], *arrays[:, known]))
        result = np.full((len(found), *known.shape), np.nan)
        result[:, known] = found
        return result

    def _peak(self, formula: Callable[..., Array] | None, curve: Callable[..., Array]) -> Values:
        def height(t: Array, a: Array, b: Array, c: Array, gamma: Array) -> Array:
            return curve(Law(a, b, c, gamma, self.frailty, allow_missing=True), t)

        a, b, _, _ = parameters = self._parameters()
        last = np.asarray(np.log1p(_LAST_S * b / a) / b)
        t = formula(*parameters) if formula else highest_peak(height, last, *parameters)
        return self.origin + np.where(np.isfinite(t) & (t >= 0), t, np.nan)[()]
