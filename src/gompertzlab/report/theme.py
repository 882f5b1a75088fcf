"""One look for every figure, and the few kinds of drawing that the notebooks share."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .glyphs import FONT

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, GREY, INK = "#CC79A7", "#56B4E9", "#8C8C8C", "#222222"
PALETTE = [BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY]

COLOURS = {
    "gompertz": ORANGE,
    "gompertz-makeham": GREEN,
    "gamma-gompertz": SKY,
    "gamma-gompertz-makeham": PURPLE,
    "makeham": GREEN,  # these three are the same laws under other names
    "beard": SKY,
    "makeham-beard": PURPLE,
    "constant": "#44AA99",
    "kannisto": "#882255",
    # From Tol's palettes. The admissible frailties differ in lightness; the others are reddish.
    "beta-gompertz": "#117733",
    "weibull-gompertz": "#CCBB44",
    "truncated-normal-gompertz": "#332288",
    "log-logistic-gompertz": "#666666",
    "inverse-gaussian-gompertz": "#EE7733",
    "lognormal-gompertz": "#AA3377",
    "female": VERMILION,
    "male": BLUE,
}
SHORT_NAMES = {
    "gompertz": "G",
    "gompertz-makeham": "GM",
    "gamma-gompertz": "ΓG",
    "gamma-gompertz-makeham": "ΓGM",
}
WIDTH = 8.5  # inches; the type is sized for a figure this wide


def use_theme() -> None:
    """Set Matplotlib's defaults for the rest of the notebook, whatever a matplotlibrc says."""
    plt.rcdefaults()
    sns.set_theme(
        context="paper",
        style="ticks",
        font=FONT,
        font_scale=1.05,
        color_codes=False,  # which no context could undo
        palette=PALETTE,
        rc={
            "figure.figsize": (WIDTH, 3.6),
            "figure.constrained_layout.use": True,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.titlelocation": "left",
            "lines.linewidth": 1.6,
            "legend.frameon": False,
        },
    )


@contextmanager
def applied() -> Iterator[None]:
    """The theme for a while, leaving the user's own defaults as they were."""
    plt.draw_if_interactive()  # starts a notebook's backend, whose settings must outlast this
    with plt.rc_context():
        use_theme()
        yield


def label(ax: Axes, x: float, y: float, text: str, colour: str = INK, **style: Any) -> None:
    """Name a line where it runs, in place of a legend."""
    style = {"va": "center", "xytext": (4, 0)} | style
    ax.annotate(text, (x, y), color=colour, textcoords="offset points", **style)


def legend(figure: Figure) -> None:
    """The first panel's legend, beside all the panels."""
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center")


def residuals(ax: Axes, cells: pd.DataFrame, colour: str, name: str | None = None) -> None:
    """Deviance residuals by age, over a grey strip that should hold 95% of them."""
    if not ax.patches:
        ax.axhspan(-2, 2, color=GREY, alpha=0.15, lw=0)
    ax.plot(cells["age"], cells["residual"], "o-", ms=3, lw=0.6, color=colour, label=name)
    ax.set_ylabel("Deviance residual")


def observed_rates(ax: Axes, schedule: pd.DataFrame) -> None:
    """Grey points, their area growing with the deaths, on a log axis; closed groups with deaths."""
    shown = schedule[(schedule["deaths"] > 0) & np.isfinite(schedule["width"])]
    size = 6 + 30 * shown["deaths"] / shown["deaths"].max()
    age = shown["age"] + shown["width"] / 2
    ax.scatter(age, shown["deaths"] / shown["exposure"], s=size, color=GREY, alpha=0.75, lw=0)
    ax.set_yscale("log")


def contours(
    ax: Axes, x: ArrayLike, y: ArrayLike, z: ArrayLike, levels: ArrayLike, colour: str = INK
) -> None:
    """Thin contour lines that carry their own values."""
    lines = ax.contour(x, y, z, levels=levels, colors=colour, linewidths=0.7, linestyles="solid")
    labels = ax.clabel(lines, fmt=lambda value: f"{value:g}".replace("-", "\u2212"), fontsize=8)
    plt.setp(labels, rotation=0)  # along a line, a minus sign would pass for a piece of it


def panels(count: int, columns: int, height: float) -> tuple[Figure, list[Axes]]:
    """A page-wide grid of `count` panels that share their axes, each `height` inches tall."""
    columns = min(columns, count)
    rows = -(-count // columns)
    size = WIDTH, 0.8 + height * rows
    figure, grid = plt.subplots(
        rows, columns, sharex=True, sharey=True, figsize=size, squeeze=False
    )
    for ax in grid.flat[count:]:
        ax.remove()
    return figure, list(grid.flat[:count])


def name_axes(axes: list[Axes], xlabel: str, ylabel: str) -> None:
    """Label the outer edges of a grid of panels."""
    for ax in axes:
        ax.set(xlabel=xlabel, ylabel=ylabel)
        ax.label_outer()


def surface(ax: Axes, table: pd.DataFrame, low: float, high: float) -> QuadMesh:
    """Colour a table by its values, its rows running up and its columns across; NaN is blank."""
    mesh = ax.pcolormesh(table.columns, table.index, table, cmap="viridis", vmin=low, vmax=high)
    mesh.set_rasterized(True)  # in a PDF, separate cells would show white seams
    return mesh
