"""Lay out the picture of a fit: a panel for each schedule, or many schedules to a panel."""

import io
import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, cast

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from ..estimation.fit import Fits
from ..estimation.groups.pools import Names, listed
from ..estimation.prediction import several
from ..report import theme
from ..report.glyphs import make_legible
from ..report.words import model_name
from .levels import levels_of, name_of
from .marks import Marks, marks

_QUANTITIES = {
    "hazard": "Hazard",
    "residuals": "Deviance residual",
    "lar": "LAR",
    "survival": "Survival",
}
_MOST_PANELS = 12
_MOST_BANDS = 6  # in one panel; more would hide each other


def plot(
    fits: Fits | Iterable[Fits],
    kind: str = "hazard",
    *,
    by: Names = None,
    band: bool = True,
    level: float = 0.95,
    unit: str | None = None,
    ax: Axes | Sequence[Axes] | None = None,
) -> Figure:
    """Draw the data as points, which grow with the deaths, and each fitted law as a line.

    Up to 12 schedules get a panel each; choose them with `Fits.select`. More share their panels,
    as lines without points or bands, coloured by `by` or else by the key with the most values. A
    fit that is not "ok" is named in its panel. An age without deaths is a stroke at the foot of a
    hazard's panel, and an open age group shows among the residuals only.

    Parameters
    ----------
    fits : Fits or list of Fits
        The result of `fit`, or several, to set their models side by side.
    kind : str
        "hazard", "residuals", "survival", or "lar" with a triangle at x*.
    by : str or list of str, optional
        The keys whose levels share a panel, each with its data in its own colour. Observed
        survival is then drawn as steps, and over six levels get no bands.
    band : bool
        Shade the profile-likelihood interval at each age. Rates and life tables, which have no
        sampling error, get none.
    level : float
        Of that interval.
    unit : str, optional
        Of age, such as "year" or "day", for the labels of the axes.
    ax : Axes or list of Axes, optional
        Draw there, in one Axes for each panel, and leave the legend to the caller.

    Returns
    -------
    Figure

    Examples
    --------
    >>> danes = gl.sample_data().query("year == 2010 and sex != 'total'")
    >>> figure = gl.plot(gl.fit(danes, "gompertz", (60, 95)), "survival", by="sex", unit="year")
    >>> len(figure.axes)
    1
    """
    if kind not in _QUANTITIES:
        raise ValueError(f"unknown kind {kind!r}: choose from {', '.join(_QUANTITIES)}")
    models = several(fits)
    keys, panel_keys, colour_keys, crowded_keys = _arrange(models, by)
    # Schedules are overlaid in a panel on request, or because the panels are too few (crowded).
    is_crowded = bool(crowded_keys)
    is_overlaid = is_crowded or by is not None
    parts = [keys]
    if panel_keys:
        parts = [part for _, part in keys.groupby(panel_keys, dropna=False, observed=True)]
    has_bands = band and not is_crowded and (by is None or max(map(len, parts)) <= _MOST_BANDS)
    as_steps = kind == "survival" and by is not None
    found = [marks(one, kind, level if has_bands else None, as_steps) for one in models]
    names, colours = _names(models), _colours(models)
    levels = levels_of(keys[colour_keys], as_scale=is_crowded)
    level_of = dict(zip(keys.index, levels.number, strict=True))
    unnamed = [f"every {key}" for key in crowded_keys if key not in colour_keys]
    with theme.applied():
        figure, axes = _axes(len(parts), len(models) if is_overlaid else 1, ax)
        for panel, part in zip(axes, parts, strict=True):
            failures = []
            for model, row in part.index:
                name = levels.names[level_of[model, row]] or names[model]
                style: dict = levels.styles[level_of[model, row]] | {"label": name}
                if not is_overlaid:
                    style = {"color": colours[model], "label": models[model].model}
                if is_crowded:
                    style |= {"lw": 1.1 if "ls" in style else 0.7, "alpha": 0.85}
                    panel.plot(found[model].age[row], found[model].curve[row], **style)
                else:
                    _draw(panel, found[model], row, style, is_overlaid)
                if (status := models[model].table["status"].iloc[row]) != "ok":
                    failures.append(status if is_crowded else f"{name}: {status}")
            if is_crowded:
                failures = [f"{n} {status}" for status, n in Counter(failures).most_common()]
            title = ", ".join(filter(None, [name_of(part[panel_keys]), *unnamed]))
            _finish(panel, kind, unit, title, failures)
            if ax is None:
                _label_outer(panel)
        if ax is None and is_overlaid:
            levels.explain(figure, [] if is_crowded else _legend_entries(figure, models, kind))
        elif ax is None:
            _legend_of_models(figure, models, kind)
        for drawn in [figure] if ax is None else axes:
            make_legible(drawn)
    return figure


