"""Profile-likelihood intervals for parameters, and for what is derived from them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import chdtri, lambertw

from ..mathematics.arrays import Array
from ..mathematics.frailty import FRAILTIES
from ..mathematics.law import PARAMETERS, Law
from .fit import Fits, fit_layout
from .fitter.likelihood import from_working, to_working
from .fitter.models import MODELS
from .fitter.optimiser import GROWTH_MIN
from .fitter.profile import profile_limit
from .fitter.search import maximise
from .progress import Advance, progress
from .quantities import AT_AN_AGE, PEAKS, QUANTITIES, estimate_of, transformed, value_of

_AT_A_TIME = 2000  # intervals, which bounds the memory and lets progress show
_ON_FLOOR = 1.001 * GROWTH_MIN  # b * span
_OVERSHOOT = 0.02  # of the way from the best law to a limit, to see whether the mode ends there
_LOWEST_THETA = [-np.inf, 1e-9, 0, 0]


def intervals(
    fits: Fits,
    quantities: str | Sequence[str] | None = None,
    ages: ArrayLike | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Profile-likelihood intervals: each quantity's range over the laws that the data allow.

    Those are the laws that a likelihood-ratio test would not reject. After three seconds, a
    terminal or a live notebook shows a progress bar.

    Parameters
    ----------
    fits : Fits
        The result of `fit`.
    quantities : str or list of str, optional
        Of "a", "b", "c", "gamma", "M", "modal_age", "median", "plateau", "deceleration_age",
        "hazard", "survival", "lar" and "life_expectancy", and the textbook's "A", "B", "C" or "K"
        where the fits' table has them. By default the model's parameters and M.
    ages : float or array, optional
        At which to take the hazard, survival, LAR and life expectancy.
    level : float
        The confidence level.

    Returns
    -------
    DataFrame
        The keys, then quantity, age, estimate, lower, upper and status. No interval leaves the
        parameter space, so a limit may be exactly 0, the origin or infinity. `status` says why one
        is NaN. The manual's page Interface lists those limits and statuses.

    Examples
    --------
    >>> women = gl.sample_data().query("sex == 'female' and year == 2010")
    >>> fits = gl.fit(women, "gompertz", ages=(65, 97))
    >>> gl.intervals(fits, "modal_age")[["estimate", "lower", "upper"]].round(1)
       estimate  lower  upper
    0      87.5   87.4   87.6
    """
    if quantities is None:
        quantities = fits.spec.parameters + ([] if fits.spec.constant else ["M"])
    names = [quantities] if isinstance(quantities, str) else list(quantities)
    known = (*QUANTITIES, *fits.spec.textbook)
    for name in names:
        if name not in known:
            raise ValueError(f"unknown quantity {name!r}: choose from {', '.join(known)}")
        if name in AT_AN_AGE and ages is None:
            raise ValueError(f"give the `ages` at which to take the {name}")
    points = [checked_ages(ages) if name in AT_AN_AGE else np.array([np.nan]) for name in names]
    parts = []
    with progress(2 * len(fits.table) * sum(map(len, points))) as advance:
        for name, at in zip(names, points, strict=True):
            rows, age = each_at(fits, at)
            columns = interval(fits, name, rows, age, level, advance)
            part = fits.layout.by_schedule(rows, quantity=name, age=age, **columns)
            parts.append(part.set_axis(rows))
    return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)


def checked_ages(ages: ArrayLike | None) -> Array:
    try:
        at = np.ravel(np.asarray(ages, float))
    except (TypeError, ValueError):
        at = np.array([])
    if not at.size or not np.isfinite(at).all():
        raise ValueError(f"ages must be one finite number or several, not {ages!r}")
    return at


def check_level(level: float) -> None:
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level}")


def each_at(fits: Fits, ages: Array) -> tuple[NDArray, Array]:
    """The rows of the table and the ages, for every schedule at every age."""
    return np.arange(len(fits.table)).repeat(ages.size), np.tile(ages, len(fits.table))


