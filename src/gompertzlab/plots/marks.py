"""What a picture of each kind shows of a fit: points from the data, and a curve from the law."""

from dataclasses import dataclass

import numpy as np

from ..descriptive.at_risk import groups_of
from ..descriptive.empirical import smoothed_lar
from ..estimation.fit import Fits, deviance_residuals
from ..estimation.fitter.cells import padded
from ..estimation.intervals import intervals
from ..mathematics.arrays import Array
from ..mathematics.life_table import closed_width

_CURVE, _BAND = 161, 21  # ages at which each is computed; a limit costs a search of its own


@dataclass(frozen=True)
class Marks:
    """The arrays have one row for each schedule of the fits. NaN is not drawn."""

    fits: Fits
    kind: str
    x: Array  # of the points
    y: Array
    weight: Array  # the point's deaths, as a share of the most in its schedule
    age: Array  # of the curve, which for residuals joins the points
    curve: Array
    band: Array | None  # its ages, lower limits and upper limits, stacked


def marks(fits: Fits, kind: str, level: float | None, as_steps: bool) -> Marks:
    """With a `level`, the curve gets a band. `as_steps` is for survival only."""
    layout, schedules = fits.layout, fits.layout.schedules
    x, y = _POINTS[kind](fits)
    x = np.where(schedules.exposure > 0, x, np.nan)
    if as_steps:
        x, y = _steps(fits, x, y)
    weight = schedules.deaths / np.maximum(schedules.deaths.max(axis=1, keepdims=True), 1e-300)
    if kind == "residuals":
        return Marks(fits, kind, x, y, weight, x, y, None)
    last = (layout.age + closed_width(layout.width)).max(axis=1)
    age = np.linspace(schedules.origin, last, _CURVE, axis=1)
    curve = getattr(fits.law[:, None], kind)(age)
    band = None if level is None else _band(fits, kind, age[:, :: _CURVE // (_BAND - 1)], level)
    return Marks(fits, kind, x, y, weight, age, curve, band)


def _band(fits: Fits, kind: str, age: Array, level: float) -> Array:
    """Only a fit that is "ok", to real counts, has limits."""
    limits = np.full((2, *age.shape), np.nan)
    wanted = fits.layout.is_sample & (fits.table["status"] == "ok").to_numpy()
    for ages in np.unique(age[wanted], axis=0):  # schedules of one span share a search
        rows = np.flatnonzero(wanted & (age == ages).all(axis=1))
        found = intervals(fits.take(rows), kind, ages, level)[["lower", "upper"]]
        limits[:, rows] = found.to_numpy().T.reshape(2, len(rows), _BAND)
    return np.array([age, *limits])


def _steps(fits: Fits, x: Array, y: Array) -> tuple[Array, Array]:
    """The life table's survivors: at the first age, and wherever survival has a point (x, y)."""
    layout, schedules = fits.layout, fits.layout.schedules
    is_empty = schedules.deaths.sum(axis=1, keepdims=True) == 0
    qx = np.where(is_empty, 0, groups_of(layout).qx.clip(0, 1))
    alive = np.where(np.isnan(y), np.nan, np.cumprod(1 - qx, axis=1))
    first = np.where(schedules.n_ages > 0, layout.age[:, 0], np.nan)
    return np.column_stack([first, x]), _entering(fits) * np.insert(alive, 0, 1, axis=1)


def _entering(fits: Fits) -> Array:
    """Survival to the first age observed, which a shared `a` can put after the origin."""
    first, origin = fits.layout.age[:, 0], fits.layout.schedules.origin
    return np.where(first > origin, fits.law.survival(np.fmax(first, origin)), 1)[:, None]


def _rates(fits: Fits) -> tuple[Array, Array]:
    """Each rate at the age where the fit takes it. An open group has no such age."""
    schedules = fits.layout.schedules
    age = schedules.origin[:, None] + schedules.t + schedules.group / 2
    rate = schedules.deaths / np.where(schedules.exposure > 0, schedules.exposure, np.nan)
    return np.where(np.isinf(age), np.nan, age), rate


def _residuals(fits: Fits) -> tuple[Array, Array]:
    age = _rates(fits)[0]
    residual = padded(deviance_residuals(fits)[1], fits.layout.schedules.n_ages, age.shape[1])
    return np.where(np.isnan(age), fits.layout.age, age), residual


def _lar(fits: Fits) -> tuple[Array, Array]:
    """Smoothed where there are enough single years, and else the slope between two groups."""
    age, rate = _rates(fits)
    log_rate = np.log(np.where(rate > 0, rate, np.nan))
    step = np.diff(age, axis=1, prepend=np.nan)
    x, y = age - step / 2, np.diff(log_rate, axis=1, prepend=np.nan) / np.where(step, step, np.nan)
    if (fits.layout.width == 1).any():
        lar = smoothed_lar(fits.layout)
        smooth = np.isfinite(lar).any(axis=1, keepdims=True)
        x, y = np.where(smooth, age - 0.5, x), np.where(smooth, lar, y)
    return x, y


def _survivors(fits: Fits) -> tuple[Array, Array]:
    """At the end of each closed group, up to the first gap in the ages."""
    layout = fits.layout
    width = np.where(np.isinf(layout.width), np.nan, layout.width)
    end = layout.age + width
    joined = np.isclose(np.diff(end, axis=1, prepend=layout.age[:, :1]), width)
    cumulative_hazard = np.cumsum(np.where(joined, _rates(fits)[1] * width, np.nan), axis=1)
    return end, _entering(fits) * np.exp(-cumulative_hazard)


_POINTS = {"hazard": _rates, "residuals": _residuals, "lar": _lar, "survival": _survivors}