def _arrange(models: list[Fits], by: Names) -> tuple[pd.DataFrame, list, list, list]:
    """The schedules' keys by (model, row), and the names of the panel, colour and crowded keys.

    While the panels are too many, the key with the most levels is crowded: its levels share them.
    """
    labels = [list(one.layout.labels) for one in models]
    if any(set(names) != set(labels[0]) for names in labels):
        raise ValueError(f"fits on one plot need the same keys, not {labels}")
    for key in (colour_keys := list(listed(by))):
        if key not in labels[0]:
            raise ValueError(f"there is no key {key!r} to plot by; the fits have {labels[0]}")
    keys = pd.concat(dict(enumerate(one.layout.keys for one in models)))
    panel_keys, crowded_keys = [key for key in keys if key not in colour_keys], []
    abreast = 1 if by is None else len(models)  # where colour is taken, models need their panels
    while panel_keys and len(keys[panel_keys].drop_duplicates()) * abreast > _MOST_PANELS:
        crowded_keys.append(max(panel_keys, key=lambda name: keys[name].nunique()))
        panel_keys.remove(crowded_keys[-1])
        abreast = len(models)
    if abreast > 1:
        name = "model" if "model" not in keys else "fitted model"
        words = [model_name(each) for each in _names(models)]
        keys[name] = pd.Categorical.from_codes(keys.index.codes[0], words)
        panel_keys.append(name)
    return keys, panel_keys, colour_keys or crowded_keys[:1], crowded_keys


def _names(models: list[Fits]) -> list[str]:
    """The models' names, numbered if one comes twice."""
    names = [one.label for one in models]
    is_repeated = len(set(names)) < len(names)
    return [f"{name} ({i})" for i, name in enumerate(names, 1)] if is_repeated else names


def _colours(models: list[Fits]) -> list[str]:
    """Each model's own. A second fit of one model is black, which means neither a law nor a sex."""
    own = [theme.COLOURS.get(one.model, theme.BLUE) for one in models]
    own = [theme.INK if colour in own[:i] else colour for i, colour in enumerate(own)]
    return own if len(set(own)) == len(own) else [f"C{i}" for i in range(len(own))]


def _axes(count: int, abreast: int, ax: Axes | Sequence[Axes] | None) -> tuple[Figure, list[Axes]]:
    if ax is None:
        columns = 2 if count == 4 else 3
        if abreast in (2, 3, 4):  # a column for each model
            columns = abreast
        figure, axes = theme.panels(count, columns, height=3 if count < 3 else 2.1)
        if "inline" in plt.get_backend():
            figure._ipython_display_ = partial(_show_once, figure)  # type: ignore[attr-defined]
        return figure, axes
    axes = list(np.ravel(np.array(ax, object)))
    if len(axes) != count:
        raise ValueError(f"this picture has {count} panels, and `ax` gives {len(axes)}")
    return cast(Figure, axes[0].get_figure(root=True)), axes


def _show_once(figure: Figure) -> None:
    """A notebook would show a cell's last value, and then each open figure again."""
    from IPython.display import display_png

    png = io.BytesIO()
    with theme.applied():
        figure.savefig(png, format="png", bbox_inches="tight")
    plt.close(figure)
    display_png(png.getvalue(), raw=True)