def status_at(fits: Fits, rows: NDArray, age: Array) -> tuple[NDArray, Array]:
    """The fits' statuses, and the ages, with NaN where a schedule starts later than others do.

    An age before every origin is a mistake, which the law will name.
    """
    early = (age < fits.layout.schedules.origin[rows]) & (age >= fits.table["origin"].min())
    status = fits.table["status"].to_numpy(object)[rows]
    return np.where(early, "before-origin", status), np.where(early, np.nan, age)


def interval(
    fits: Fits, name: str, rows: NDArray, age: Array, level: float, advance: Advance
) -> dict:
    """The columns of `intervals` for one quantity, at an age for each of the `rows`."""
    if not (is_sample := fits.layout.is_sample).any():
        fits.layout.need_samples("intervals")
    check_level(level)
    law, (status, age) = fits.law[rows], status_at(fits, rows, age)
    status[(status == "ok") & ~is_sample[rows]] = "not-a-sample"
    if name == "deceleration_age" and not FRAILTIES[law.frailty].deceleration:
        raise ValueError(f"an interval for x* needs gamma frailty, not {law.frailty}")
    estimate = np.array(estimate_of(name, law, age))
    status[(status == "ok") & np.isnan(estimate)] = "no-peak"
    has_limits = status == "ok"
    if fits.model == "gompertz" and (name == "b" or (name == "plateau" and not fits.sharing)):
        flat = (status == "not-increasing") & is_sample[rows]  # the best law is the constant
        estimate[flat] = 0 if name == "b" else fits.layout.schedules.overall_rate[rows[flat]]
        has_limits |= flat

    threshold = chdtri(1, 1 - level) * fits.scale[rows]
    profiles = _Profiles(fits, rows, estimate if name == "modal_age" else age, threshold)
    limits = profiles.evident_limits(name, has_limits, advance)
    wanted = has_limits & np.isnan(limits)
    advance(int((~wanted).sum()))
    limits[wanted] = profiles.searched_limits(name, wanted, advance)[wanted]
    limits[:, ~has_limits] = np.nan
    if name in PEAKS:
        limits[0] = np.maximum(limits[0], law.origin)
    status[has_limits & np.isnan(limits).any(axis=0)] = "not-converged"
    return {"estimate": estimate, "lower": limits[0], "upper": limits[1], "status": status}


