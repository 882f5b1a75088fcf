"""What the tidy table says without a model: life tables, longevity and the empirical LAR."""

import warnings

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..errors import DataWarning
from ..estimation.fitter.schedules import Ages, Layout, lay_out
from ..mathematics import life_table as arrays
from ..mathematics.arrays import Array, sum_onwards

_NEARLY_EXTINCT = 0.01  # survivors for whom an extrapolated end of the table does no harm


def _tables(layout: Layout, min_deaths: float) -> tuple[arrays.Columns, NDArray]:
    """The life tables, and a status that says whether each is whole."""
    cells, rows = layout.cells, np.arange(len(layout.cells))
    empty = cells.deaths.sum(axis=1) == 0
    # A placeholder keeps the arithmetic quiet for schedules that the status rules out.
    deaths, exposure = (np.where(empty[:, None], 1, v) for v in (cells.deaths, cells.exposure))
    if "cohort" in layout.keys:
        infancy = np.full(len(rows), arrays.COHORT_INFANCY)
    else:
        sex = layout.keys["sex"].to_numpy(str) if "sex" in layout.keys else np.array("")
        infancy = arrays.period_infancy(deaths[:, 0] / exposure[:, 0], sex)
    table = arrays.columns(deaths, exposure, layout.age, layout.width, infancy, min_deaths)

    gap = (layout.age[:, 1:] > (layout.age + layout.width)[:, :-1] + 1e-9) & (exposure[:, 1:] > 0)
    rate = deaths / np.where(exposure > 0, exposure, 1)
    accrued = np.cumsum(rate * np.where(np.isinf(layout.width), 0, layout.width), axis=1)
    many_left = np.exp(-accrued) > _NEARLY_EXTINCT
    cut_short = ~layout.to_the_end & many_left[:, -1]
    # One or two very old people leave gaps that are no fault of the data.
    later_deaths = sum_onwards(deaths[:, 1:])
    broken = (gap & many_left[:, :-1] & (later_deaths > max(min_deaths, 10))).any(axis=1)
    status = np.select(
        [np.isnan(cells.origin), empty, cut_short | broken],
        ["no-data", "no-deaths", "incomplete"],
        "ok",
    )
    return table, status


def life_table(data: pd.DataFrame, ages: Ages = None, min_deaths: float = 10) -> pd.DataFrame:
    """A life table with radix 1 for each schedule: keys, age, width, mx, qx, lx, dx, Lx and ex.

    The oldest ages are pooled into an open group that holds at least `min_deaths`. A key named
    `cohort` selects the cohort rule for the first year of life. Schedules that stop short of old
    age or have a gap get no table, with a warning; `longevity` gives the status of each.
    """
    layout = lay_out(data, ages)
    table, status = _tables(layout, min_deaths)
    if (failed := np.flatnonzero(status != "ok")).size:
        first = layout.keys.iloc[failed[0]].to_dict() or "the only one"
        message = f"{failed.size} schedules have no life table; {first} is {status[failed[0]]}"
        warnings.warn(message, DataWarning, stacklevel=2)
    position = np.arange(layout.age.shape[1]) - table.last[:, None]
    columns = {name: values for name, values in table._asdict().items() if name != "last"}
    width = np.where(position == 0, np.inf, layout.width)
    return layout.by_age((position <= 0) & (status == "ok")[:, None], width=width, **columns)


def longevity(data: pd.DataFrame, ages: Ages = None, min_deaths: float = 10) -> pd.DataFrame:
    """A row for each schedule, from its life table: keys, origin, e, median, mode and status.

    `e` is life expectancy at `origin`, the first age observed, and so e0 only where that is 0.
    `mode` is Kannisto's. The status is "ok", "no-data", "no-deaths", or "incomplete" for a schedule
    that stops short of old age or has a gap.
    """
    layout = lay_out(data, ages)
    table, status = _tables(layout, min_deaths)
    measures = {
        "e": table.ex[:, 0],
        "median": arrays.median(table, layout.age, layout.width),
        "mode": arrays.mode(table, layout.age, layout.width),
    }
    measures = {name: np.where(status == "ok", values, np.nan) for name, values in measures.items()}
    return layout.by_schedule(origin=layout.cells.origin, **measures, status=status)


def empirical_lar(data: pd.DataFrame, ages: Ages = None) -> pd.DataFrame:
    """The life-table ageing rate with Horiuchi and Coale's smoothing: keys, age and lar.

    `age` is an exact age. Its value rests on the single years from age - 7 to age + 6, and is NaN
    unless all of them are in `ages` and have deaths.
    """
    layout = lay_out(data, ages)
    if not (layout.width == 1).any():
        raise ValueError("the empirical LAR needs single years of age")
    return layout.by_age(layout.width == 1, lar=smoothed_lar(layout))


def smoothed_lar(layout: Layout) -> Array:
    """`empirical_lar` for each cell of data that are already laid out."""
    cells, single = layout.cells, layout.width == 1
    row, offset = (
        np.nonzero(single)[0],
        (layout.age - layout.age[:, :1])[single].round().astype(int),
    )
    rate = np.full((len(cells), offset.max() + 1), np.nan)
    rate[row, offset] = cells.deaths[single] / cells.exposure[single]
    lar = np.full(single.shape, np.nan)
    lar[single] = arrays.smoothed_lar(rate)[row, offset]
    return lar