def _draw(ax: Axes, found: Marks, row: int, style: dict, is_overlaid: bool) -> None:
    """One schedule and its law. The data are grey, or among others in the colour of their law."""
    kind, x, y, colour = found.kind, found.x[row], found.y[row], style["color"]
    if kind == "residuals":
        ax.plot(x, y, marker="o", ms=3, lw=0.6, **dict(style, ls=style.get("ls", "-")))
        return
    data_colour, opacity = (colour, 0.55) if is_overlaid else (theme.GREY, 0.75)
    shown = np.isfinite(x + y)
    if not is_overlaid:  # models fitted to the same cells share their points
        drawn = {tuple(xy) for points in ax.collections for xy in np.asarray(points.get_offsets())}
        shown &= [xy not in drawn for xy in zip(x, y, strict=True)]
    if kind == "hazard":  # a log axis has no place for 0
        foot = ax.get_xaxis_transform()
        ax.plot(x[y == 0], 0.015 + y[y == 0], "|", transform=foot, color=data_colour, ms=4)
        shown &= y > 0
    if kind == "survival" and is_overlaid:
        ax.step(x, y, where="post", color=colour, lw=0.8)
    else:
        size = 5 + 22 * found.weight[row, shown]
        ax.scatter(x[shown], y[shown], s=size, color=data_colour, alpha=opacity, lw=0)

    ax.plot(found.age[row], found.curve[row], **style)
    if found.band is not None:
        opacity = 0.15 if is_overlaid else 0.25
        ax.fill_between(*found.band[:, row], color=colour, alpha=opacity, lw=0)
    law = found.fits.law[row]
    if kind == "lar" and (peak := law.deceleration_age()) <= found.age[row, -1]:
        ax.plot(peak, law.lar(peak), "v", color=colour, mec=theme.INK, ms=7, mew=0.6)


def _finish(ax: Axes, kind: str, unit: str | None, title: str, failures: list[str]) -> None:
    per = f" (per {unit})" if unit and kind in ("hazard", "lar") else ""
    ax.set_xlabel(f"Age ({unit}s)" if unit else "Age", parse_math=False)
    ax.set_ylabel(_QUANTITIES[kind] + per, parse_math=False)
    width = int(11 * ax.get_position().width * theme.WIDTH)  # at 11 characters an inch
    ax.set_title(textwrap.fill(title, max(width, 20)), loc="left", parse_math=False)
    if kind == "hazard" and ax.dataLim.y1 > 0:
        ax.set_yscale("log")
        narrow = ax.dataLim.y1 < 30 * ax.dataLim.minposy
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if narrow else (1,)))
        ax.yaxis.set(major_formatter=StrMethodFormatter("{x:g}"), minor_formatter=NullFormatter())
    if kind == "residuals":
        ax.axhspan(-2, 2, color=theme.GREY, alpha=0.15, lw=0)
    if failures:
        y, edge = (0.03, "bottom") if kind == "survival" else (0.97, "top")  # clear of the lines
        place: dict[str, Any] = {"transform": ax.transAxes, "va": edge, "parse_math": False}
        ax.text(0.03, y, "\n".join(failures), size="small", **place)


def _label_outer(ax: Axes) -> None:
    """As `Axes.label_outer`, but a panel above an empty place keeps its ages."""
    spec = ax.get_subplotspec()
    assert spec is not None
    if not spec.is_first_col():
        ax.set_ylabel("")
    if spec.num1 + spec.get_gridspec().ncols < len(ax.figure.axes):  # a panel lies below
        ax.set_xlabel("")
    else:
        ax.tick_params(labelbottom=True)


def _legend_of_models(figure: Figure, models: list[Fits], kind: str) -> None:
    pairs = zip(_names(models), _colours(models), strict=True)
    handles = [Line2D([], [], color=c, label=textwrap.fill(name, 18)) for name, c in pairs]
    if kind != "residuals":
        handles.insert(0, Line2D([], [], ls="", marker="o", ms=4, color=theme.GREY, label="data"))
    figure.legend(handles=handles + _entry_of_peak(figure), loc="outside right center")


def _legend_entries(figure: Figure, models: list[Fits], kind: str) -> list[Line2D]:
    """What the marks are, whatever their colour."""
    if kind == "residuals":
        return []
    points: dict[str, Any] = {"ls": "", "marker": "o", "ms": 4}
    mark = {"lw": 0.8, "drawstyle": "steps-mid"} if kind == "survival" else points
    law = model_name(models[0].label) if len(models) == 1 else "fitted"
    data = Line2D([], [], color=theme.GREY, label="observed", **mark)
    return [data, Line2D([], [], color=theme.GREY, label=law), *_entry_of_peak(figure)]


def _entry_of_peak(figure: Figure) -> list[Line2D]:
    if any(line.get_marker() == "v" for ax in figure.axes for line in ax.lines):
        return [Line2D([], [], ls="", marker="v", mfc="w", mec=theme.INK, label="x*")]
    return []