@dataclass(frozen=True)
class _Profiles:
    """The profile likelihoods of some rows of the fits. Limits have two rows: lower and upper."""

    fits: Fits
    rows: NDArray
    age: Array  # at which to take the quantity, or near which to seek a mode
    threshold: Array  # by which the deviance may rise

    def evident_limits(self, name: str, has_limits: NDArray, advance: Advance) -> Array:
        """Those that follow from the model, or from a parameter that may be 0; NaN for others."""
        fits, rows, model = self.fits, self.rows, self.fits.spec
        lower, upper = limits = np.full((2, len(rows)), np.nan)

        def may_vanish(parameter: str) -> NDArray[np.bool_]:
            lower_only = has_limits & [[True], [False]]
            return self.searched_limits(parameter, lower_only, lambda _: advance(0))[0] == 0

        parameter = model.parameter_named(name)
        if parameter in PARAMETERS and parameter not in model.parameters:
            limits[:] = 0
        elif name == "survival":
            limits[:, self.age == fits.law.origin[rows]] = 1
        elif model.constant:
            limits[:] = 0 if name == "lar" else np.nan
        elif name == "deceleration_age":  # it runs off to either side as c or gamma goes to 0
            lower[may_vanish("c")], upper[may_vanish("gamma")] = -np.inf, np.inf
        elif name == "plateau" and model.tied:
            limits[:] = 1
        elif name == "plateau":
            # With sharing, one schedule's deviance does not tell, so allow any height.
            slack = np.where(may_vanish("b"), np.inf, -1) if fits.sharing else self._slack()
            flat = slack >= 0
            if model.has_frailty and np.isfinite(FRAILTIES[model.frailty].plateau(np.array(0.5))):
                lower[flat], upper[flat | may_vanish("gamma")] = 0, np.inf
            else:  # only b = 0 gives a finite one: the lowest constant hazard within the slack
                schedules = fits.layout.schedules[rows[flat]]
                share = -lambertw(-np.exp(-1 - slack[flat] / (2 * schedules.total("deaths")))).real
                limits[:], lower[flat] = np.inf, share * schedules.overall_rate
        elif parameter in ("b", "M", "modal_age") and not fits.sharing:
            lower[self._slack() >= 0] = 0 if parameter == "b" else -np.inf
        return limits

    def searched_limits(self, name: str, wanted: NDArray, advance: Advance) -> Array:
        """Those that are `wanted`, by following the profiles; NaN for others."""
        limits, sharing = np.full(wanted.shape, np.nan), self.fits.sharing
        # One search for a shared parameter serves a whole pool, which is best not split.
        size = max(len(self.rows), 1) if sharing and name in sharing.shared else _AT_A_TIME
        for first in range(0, len(self.rows), size):
            end, case = np.nonzero(wanted[:, first : first + size])
            if (case := case + first).size:
                limits[end, case] = self._search(name, case, 2.0 * end - 1, advance)
        return limits

    def _slack(self) -> Array:
        """The threshold that is left at the best constant hazard, which every model approaches."""
        table, constant = self.fits.table, fit_layout(self.fits.layout, MODELS["constant"]).table
        gain = constant["deviance"] - table["deviance"]
        gain = gain.mask(table["status"] == "not-increasing", 0)
        return self.threshold - gain.to_numpy()[self.rows]

    def _search(self, name: str, cases: NDArray, side: Array, advance: Advance) -> Array:
        """A limit for each of the `cases`: the lower if `side` is -1, and the upper if 1."""
        fits, model, sharing = self.fits, self.fits.spec, self.fits.sharing
        rows, age, threshold = self.rows[cases], self.age[cases], self.threshold[cases]
        schedules = fits.layout.schedules[rows]

        def law(theta: Array, runs: NDArray | slice = slice(None)) -> Law:
            return from_working(model, theta, schedules.centre[runs], schedules.origin[runs])

        def smooth(theta: Array, runs: NDArray) -> Array:
            found = transformed(name, law(theta, runs), age[runs], rate[runs])
            return np.where(flat[runs], theta[:, 1], found)  # ln b is no use next to 0

        best = to_working(fits.law[rows], schedules.centre)
        flat = np.isnan(best[:, 1])  # "not-increasing" keeps no estimates
        if sharing:
            best[flat] = sharing.theta[sharing.rows[rows[flat]]]
        elif flat.any():
            best[flat] = maximise(model, schedules[flat]).theta
        fitted = law(best)
        rate = 0.1 * np.abs(fitted.lar(age)) if name == "lar" else fitted.a + fitted.b
        if sharing:
            theta = sharing.profile_limit(name, rows, best, smooth, side, threshold, advance)
        else:
            theta = profile_limit(model, best, schedules, smooth, side, threshold, advance)
        found = value_of(name, law(theta), age)

        # The fitter's least b stands for 0.
        at_zero: dict = {"b": 0, "M": -np.inf, "plateau": theta[:, 2]}
        at_zero |= {} if model.has_frailty else {"lar": 0}
        if (parameter := model.parameter_named(name)) in at_zero and not model.constant:
            on_floor = (side < 0) & (theta[:, 1] * schedules.span < _ON_FLOOR)
            found = np.where(on_floor, np.minimum(found, at_zero[parameter]), found)
        if name == "modal_age":  # a search also ends where the mode ceases to exist
            beyond = np.maximum(theta + _OVERSHOOT * (theta - best), _LOWEST_THETA)
            ceases = np.isnan(value_of(name, law(beyond), age))
            found[(side < 0) & np.isfinite(found) & ceases] = -np.inf
        return found
