"""Tell the groups in one panel apart: by colour and dashes with a legend, or on a colour scale."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import pandas as pd
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from ..estimation.groups.pools import group_numbers
from ..report import theme

# The theme's palette, and then three of Tol's that differ from it in lightness.
_PALETTE = (*theme.PALETTE, theme.INK, "#882255", "#999933", "#7B68EE")
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1, 1, 1)), (0, (9, 2)), (0, (3, 1, 1, 1, 1, 1)))
_MOST_STYLES = len(_PALETTE) * len(_DASHES)
_BESIDE = 12  # entries of a legend; a longer one goes below the panels


@dataclass(frozen=True)
class Levels:
    """The distinct rows of some keys, in sorted order."""

    title: str
    number: NDArray  # of each row's level
    names: list[str]
    styles: list[dict[str, Any]]  # for a line
    scale: ScalarMappable | None = None
    is_whole: bool = False  # the scale is of integers, such as years

    def explain(self, figure: Figure, others: Sequence[Line2D] = ()) -> None:
        """Name the levels on a colour bar or in a legend. The `others` are its last entries."""
        handles, title = list(others), self.title
        if self.scale:
            bar = figure.colorbar(self.scale, ax=figure.axes, aspect=30)
            bar.set_label(self.title, parse_math=False)
            cast(MaxNLocator, bar.locator).set_params(integer=self.is_whole)
            title = ""
        elif len(self.names) > _MOST_STYLES:
            title = f"{title}: {len(self.names):,} levels, too many to name"
            handles.insert(0, Line2D([], [], color=theme.GREY, label="each level"))
        elif title:
            pairs = zip(self.names, self.styles, strict=True)
            own = [Line2D([], [], label=name, **style) for name, style in pairs]
            handles = [*own, Line2D([], [], ls="", label=" "), *others] if others else own
        if handles:
            _legend(figure, handles, title, len(handles) <= _BESIDE and not self.scale)


def levels_of(keys: pd.DataFrame, as_scale: bool = False) -> Levels:
    """One key of numbers gets a colour scale if it has many levels, or `as_scale` is set."""
    title, number = ", ".join(map(str, keys)), group_numbers(keys)
    distinct = keys.iloc[np.unique(number, return_index=True)[1]]
    names = [name_of(distinct.iloc[[row]], bare=True) for row in range(len(distinct))]
    count = len(names)
    styles: list[dict[str, Any]]
    is_numeric = keys.shape[1] == 1 and keys.dtypes.iloc[0].kind in "iuf"
    if is_numeric and (as_scale or count > len(_PALETTE)):
        key = distinct.iloc[:, 0]
        scale = ScalarMappable(Normalize(key.min(), key.max()), "viridis")
        styles = [{"color": theme.GREY if pd.isna(v) else scale.cmap(scale.norm(v))} for v in key]
        return Levels(title, number, names, styles, scale, key.dtype.kind != "f")
    if count > _MOST_STYLES:
        return Levels(title, number, names, [{"color": theme.GREY}] * count)
    # The first key takes the colours and the others the dashes, if there are enough of each.
    colour, dash = group_numbers(distinct.iloc[:, :1]), group_numbers(distinct.iloc[:, 1:])
    if colour.max() >= len(_PALETTE) or dash.max() >= len(_DASHES):
        dash, colour = np.divmod(np.arange(count), len(_PALETTE))
    skipped = 2 if "sex" in keys.columns[1:] else 0  # the first two colours would suggest the sexes
    colours = [_PALETTE[(each + skipped) % len(_PALETTE)] for each in colour]
    sexes = {"female": theme.COLOURS["female"], "male": theme.COLOURS["male"], "total": theme.INK}
    if set(names) <= set(sexes):
        colours = [sexes[name] for name in names]
    styles = [{"color": c, "ls": _DASHES[d]} for c, d in zip(colours, dash, strict=True)]
    return Levels(title, number, names, styles)


def name_of(keys: pd.DataFrame, bare: bool = False) -> str:
    """The first row in words. A number comes with its key, unless it is a year or `bare` allows."""
    values = {key: keys[key].iloc[0] for key in keys}
    is_alone = bare and len(values) == 1
    return ", ".join(
        str(value) if isinstance(value, str) or key == "year" or is_alone else f"{key} {value}"
        for key, value in values.items()
    )


def _legend(figure: Figure, handles: list[Line2D], title: str, is_beside: bool) -> None:
    """Labels are wrapped and never cut, and the figure grows to hold them."""
    labels = [textwrap.fill(str(each.get_label()), 20 if is_beside else 40) for each in handles]
    longest = max(len(line) for label in labels for line in label.splitlines() or [""])
    # An inch holds 12 characters, a line's sample is as wide as 9, and a row is 0.2 inches high.
    columns = 1 if is_beside else max(int(12 * figure.get_figwidth() / (longest + 9)), 1)
    lines = [label.count("\n") + 1 for label in labels]
    tallest = max(sum(part) for part in np.array_split(lines, columns))
    height, needed = figure.get_figheight(), 0.2 * (tallest + 1.5)
    figure.set_figheight(max(height, needed) if is_beside else height + needed)
    place: Any = "outside right center" if is_beside else "outside lower center"
    legend = figure.legend(
        handles, ["-"] * len(labels), loc=place, ncols=columns, handlelength=2.8, alignment="left"
    )
    legend.set_title(title)
    # Set afterwards, as Matplotlib would drop a label that starts with an underscore.
    for text, label in zip([legend.get_title(), *legend.texts], [title, *labels], strict=True):
        text.set(text=label, parse_math=False)
