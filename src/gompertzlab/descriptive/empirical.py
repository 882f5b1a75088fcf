"""What the tidy table says by itself: life tables, longevity and the empirical LAR."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..errors import DataWarning, remedy
from ..estimation.fitter.schedules import Ages, Layout, lay_out
from ..mathematics import life_table as arrays
from ..mathematics.arrays import Array, sum_onwards
from .closing import Closing, Tail, tail

_NEARLY_EXTINCT = 0.01  # survivors for whom an extrapolated end of the table does no harm


class _Tables(NamedTuple):
    columns: arrays.Columns
    age: Array
    width: Array
    status: NDArray  # whether each is whole
    tail: Tail | None = None

    def inequality(self) -> dict[str, Array]:
        law, end = self.tail and self.tail.law, None
        if law:
            at = self.age[np.arange(len(self.age)), self.columns.last]
            at = np.where(self.status == "ok", at, np.nan)
            end = law.disparity(at), law.gini(at)
        return arrays.inequality(self.columns, self.width, end)


def _closing(close: str | None, **settings: Any) -> Closing | None:
    if close is not None:
        return Closing(close, **settings)
    if given := [name for name, value in settings.items() if value is not None]:
        raise ValueError(
            f"{given[0]} needs a law to close with, such as {remedy(close='kannisto')}"
        )
    return None


def _tables(layout: Layout, min_deaths: float, how: Closing | None) -> _Tables:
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
    rate, qx, lived = arrays.closed_groups(deaths, exposure, layout.age, layout.width, infancy)
    span = np.where(np.isinf(layout.width), 0, layout.width)
    many_left = np.exp(-np.cumsum(rate * span, axis=1)) > _NEARLY_EXTINCT
    cut_short = ~layout.to_the_end & many_left[:, -1]
    # One or two very old people leave gaps that are no fault of the data.
    later_deaths = sum_onwards(deaths[:, 1:])
    broken = gap & many_left[:, :-1] & (later_deaths > max(min_deaths, 10))
    status = np.select([np.isnan(cells.origin), empty], ["no-data", "no-deaths"], "ok")
    if how is None:
        lacking = (status == "ok") & (cut_short | broken.any(axis=1))
        return _Tables(table, layout.age, layout.width, np.where(lacking, "incomplete", status))

    sound = (span > 0) & (qx < 1) & np.pad(~gap, ((0, 0), (1, 0)), constant_values=True)
    possible = np.cumprod(sound, axis=1).sum(axis=1)
    # The last group of data that stop short is no pool of the oldest, and can stay.
    stays = cut_short & (table.last == (layout.width > 0).sum(axis=1) - 1)
    trusted = np.minimum(table.last + stays, possible)
    # A gap is no fault either if the law was asked to take over before it.
    latest = np.inf if how.close_from is None else how.close_from
    broken &= (layout.age + layout.width)[:, :-1] < latest
    status = np.where((status == "ok") & broken.any(axis=1), "incomplete", status)
    end = tail(layout, how, trusted, possible, status)
    return _joined(layout, qx, span * (1 - qx) + lived * qx, end)


def _joined(layout: Layout, qx: Array, years: Array, end: Tail) -> _Tables:
    """The data's own groups, followed by the law's."""
    good = end.status == "ok"
    last = np.where(good, end.kept + (end.width > 0).sum(axis=1) - 1, 0)
    position, kept = np.arange(last.max() + 1), end.kept[:, None]
    source = np.where(position < kept, position, qx.shape[1] + position - kept)
    source = np.minimum(source, qx.shape[1] + end.qx.shape[1] - 1)
    pairs = (layout.age, end.age), (layout.width, end.width), (qx, end.qx), (years, end.years)
    age, width, qx, years = (
        np.where(good[:, None], np.take_along_axis(np.hstack(pair), source, axis=1), 1)
        for pair in pairs
    )
    return _Tables(arrays.from_groups(qx, years, last), age, width, end.status, end)


def life_table(
    data: pd.DataFrame,
    ages: Ages = None,
    min_deaths: float = 10,
    *,
    close: str | None = None,
    fit_ages: Ages = None,
    close_from: float | None = None,
    extend_to: float | None = None,
    growth: float | None = None,
    inequality: bool = False,
) -> pd.DataFrame:
    """A life table with radix 1 for each schedule: keys, age, width, mx, qx, lx, dx, Lx and ex.

    The oldest ages are pooled into an open group that holds at least `min_deaths`. A key named
    `cohort` selects the cohort rule for the first year of life. Schedules that stop short of old
    age or have a gap get no table, with a warning; `longevity` gives the status of each.

    close       a model, such as "kannisto", whose single years replace the open group or follow
                data that stop short; or "hmd" for the HMD's rule. It adds the column `from_law`.
                A schedule whose fit fails gets no table.
    fit_ages    (first, last): the rows to fit on, among those that `ages` keeps. By default from
                ten years before the law takes over, or earlier if deaths are few, to the end
    close_from  the age by which the law takes over, if that is before the open group
    extend_to   the age of the new open group; by default 110
    growth      of the population in the open group, per year, for which the fit corrects that
                group's rate; by default estimated from the exposures, and 0 for no correction
    inequality  add `disparity` (e†), Keyfitz's `entropy` and `gini`, of the years still to live
    """
    how = _closing(
        close, fit_ages=fit_ages, close_from=close_from, extend_to=extend_to, growth=growth
    )
    layout = lay_out(data, ages)
    tables = _tables(layout, min_deaths, how)
    table, status = tables.columns, tables.status
    if (failed := np.flatnonzero(status != "ok")).size:
        first = layout.keys.iloc[failed[0]].to_dict() or "the only one"
        message = f"{failed.size} schedules have no life table; {first} is {status[failed[0]]}"
        if how is None and (status == "incomplete").any():
            message += f"; a law can close one that stops short, as with {remedy(close='kannisto')}"
        warnings.warn(message, DataWarning, stacklevel=2)
    position = np.arange(tables.age.shape[1])
    columns = {"width": np.where(position == table.last[:, None], np.inf, tables.width)}
    columns |= {name: values for name, values in table._asdict().items() if name != "last"}
    if inequality:
        columns |= tables.inequality()
    if tables.tail:
        columns["from_law"] = position >= tables.tail.kept[:, None]
    shown = (position <= table.last[:, None]) & (status == "ok")[:, None]
    return layout.by_age(shown, age=tables.age, **columns)


def longevity(
    data: pd.DataFrame,
    ages: Ages = None,
    min_deaths: float = 10,
    *,
    close: str | None = None,
    fit_ages: Ages = None,
    close_from: float | None = None,
    extend_to: float | None = None,
    growth: float | None = None,
    inequality: bool = False,
) -> pd.DataFrame:
    """A row for each schedule, from its life table: keys, origin, e, median, mode and status.

    `e` is life expectancy at `origin`, the first age observed, and so e0 only where that is 0.
    `mode` is Kannisto's. The status is "ok", "no-data", "no-deaths", or "incomplete" for a schedule
    that has a gap, or that stops short of old age and so needs `close`.

    The other arguments are those of `life_table`. With `close`, the column `closed_from` has the
    age at which the law takes over, and a schedule whose fit fails has the fit's status.
    """
    how = _closing(
        close, fit_ages=fit_ages, close_from=close_from, extend_to=extend_to, growth=growth
    )
    layout = lay_out(data, ages)
    tables = _tables(layout, min_deaths, how)
    table, status = tables.columns, tables.status
    measures = {
        "e": table.ex[:, 0],
        "median": arrays.median(table, tables.age, tables.width),
        "mode": arrays.mode(table, tables.age, tables.width),
    }
    if inequality:
        measures |= {name: values[:, 0] for name, values in tables.inequality().items()}
    if tables.tail:
        measures["closed_from"] = tables.tail.age[:, 0]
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
