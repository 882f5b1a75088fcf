"""From labels to ages and widths, and rows in the order of their schedules and ages."""

import re

import numpy as np
import pandas as pd

from ...remedies import remedy
from ..labels import age_group, plain
from .account import Account
from .cells import RolesError, factorize

_OPEN = 10**6  # stands for the age of a group that is only called "open", until its start is known


def is_open(label: str) -> bool:
    return plain(label) in ("y_open", "open", "open-ended age class")


def age_groups(labels: list[str]) -> np.ndarray:
    """For each label its age, NaN if it is none, and its width, NaN if it is a bare number."""
    unknown = (np.nan, np.nan)
    groups = np.array([(_OPEN, np.inf) if is_open(x) else age_group(x) or unknown for x in labels])
    age, width = groups.T
    # In 0-1, 1-2 and in 60-65, 65-70, each group stops short of the age that ends its label.
    ranges = (width > 1) & [bool(re.search(r"\d\W*(-|to)\s*\d", plain(x))) for x in labels]
    touching = np.isin((age + width - 1)[ranges], age[ranges | np.isinf(width)])
    if touching.sum() > ranges.sum() / 2 or (ranges.sum() == 2 and touching.any()):
        width[ranges] -= 1
    return groups


def place(rows: pd.DataFrame, faulty: np.ndarray | pd.Series) -> str:
    """The file and line of the first of the `rows` that is `faulty`."""
    at = np.argmax(faulty)
    return f"{rows['_file'].iloc[at]}, line {rows['_line'].iloc[at]}"


def schedule_of(rows: pd.DataFrame, keys: list[str]) -> np.ndarray:
    """A number for each row's schedule, in the order of the keys."""
    schedule = np.zeros(len(rows), np.int64)
    for key in keys:
        codes, labels = factorize(rows[key])
        codes = np.argsort(np.argsort(labels))[codes] if labels.dtype == object else codes
        schedule = factorize(schedule * len(labels) + codes)[0]
    return schedule


def is_last_of(schedule: np.ndarray) -> np.ndarray:
    """Whether each row ends its schedule, if the rows are in order."""
    return np.diff(schedule, append=-1) != 0


def in_order(rows: pd.DataFrame, keys: list[str], label: str, account: Account) -> pd.DataFrame:
    """Sorted by keys and age, with every width filled in, and no two rows for one age."""
    schedule = schedule_of(rows, keys)
    rank, distinct = pd.factorize(rows["age"].to_numpy(float), sort=True)
    order = schedule * len(distinct) + rank
    if (np.diff(order) < 0).any():
        order = _argsort(order)
        rows, schedule = rows.take(order), schedule[order]
    rows = rows.reset_index(drop=True)
    if distinct[-1] == _OPEN:
        return in_order(_with_open_groups(rows, schedule), keys, label, account)

    age = rows["age"].to_numpy(float)
    step = np.where(is_last_of(schedule), np.nan, np.diff(age, append=0))
    width = _widths(age, step, rows["width"].to_numpy(), label, account)
    rows = rows.assign(width=width, age=age if (distinct % 1).any() else age.astype(np.int64))
    if not (overlaps := step < width * (1 - 1e-9)).any():
        return rows
    if (sums := _subtotals(rows, schedule)).any():
        message = f"left out {sums.sum()} row(s) for groups of ages that other rows cover"
        account.warn(place(rows, sums), message)
        return in_order(rows[~sums], keys, label, account)

    at = overlaps.argmax()
    earlier, later, trouble, pooling = at, at + 1, "overlaps the age group of", ""
    if step[at] == 0:
        alike = np.flatnonzero((schedule == schedule[at]) & (age == age[at]))
        (earlier, later), trouble = alike[rows["_line"][alike].argsort()][:2], "repeats"
        if {"deaths", "exposure"} <= set(rows):
            pooling = f", or sum them with {remedy(keys=keys)}"
    # Where nothing names the numbers, the rows may be individuals.
    raise (RolesError if "value" in rows else ValueError)(
        f"{place(rows, rows.index == later)}: age {age[later]:g} {trouble} line "
        f"{rows['_line'][earlier]}; remove one, or add a column that tells them apart{pooling}"
    )


