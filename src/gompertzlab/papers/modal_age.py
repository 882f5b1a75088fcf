"""Paper 2: the populations and years that it takes from any data, and its Figures 2 to 4."""

import textwrap
from collections.abc import Mapping
from typing import Any, cast

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.spatial import ConvexHull

from ..data.holdings import Holdings
from ..data.populations import short_name
from ..descriptive.smoothing import regression_spline
from ..mathematics.arrays import Array
from ..report import check, theme
from ..report.words import number

FIRST_YEAR = 1950
DECADES = [("SWE", 1800), ("SWE", 1900)]
DECADES += [(code, 2000) for code in ("SWE", "JPN", "FRATNP", "USA", "RUS")]

_AXES = {"a0": "a at age 0 (per year)", "M": "M (years)"}
_LOOKS = [(colour, marker) for marker in "o^" for colour in theme.PALETTE]

Years = tuple[int | None, int | None]
Surface = tuple[Array, Array, Array]  # x, b, and the size of the correlation on their grid


def yearly_fits(held: Holdings, first_year: int | None) -> tuple[list[str], Years]:
    """The populations and the span of Figures 2 to 4. `first_year` wins over the run's years."""
    codes = held.populations or held.available()
    first, last = cast(Years, held.years or (None, None))
    if first_year is not None:
        check.whole(first_year=first_year, least=0)
        first = first_year
        ends = [max(held.years_of(code, (None, last)), default=-1) for code in codes]
        latest = min(ends) if held.populations else max(ends)
        check.that(first <= latest, f"{latest} or earlier", first_year=first_year)
    elif not held.years and all(held.years_of(code, (FIRST_YEAR, None)) for code in codes):
        first = FIRST_YEAR
    return [code for code in codes if held.years_of(code, (first, last))], (first, last)


def pooled_periods(held: Holdings, decades: Any) -> list[tuple[str, list[int]]]:
    """The population and the years of each period in Table 5.

    These are `decades`; else the paper's, if the run asks for no others and the data have any;
    else an early and a late period of each population.
    """
    if decades:
        wanted = 'a list of [code, first year], such as [["SWE", 1900]]'
        are_pairs = isinstance(decades, list | tuple) and all(map(check.is_code_and_year, decades))
        check.that(are_pairs, wanted, decades=decades)
        decades = list(dict.fromkeys((str(code), first) for code, first in decades))
        for code, first in decades:
            held.require(code, name="decades")
            has_years = held.years_of(code, (first, first + 9))
            check.that(has_years, "decades that the data have", decades=[code, first])
    elif not held.populations and not held.years:
        decades = [(code, first) for code, first in DECADES if _has_decade(held, code, first)]
    if decades:
        return [(code, held.years_of(code, (first, first + 9))) for code, first in decades]
    codes = held.several(dict(DECADES))
    # Beside one of the paper's countries, its last decade makes the rows comparable with its own.
    to_2009 = not held.years and any(code in dict(DECADES) for code in codes)
    return [(code, years) for code in codes for years in _early_and_late(held, code, to_2009)]


def _early_and_late(held: Holdings, code: str, to_2009: bool) -> list[list[int]]:
    """The first ten years and the last ten; only the last if they overlap."""
    years = held.years_of(code, held.years)
    last = 2009 if to_2009 and _has_decade(held, code, 2000) else years[-1]
    early = [year for year in years if year < years[0] + 10]
    late = [year for year in years if last - 10 < year <= last]
    return [early, late] if early[-1] < late[0] else [late]


def _has_decade(held: Holdings, code: str, first: int) -> bool:
    return len(held.years_of(code, (first, first + 9))) == 10


