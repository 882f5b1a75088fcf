"""Life tables and the empirical LAR, for arrays with one row a schedule and one column an age."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .arrays import Array, sum_onwards

# Years lived by an infant who dies, in a cohort. The HMD's cohort tables behave as if deaths were
# spread evenly within each Lexis triangle, so the true, much shorter time would overstate survival.
# The exact value needs the deaths by triangle; this one is typical of Sweden and France.
COHORT_INFANCY = 0.47

# Andreev and Kingkade's rule as the HMD applies it: from this infant death rate, intercept, slope.
_INFANCY = {
    "female": np.array(
        [(0, 0.14903, -2.05527), (0.01724, 0.04667, 3.88089), (0.06891, 0.31411, 0)]
    ),
    "male": np.array([(0, 0.14929, -1.99545), (0.0230, 0.02832, 3.26021), (0.08307, 0.29915, 0)]),
}


class Columns(NamedTuple):
    """The columns of life tables with radix 1, which are 0 beyond the `last` age of each."""

    mx: Array
    qx: Array
    lx: Array
    dx: Array
    Lx: Array
    ex: Array
    last: NDArray[np.int64]  # position of the open group


def period_infancy(rate: Array, sex: NDArray) -> Array:
    """Years lived by an infant who dies; for neither sex, the mean of the two."""
    years = {}
    for name, rule in _INFANCY.items():
        _, intercept, slope = rule[np.searchsorted(rule[:, 0], rate, side="right") - 1].T
        years[name] = intercept + slope * rate
    both = (years["female"] + years["male"]) / 2
    return np.select([sex == name for name in years], list(years.values()), both)


def _has_infants(deaths: Array, exposure: Array, age: Array, width: Array) -> NDArray[np.bool_]:
    """Whether the first row is a year of human infancy, by its peak and the length of life."""
    children = (age > 0) & (age < 10)
    later_deaths, later_exposure = (
        (deaths * children).sum(axis=1),
        (exposure * children).sum(axis=1),
    )
    has_peak = deaths[:, 0] * later_exposure > later_deaths * exposure[:, 0]
    oldest = np.where(deaths > 0, age, 0).max(axis=1)
    return (age[:, 0] == 0) & (width[:, 0] == 1) & has_peak & (oldest >= 50) & (oldest <= 125)


def _log_slope(rate: Array, age: Array, span: Array) -> Array:
    """The slope of the log rate across each group's neighbours; one-sided at the ends.

    Greville's constant of 0.095 is this slope for adult humans, by the year.
    """
    known = (rate > 0) & (span > 0)
    log_rate, middle = np.log(np.where(known, rate, 1)), age + span / 2
    rise, run = np.zeros((2, *rate.shape))
    both = known[:, 1:] & known[:, :-1]
    for side in (slice(1, None), slice(None, -1)):
        rise[:, side] += both * np.diff(log_rate)
        run[:, side] += both * np.diff(middle)
    return np.divide(rise, run, out=np.zeros_like(rise), where=run > 0)


def columns(
    deaths: Array, exposure: Array, age: Array, width: Array, infancy: Array, min_deaths: float
) -> Columns:
    """Life tables from the first age on; each schedule needs at least one death.

    The oldest ages, whose rates are mostly noise, are pooled into one open group. It starts as late
    as it can while it holds `min_deaths`, and no later than the first gap in the ages or the first
    rate that would leave no survivors.
    """
    usable = exposure > 0
    rate = np.divide(deaths, exposure, out=np.zeros_like(deaths), where=usable)
    span = np.where(np.isinf(width), 0, width)
    lived = span / 2  # in a group, by those who die in it
    if (is_wide := (span != 1) & (span > 0)).any():  # Greville's rule
        shift = span**2 / 12 * (_log_slope(rate, age, span) - rate)
        lived += is_wide * np.clip(shift, -span / 4, span / 4)
    lived[:, 0] = np.where(_has_infants(deaths, exposure, age, width), infancy, lived[:, 0])
    qx = span * rate / (1 + (span - lived) * rate)

    deaths_on, exposure_on = sum_onwards(deaths), sum_onwards(exposure)
    followed = np.isclose(age[:, 1:], (age + width)[:, :-1]) & (qx[:, :-1] < 1)
    followed &= (deaths_on[:, 1:] >= min_deaths) & (deaths_on[:, 1:] > 0)
    last = np.cumprod(followed, axis=1).sum(axis=1)
    is_open = np.arange(age.shape[1]) == last[:, None]
    closed = np.arange(age.shape[1]) < last[:, None]

    mx = np.divide(deaths_on, exposure_on, out=rate * closed, where=is_open)
    qx = np.where(closed, qx, is_open)
    lx = np.ones_like(mx)
    lx[:, 1:] = np.cumprod(1 - qx[:, :-1], axis=1)
    dx = lx * qx
    Lx = np.divide(lx, mx, out=span * (lx - dx) + lived * dx, where=is_open)
    ahead = sum_onwards(Lx)
    return Columns(mx, qx, lx, dx, Lx, np.divide(ahead, lx, out=0 * lx, where=lx > 0), last)


def median(table: Columns, age: Array, width: Array) -> Array:
    """The age at which lx falls to a half, by linear interpolation; NaN in the open group."""
    rows, cell = np.arange(len(age)), (table.lx >= 0.5).sum(axis=1) - 1
    share = (table.lx[rows, cell] - 0.5) / table.dx[rows, cell]
    return age[rows, cell] + share * np.where(cell < table.last, width[rows, cell], np.nan)


def mode(table: Columns, age: Array, width: Array) -> Array:
    """Kannisto's modal age above 5: the peak of the parabola through the three highest dx.

    NaN unless that peak has single years of age on both sides.
    """
    single = (width == 1) & (np.arange(age.shape[1]) < table.last[:, None])
    rows, cell = np.arange(len(age)), np.where(single & (age > 5), table.dx, -1).argmax(axis=1)
    padded = np.pad(np.where(single, table.dx, np.nan), ((0, 0), (1, 1)), constant_values=np.nan)
    before, peak, after = (padded[rows, cell + shift] for shift in (0, 1, 2))
    rise, fall = peak - before, peak - after
    return age[rows, cell] + rise / np.where((rise > 0) & (fall >= 0), rise + fall, np.nan)


def smoothed_lar(rate: Array) -> Array:
    """Horiuchi and Coale's LAR at the start of each single year of age.

    Rates are averaged over five years; the differences of their logarithms, which belong to the
    exact age between two classes, over nine years with triangular weights. So a value needs the
    rates from x - 7 to x + 6, and is NaN if one is missing or zero.
    """
    rate = np.pad(np.where(rate > 0, rate, np.nan), ((0, 0), (7, 6)), constant_values=np.nan)
    slopes = np.diff(np.log(sliding_window_view(rate, 5, axis=1).mean(axis=2)), axis=1)
    return sliding_window_view(slopes, 9, axis=1) @ ((5 - np.abs(np.arange(-4, 5))) / 25)