def _widths(
    age: np.ndarray, step: np.ndarray, width: np.ndarray, label: str, account: Account
) -> np.ndarray:
    """With one for each bare age too: 1, or else the `step` to the schedule's next age."""
    is_bare = np.isnan(width)
    # Bare ages that go 0, 1, 5, 10 ... or 60, 65, 70 ... are the starts of groups.
    steps = step[(age >= 5) & is_bare & (step > 0)]
    usual = steps[0] if len(steps) > 1 and np.ptp(steps) < 1e-6 else 1.0
    other = f"; if they are the middles of groups, use {remedy(rounded='midpoints')}"
    if usual > 1:
        message = f"ages go in steps of {usual:g}, and are read as the starts of age groups"
        is_round = not (age[(age >= 5) & is_bare] % usual).any()
        account.warn(label, message if is_round else message + other)
    elif len(steps) > 4 and np.median(steps) > 1:
        account.warn(label, f"ages go in uneven steps, and are read as single years{other}")
    elif len(age) > 2 and (is_bare & (age % 1 == 0.5)).all():
        account.warn(label, f"the age {age[0]:g} is read as the start of its year{other}")
    elif (is_bare & (step > 1e-9) & (step < 1 - 1e-9)).any():
        usual = step[step > 0].min()
    return np.where(is_bare, np.where(step > 0, step, usual) if usual != 1 else 1.0, width)


def from_midpoints(rows: pd.DataFrame, keys: list[str], account: Account) -> pd.DataFrame:
    """With each bare age as the whole age that starts its group: 2, 7 and 2.5, 7.5 are 0-4, 5-9."""
    rows = rows.sort_values("age", kind="stable", ignore_index=True)
    age, schedule = rows["age"].astype(float), schedule_of(rows, keys)
    before = age.groupby(schedule).shift()
    usual = (age - before).where(age > before).groupby(schedule).transform("median").fillna(1)
    # The first groups may be narrower than the rest, and the last one wider.
    start = np.ceil(np.fmin(age - usual / 2, before + usual / 2)).clip(lower=0) + 0.0
    start = np.fmax(start, np.floor(before) + 1).where(rows["width"].isna(), age)
    start = start.groupby([schedule, age]).transform("first")
    width = (start.groupby(schedule).shift(-1) - start).where(lambda step: step > 0, usual)
    account.note("ages", "", "the middles of their groups")
    return rows.assign(age=start, width=rows["width"].fillna(width))


def _argsort(cells: np.ndarray) -> np.ndarray:
    """np.argsort, but quicker where the rows fill most cells once: each is put in its place."""
    if cells.max() < 4 * len(cells):
        slots = np.full(cells.max() + 1, -1, np.int32)
        slots[cells] = np.arange(len(cells))
        if len(order := slots[slots >= 0]) == len(cells):
            return order.astype(np.intp)
    return np.argsort(cells)


def _subtotals(rows: pd.DataFrame, schedule: np.ndarray) -> np.ndarray:
    """Groups such as 60-64 or 85+ that begin and end where narrower rows do."""
    age, width = rows["age"], rows["width"]
    narrowest = width.groupby([schedule, age]).transform("min")
    latest = age.groupby([schedule, age + width]).transform("max")
    return ((width > narrowest) & (age < latest)).to_numpy()


def _with_open_groups(rows: pd.DataFrame, schedule: np.ndarray) -> pd.DataFrame:
    """An "open" group starts where the last row with a number ends, and replaces those after."""
    measures = rows.filter(["deaths", "exposure", "population", "rate", "qx", "lx", "value"])
    has_number, is_last = measures.notna().any(axis=1), rows["age"] == _OPEN
    end = (rows["age"] + rows["width"].fillna(1)).where(has_number & ~is_last)
    start = end.groupby(schedule).transform("max")
    is_closed = (is_last & has_number).groupby(schedule).transform("any") & np.isfinite(start)
    kept = np.where(is_last, is_closed, ~is_closed | (rows["age"] < start))
    return rows.assign(age=rows["age"].mask(is_last, start))[kept]