def correlation_maps(in_a: Surface, in_M: Surface, estimates: pd.DataFrame) -> Figure:
    """Figure 2: both correlations on one colour scale, and where the estimates lie."""
    # The correlations crowd against 0.31 and 1, so even steps would leave both maps flat.
    levels = [0.3, 0.32, 0.35, 0.4, 0.6, 0.8, 0.9, 0.95, 0.98, 0.99, 1]
    colours = plt.get_cmap("viridis_r")(np.linspace(0, 1, len(levels) - 1))
    figure, (left, right) = plt.subplots(1, 2, sharey=True, figsize=(theme.WIDTH, 3.8))
    left.set(xscale="log", title="a and b: r, always negative", ylabel="b (per year)")
    right.set(title="M and b: R, always positive")
    for ax, column, (x, b, size) in [(left, "a0", in_a), (right, "M", in_M)]:
        shade = ax.contourf(x, b, size, levels, colors=colours)
        ax.set(xlabel=_AXES[column], xlim=(x[0], x[-1]), ylim=(0, b[-1]))
        ax.minorticks_off()
        if len(estimates) < 30:  # more are shown by their outline
            ax.scatter(estimates[column], estimates.b, s=16, c="white", ec=theme.INK, lw=0.7)
            continue
        points = np.column_stack([_along(estimates, column), estimates.b])
        edge = estimates.iloc[ConvexHull(points, qhull_options="QJ").vertices]
        for colour, width in [(theme.INK, 3), ("white", 1.5)]:
            ax.fill(edge[column], edge.b, fill=False, ec=colour, lw=width, joinstyle="round")
    figure.colorbar(
        shade, label="Size of the correlation (uneven steps)", ticks=levels, format="%g"
    )
    return figure


def clouds(
    estimates: pd.DataFrame, column: str, ranks: Mapping[str, pd.Series], codes: list[str]
) -> Figure:
    """Figures 3 and 4: b against "a0" or "M" by sex. Up to twelve populations are told apart."""
    named = codes if 1 < len(codes) <= len(_LOOKS) else []
    figure, axes = theme.panels(len(ranks), columns=2, height=3.4 if len(named) > 8 else 2.8)
    for ax, (sex, rank) in zip(axes, ranks.items(), strict=True):
        _cloud(ax, estimates[estimates.sex == sex], column, named)
        summary = f": rank correlation {number(rank[column], '+.2f')}"
        ax.set_title(f"{sex.capitalize()}s{summary if np.isfinite(rank[column]) else ''}")
    theme.name_axes(axes, _AXES[column], "b (per year)")
    if column == "a0":
        low, high = np.log10([estimates.a0.min(), estimates.a0.max()])
        ends = [low, high] if high - low > 2 else [np.floor(low), np.ceil(high)]  # for two ticks
        axes[0].set(xscale="log", xlim=10 ** np.array(ends) * [0.7, 1.4])
        axes[0].minorticks_off()
    if named:
        names = [textwrap.fill(short_name(code), 20) for code in named]
        legend = figure.legend(axes[0].collections, names, loc="outside right center")
        plt.setp(legend.get_texts(), parse_math=False)
    return figure


def _cloud(ax: Axes, rows: pd.DataFrame, column: str, named: list[str]) -> None:
    for code, (colour, marker) in zip(named, _LOOKS, strict=False):
        own = rows[rows.population == code]
        ax.scatter(own[column], own.b, s=14, lw=0, alpha=0.8, color=colour, marker=marker)
    if not named:
        size, opacity = (6, 0.25) if len(rows) > 500 else (14, 0.8)
        colour = theme.COLOURS[rows.sex.iloc[0]]
        ax.scatter(rows[column], rows.b, s=size, lw=0, alpha=opacity, color=colour)
    if rows[column].nunique() > 20:  # two for each knot of the spline
        x = _along(rows, column)
        inner = np.linspace(np.quantile(x, 0.025), np.quantile(x, 0.975), 60)
        curve = regression_spline(x, rows.b)(inner)
        ax.plot(np.exp(inner) if column == "a0" else inner, curve, color=theme.INK)


def _along(estimates: pd.DataFrame, column: str) -> Array:
    """Positions on the axis, which for a is logarithmic."""
    values = estimates[column].to_numpy()
    return np.log(values) if column == "a0" else values
