"""The years lived in a group by one who enters it: by rule, or as a life table prints them."""

import numpy as np
import pandas as pd

from ...mathematics.life_table import years_in_groups
from .ages import schedule_of


def last_digit(values: pd.Series) -> float:
    """The unit to which a column is rounded."""
    some = values.dropna().to_numpy()[:2000]
    return next((10.0**-n for n in range(7) if np.allclose(some, some.round(n), 0, 1e-10)), 1e-7)


def _places(rows: pd.DataFrame, keys: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Each row's place in an array with one row a schedule. The rows are in order."""
    schedule = schedule_of(rows, keys)
    return schedule, pd.Series(schedule).groupby(schedule).cumcount().to_numpy()


def _by_schedule(values: pd.Series, at: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    array = np.full((at[0].max() + 1, at[1].max() + 1), np.nan)
    array[at] = values
    return array


def years_lived(rows: pd.DataFrame, keys: list[str], qx: pd.Series, width: pd.Series) -> pd.Series:
    """From the chances of dying alone; NaN in an open group."""
    at = _places(rows, keys)
    chance, age, span = (_by_schedule(values, at) for values in (qx, rows["age"], width))
    return pd.Series(years_in_groups(chance, np.nan_to_num(age), span)[at], rows.index)


def years_as_printed(
    rows: pd.DataFrame, keys: list[str], qx: pd.Series, width: pd.Series, open_ex: pd.Series
) -> pd.Series:
    """`years_lived`, moved just enough to give the table's Lx, Tx or ex to the last digit.

    `open_ex` has the life expectancy in open groups. What is printed is ignored where it puts
    the deaths at an end of their group, as a slip or a curtate expectation would.
    """
    by_rule, at = years_lived(rows, keys, qx, width), _places(rows, keys)
    name = next((name for name in ("Lx", "Tx") if name in rows and "lx" in rows), "ex")
    if name not in rows:
        return by_rule
    printed, error = rows[name], pd.Series(last_digit(rows[name]) / 2, rows.index)
    if name != "ex":
        alive = rows["lx"].where(rows["lx"] > 0)
        printed = printed / alive
        error = (error + printed * last_digit(rows["lx"]) / 2) / alive

    span = width.where(np.isfinite(width))
    middle = span * (1 - qx / 2)  # if deaths lay at the middle of their group
    margin = span * qx * np.where((rows["age"] < 5) | (qx > 0.5), 0.49, 0.25)
    # Deaths at mid-year are a convention. The rule's constant hazard serves a fit better, and a
    # life table takes it for that convention.
    usual = middle.where(span <= 1, by_rule)
    arrays = (_by_schedule(v, at) for v in (usual, middle, margin, printed, error, 1 - qx, open_ex))
    years, middle, margin, printed, error, px, e = arrays
    for x in range(years.shape[1] - 2, -1, -1):
        later = 0 if name == "Lx" else px[:, x] * e[:, x + 1]
        own = printed[:, x] - later
        moved = np.clip(years[:, x], own - error[:, x], own + error[:, x])
        moved = moved if name == "ex" else np.where(moved == years[:, x], moved, own)
        years[:, x] = np.where(abs(moved - middle[:, x]) <= margin[:, x], moved, years[:, x])
        ahead = np.where(np.isnan(e[:, x]), years[:, x] + later, e[:, x])
        e[:, x] = np.where(np.isnan(ahead), printed[:, x], ahead)
    return by_rule.where(years[at] == usual, years[at])
