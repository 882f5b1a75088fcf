"""The chance of dying in each group: deaths over those at risk, wherever the data tell how many.

The tidy table has only deaths and exposures. From a period's, the chance is estimated by a rule. A
life table that was read, and a cohort, have a chance of their own, which can be had back exactly.
"""

import warnings

import numpy as np
from numpy.typing import NDArray

from ..estimation.layout import Layout
from ..mathematics import life_table as arrays
from ..mathematics.arrays import Array, sum_onwards
from ..mathematics.life_table import Groups

Flags = NDArray[np.bool_]


def groups_of(layout: Layout) -> Groups:
    """By `closed_groups`, except in the schedules whose numbers at risk are known."""
    keys, age, width, schedules = layout.keys, layout.age, layout.width, layout.schedules
    # A placeholder keeps the arithmetic quiet in schedules without deaths, which get no table.
    is_empty = schedules.deaths.sum(axis=1, keepdims=True) == 0
    deaths, exposure = (np.where(is_empty, 1, v) for v in (schedules.deaths, schedules.exposure))
    if "cohort" in keys:
        infancy = np.full(len(deaths), arrays.COHORT_INFANCY)
    else:
        sex = keys["sex"].to_numpy(str) if "sex" in keys else np.array("")
        infancy = arrays.period_infancy(deaths[:, 0] / exposure[:, 0], sex)
    rate, qx, ax = arrays.closed_groups(deaths, exposure, age, width, infancy)
    span = arrays.closed_width(width)
    dying = (deaths > 0) & (span > 0)
    constant_qx = -np.expm1(-rate * span)  # under a constant hazard
    # This undoes `years_in_groups`, by which those of a group that no one survives live half of it.
    stated_qx = np.where(span <= 1, np.where(rate * span == 2, 1, constant_qx), qx)

    is_counted = layout.is_sample & _are_counts(deaths, stated_qx, dying)
    is_extinct = layout.is_sample & _is_extinct(deaths, exposure, width, slack=0.02)
    if "year" in keys:  # at old ages alone the test is lax, and a period can pass for a cohort
        is_extinct &= qx[:, 0] < 0.05
    is_table = np.zeros(len(deaths), bool)
    at_risk, is_known = sum_onwards(deaths), is_extinct & ~is_counted
    if "basis" in keys and (is_table := (keys["basis"] == "life table").to_numpy()).any():
        lx, is_whole = _survivors(layout, deaths, dying, (stated_qx, qx))
        at_risk = np.where(is_table[:, None], lx, at_risk)
        is_known |= is_table & is_whole
    is_given = is_counted | is_table
    qx = np.where(is_given[:, None], stated_qx, qx)

    if is_known.any():
        cells = is_known[:, None] & dying
        np.divide(deaths, at_risk, out=qx, where=cells)
        own_ax = np.divide(exposure - span * (at_risk - deaths), deaths, out=ax.copy(), where=cells)
        # An exposure that was worked out from the chance does not tell when people died.
        is_real = ~np.isclose(qx, constant_qx, rtol=1e-9, atol=0)
        is_real &= (is_table | _is_extinct(deaths, exposure, width, slack=1e-3))[:, None]
        # Nor does a small rate that was printed with few digits, which puts deaths out of range.
        reach = span * np.where(is_table, 0.499, 0.501)[:, None]
        is_outside = cells & (abs(own_ax - span / 2) > reach)
        is_small = (qx < 0.05) & (span <= 1) & (age > 0)
        is_real &= ~is_outside & ~(is_small & is_outside.any(axis=1, keepdims=True))
        ax = np.where(is_real, own_ax, ax)
    is_extinct |= is_given & (qx >= 1 - 1e-9).any(axis=1)
    alive = np.exp(-np.cumsum(rate * span, axis=1))
    alive[is_given | is_extinct] = np.cumprod(1 - qx[is_given | is_extinct], axis=1)
    return Groups(deaths, exposure, age, width, rate, qx, ax, alive, is_given, is_extinct)


def _are_counts(deaths: Array, qx: Array, cells: Flags) -> Flags:
    """Whether `read` made the exposures from numbers at risk: then those come back as printed.

    Real exposures give numbers with all sixteen digits, and not nine or fewer in most rows.
    """
    cells = cells & (qx < 1)
    cells &= np.cumsum(cells, axis=1) <= 12  # which are enough to tell
    at_risk, schedule = deaths[cells] / qx[cells], np.nonzero(cells)[0]
    whole, printed = (
        np.bincount(schedule, np.isclose(at_risk, rounded, rtol=1e-13, atol=0), len(cells))
        for rounded in (at_risk.round(), arrays.nine_digits(at_risk))
    )
    size = cells.sum(axis=1)
    return (printed > np.maximum(size / 2, 2)) | (whole == size) & (size > 0)


def _is_extinct(deaths: Array, exposure: Array, width: Array, slack: float) -> Flags:
    """Whether no group is open, and each has the exposure of just those who die there or later."""
    alive, closed = sum_onwards(deaths), arrays.closed_width(width) > 0
    people = exposure / np.where(closed, width, 1)
    agrees = closed & (people >= (alive - deaths) * (1 - slack)) & (people <= alive * (1 + slack))
    are_whole = (deaths == deaths.round()).all(axis=1)
    return are_whole & (agrees | (width == 0)).all(axis=1) & (closed.sum(axis=1) > 2)


def _survivors(
    layout: Layout, deaths: Array, dying: Flags, chances: tuple[Array, Array]
) -> tuple[Array, Flags]:
    """A life table's lx, as `read` gives its dx for deaths; and whether the rates bear that out."""
    gap = ~np.isclose(layout.age[:, 1:], (layout.age + layout.width)[:, :-1])
    joined = np.pad(np.cumsum(gap, axis=1) == 0, ((0, 0), (1, 0)), constant_values=True)
    alive, dying = sum_onwards(deaths * joined), dying & joined
    # Those who outlive the last row are found from every row, by the rule that they agree on best.
    left = deaths / np.where(dying, chances, np.nan) - alive
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of rows without any
        typical = np.nanmedian(left, axis=2, keepdims=True)
        spread = np.nanmedian(abs(left - typical), axis=2, keepdims=True)
    has_open_group = (np.isinf(layout.width) & joined).any(axis=1, keepdims=True)
    outliving = np.where(spread[0] <= spread[1], typical[0], typical[1]).clip(min=0)
    alive += np.where(has_open_group, 0, outliving)
    by_row = deaths / np.where(chances[0] > 0, chances[0], np.nan)
    is_whole = ~(dying & (abs(by_row - alive) > 0.25 * alive)).any(axis=1) & dying.any(axis=1)
    # The last few of 100,000 are lost in the rounding of a sum.
    return np.where(joined & (alive > 1e-9 * alive[:, :1]), alive, by_row), is_whole
