"""Individual lifespans, tabulated to deaths and exact exposures."""

import numpy as np
import pandas as pd

from .columns import Roles
from .labels import plain
from .numbers import parse_numbers
from .rows import data_rows, keys_of
from .sheet import Sheet

_YES, _NO = ("1", "1.0", "true", "t", "yes", "y"), ("0", "0.0", "false", "f", "no", "n")
_FATES = {"dead": True, "died": True, "death": True, "alive": False, "censored": False}
_MOST_CLASSES = 100_000


def read_lifespans(
    sheet: Sheet, roles: Roles, decimal: str | None, width: float | None
) -> pd.DataFrame:
    numeric = {role: roles[role] for role in ("time", "entry", "count") if role in roles}
    cells = data_rows(sheet, roles["time"], list(roles.values()))
    lives = parse_numbers(
        cells[list(numeric.values())].set_axis(list(numeric), axis=1),
        sheet.label,
        sheet.delimiter,
        decimal,
    )
    lives = lives.assign(
        **{name: value for name, value in (("entry", 0), ("count", 1)) if name not in lives}
    )
    for bad, trouble in [
        (lives.isna().any(axis=1), "a value is missing"),
        (lives["entry"] > lives["time"], "the entry comes after the end of the lifespan"),
    ]:
        if bad.any():
            raise ValueError(f"{sheet.label}, line {bad.idxmax()}: {trouble}")
    lives["died"] = _died(sheet, cells, roles)
    longest = lives["time"].max()
    if not longest > 0:
        raise ValueError(f"{sheet.label}: every lifespan is 0")
    width = _width_for(longest) if width is None else width
    if not longest / _MOST_CLASSES < width < np.inf:
        raise ValueError(
            f"width must be positive and give at most {_MOST_CLASSES} age classes, not {width}"
        )

    keys = keys_of(sheet, cells, roles, None)
    groups = lives.groupby([keys[name] for name in keys]) if keys.shape[1] else [((), lives)]
    tables = [
        _tabulated(rows, width).assign(**dict(zip(keys, key, strict=True))) for key, rows in groups
    ]
    return pd.concat(tables)[[*keys, "age", "width", "deaths", "exposure"]]


def _died(sheet: Sheet, cells: pd.DataFrame, roles: Roles) -> pd.Series | bool:
    role = next((role for role in ("event", "censored") if role in roles), None)
    if not role:
        return True
    meaning = dict.fromkeys(_YES, role == "event") | dict.fromkeys(_NO, role != "event") | _FATES
    died = cells[roles[role]].map(plain).map(meaning)
    if died.isna().any():
        line = died.isna().idxmax()
        raise ValueError(
            f"{sheet.label}, line {line}: {sheet.header[roles[role]]} must be 1 or 0, "
            f"not {cells[roles[role]][line]!r}"
        )
    return died.astype(bool)


def _width_for(longest: float) -> float:
    """One unit of time if that gives a sensible number of classes, else a round width that does."""
    if 20 <= longest <= 200:
        return 1.0
    power = 10 ** np.floor(np.log10(longest / 100))
    return float(next(step * power for step in (1, 2, 5, 10) if longest / (step * power) <= 150))


def _tabulated(lives: pd.DataFrame, width: float) -> pd.DataFrame:
    # A death on a boundary belongs to the class that it ends, in which its owner was exposed.
    def place(time: pd.Series) -> np.ndarray:
        return np.maximum(np.ceil((time.to_numpy() / width).round(9)) - 1, 0).astype(int)

    size = place(lives["time"]).max() + 2  # one empty class ends it
    count = lives["count"].to_numpy()

    def lived_until(time: pd.Series) -> np.ndarray:
        last = place(time)
        passing = count.sum() - np.cumsum(np.bincount(last, count, size))
        return width * passing + np.bincount(last, count * (time - last * width), size)

    exposure = (
        np.maximum((lived_until(lives["time"]) - lived_until(lives["entry"])) / width, 0).round(9)
        * width
    )
    deaths = np.bincount(place(lives["time"]), count * lives["died"], size)
    table = pd.DataFrame(
        {
            "age": np.arange(size) * width,
            "width": float(width),
            "deaths": deaths,
            "exposure": exposure,
        }
    )
    return table[np.cumsum(deaths + exposure) > 0]
