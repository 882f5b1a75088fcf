"""Decide whether a block is a table by age or holds lifespans, and settle its columns' roles."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from . import words
from .cells import SAMPLE, Block, as_label, looks_numeric
from .columns import Column, best, read_columns, with_role
from .header import are_age_groups, rise_like_ages
from .options import Options
from .words import EXPOSURES, FAMILIAR_KEYS, MEASURES, RATES, REMARKS, Rank

_ONLY_LIFESPANS = {"time", "duration", "entry", "event", "censored", "count"}
_ONLY_TABLES = {*MEASURES, "width"} - {"deaths", "at_risk"}
_LONG_VALUE = ("value", "values", "obsvalue", "val")  # as offices' long tables head their numbers
_VALUE = (*_LONG_VALUE, "number", "count", "n", "numeric", "estimate")
_SURVIVAL = re.compile(r"surviv|alive|^s\W?[xt]\W?$", re.I)


def assign_roles(block: Block, options: Options) -> tuple[bool, list[Column]]:
    """Whether the block holds lifespans, and its columns with their roles.

    A name can mean two things, as "E" an exposure or an event. So the columns are read twice:
    as those of a `table` by age, and as those of individual `lives`.
    """
    given = set(options.columns)
    table = read_columns(block, words.table_name, options, given - _ONLY_LIFESPANS)
    lives = read_columns(block, words.lifespan_name, options, given - _ONLY_TABLES)
    if not best(table, "age") and not given & _ONLY_LIFESPANS:
        ages = list(filter(_has_age_groups, table))[:1]
        table, lives = with_role(table, ages, "age", Rank.EXACT), with_role(lives, ages, None)
    age, time = best(table, "age"), best(lives, "time") or best(lives, "duration")
    if age and time and time.rank != Rank.NAMED and all(map(words.is_period, time.labels)):
        time = None  # calendar time
    axis = age or next((c for c in lives if c.role == "time"), None)
    if axis and not given and (curves := _survival_curves(table, axis)):
        roles = {axis.position: "age"} | {c.position: "lx" for c in curves}
        return False, [replace(c, role=roles.get(c.position), rank=Rank.PHRASE) for c in table]
    if _holds_lifespans(table, lives, time, options):
        if age and not time:
            lives[table.index(age)] = age
        return True, _lifespan_roles(lives)
    if not age:
        table = with_role(table, [time], "age") if time else _with_unnamed_ages(table)
    return False, _with_values(_life_table_roles(table), options)


def _has_age_groups(column: Column) -> bool:
    labels = map(as_label, column.cells.iloc[:SAMPLE].unique()[:12])
    return any(are_age_groups(name, labels) for name in column.header)


def _survival_curves(table: list[Column], axis: Column) -> list[Column]:
    """Shares that fall from row to row as the time rises are survivors, and no lifespans."""
    named = [c for c in table if c.position != axis.position and _SURVIVAL.search(c.text)]
    if not named or any(c.role in MEASURES for c in table if c not in named):
        return []
    is_later = np.diff(axis.numbers) > 0

    def falls(values: np.ndarray) -> bool:
        is_share = values[0] <= 1 or (values[0] <= 100 and (values % 1 > 0).any())
        return bool(is_share and not (np.diff(values)[is_later] > 0).any())

    is_in_order = is_later.sum() > max(4, 0.8 * len(is_later))
    return [c for c in named if is_in_order and c.role != "lx" and falls(c.numbers)]


def _holds_lifespans(
    table: list[Column], lives: list[Column], time: Column | None, options: Options
) -> bool:
    """Whether the rows are lives, or deaths by time, and not ages. The first sign decides."""
    # The user has named a role that only one of the two has.
    named = {role for role, name in options.columns.items() if name}
    if named & (_ONLY_TABLES | _ONLY_LIFESPANS):
        return not named & _ONLY_TABLES
    roles = {column.role for column in table}
    age, deaths, event = best(table, "age"), best(table, "deaths"), best(lives, "event")
    has_counts = deaths and roles & set(EXPOSURES)
    has_flags = event and _is_flag(event)
    # Age, deaths and exposure are a whole table, whatever else is there.
    if age and has_counts:
        return False
    has_value = any(column.bare_name in _LONG_VALUE for column in table)
    # An office's long table, or age groups whose ends pass for times of exit.
    if age and not has_flags and (has_value or (time and time.bare_name == "ageend")):
        return False
    # Each row has a time and says how it ended; an age beside them is a covariate.
    if time and has_flags and (not age or not deaths or deaths.bare_name == "death"):
        return True
    alive = best(lives, "at_risk")
    # Those alive at each time are counted in whole numbers; fractions are a table's lx.
    if not age and time and alive and "exposure" not in roles:
        return not np.nanmax(alive.numbers % 1, initial=0)
    # No single life has a rate, or a count of deaths with an exposure.
    if has_counts or roles & set(RATES):
        return False
    # Times are lifespans, unless there are deaths by age and no one is censored.
    if time:
        return bool(not (age and deaths) or best(lives, "censored"))
    # Only an age can still be the lifespan, and not beside a table's measures.
    if not age or has_value or ("exposure" in roles and not has_flags):
        return False
    # It is one if the rows also tell of censoring, entry or each one's death.
    name = event.bare_name if event else None
    has_status = name in ("dead", "died") or (has_flags and name not in ("deaths", "d"))
    entries = [c for c in lives if c.role == "entry" and c.position != age.position]
    return bool(best(lives, "censored") or any(c.has_numbers for c in entries) or has_status)


def _is_flag(column: Column) -> bool:
    """Whether a column says how each life ended, as against counting deaths."""
    codes = len(set(filter(looks_numeric, column.labels)))
    return codes <= 2 or (codes <= 4 and len(column.cells) > 40 * codes)


def _lifespan_roles(lives: list[Column]) -> list[Column]:
    """In the terms of lifespans, and without a time that is only the exit less the entry."""
    lives = with_role(lives, [c for c in lives if c.role == "deaths"], "event")
    lives = with_role(lives, [c for c in lives if c.role == "age"], "time")
    lives = with_role(lives, [c for c in lives if c.role == "at_risk" and _is_flag(c)], "censored")
    entry, times = best(lives, "entry"), [c for c in lives if c.role == "time"]
    if not entry or any(c.rank == Rank.NAMED and c.role in ("time", "duration") for c in lives):
        return lives
    for end in (c for c in lives if c.role == "time" or c.bare_name == "age"):
        stay = end.numbers - entry.numbers
        for other in times:
            agrees = np.abs(stay - other.numbers) <= 0.02 * np.nanmax(stay, initial=0)
            if other != end and np.mean(agrees) > 0.9:
                return with_role(with_role(lives, [end], "time", Rank.EXACT), [other], "unused")
    return lives


def _with_unnamed_ages(table: list[Column]) -> list[Column]:
    """Under no known name, the ages are the first column or, beside measures, any that rises."""
    has_measures = any(column.role in MEASURES for column in table)
    free = [c for c in table if c.role in (None, "unused") and not c.period]
    free = [c for c in (free if has_measures else table[:1]) if c.bare_name not in REMARKS]
    if not (rising := [c for c in free if rise_like_ages(c.labels[:8], c.text)]):
        return table
    # What has no name, or runs 1, 2, 3, may only number the rows.
    age = min(rising, key=lambda c: (not c.text, c.labels[0] == "1"))
    is_guess = has_measures and "\\" not in age.text and (age.text or len(rising) > 1)
    return with_role(table, [age], "age", Rank.BY_NUMBERS if is_guess else Rank.EXACT)


def _life_table_roles(table: list[Column]) -> list[Column]:
    """Tell lx from Lx, and a life table's own dx and ex from real deaths and exposure."""
    age = best(table, "age")

    def changed(role: str, test: Callable[[Column], object]) -> list[Column]:
        return with_role(table, [c for c in table if c.rank != Rank.NAMED and test(c)], role)

    def has(*roles: str) -> bool:
        return any(column.role in roles for column in table)

    def is_expectancy(column: Column) -> bool:
        if column.letter == "e" and has("lx"):
            return True
        may_be = column.letter == "e" or (column.letter == "E" and has(*RATES))
        return may_be and age is not None and _falls_slowly(column.numbers, age.ages)

    if any(c.role in RATES and c.letter.islower() for c in table):  # so the case has a meaning
        table = changed("Lx", lambda c: c.letter == "L")
    lx = best(table, "lx")
    table = changed("ex", is_expectancy)
    if has("lx", "qx"):  # where Nx is a commutation column
        table = changed("unused", lambda c: c.bare_name == "nx")
    deaths = best(table, "deaths")
    if lx and deaths and lx.rank != Rank.NAMED:
        has_radix = np.nanmax(lx.numbers, initial=0) in 10.0 ** np.arange(8)
        falls_by_deaths = np.mean(np.abs(np.diff(lx.numbers) + deaths.numbers[:-1]) <= 1.01) > 0.8
        if has_radix and falls_by_deaths:
            table = changed("dx", lambda c: c.role == "deaths" and c.letter != "D")
            table = changed("Lx", lambda c: c.role == "exposure" and not has("deaths"))
        elif not lx.letter and not has_radix and not has(*EXPOSURES):
            table = changed("at_risk", lambda c: c.role == "lx")
    if has("lx") or (has("Lx", "Tx", "ex") and not has(*EXPOSURES)):
        table = changed("dx", lambda c: c.role == "deaths" and c.letter == "d")
    return table


def _falls_slowly(values: np.ndarray, ages: np.ndarray) -> bool:
    """Life expectancy never falls by more than the time that has passed, as exposure does."""
    steps = np.diff(pd.Series(ages + values).groupby(ages).median().dropna())
    is_small = np.nanmax(values, initial=0) <= max(130, np.nanmax(ages, initial=0))
    return bool(is_small and len(steps) and np.mean(steps > -0.11) > 0.9)


def _with_values(table: list[Column], options: Options) -> list[Column]:
    """Where no column names its measure, give the role "value" to those that hold it."""
    if any(column.role in MEASURES for column in table):
        return table
    keys = {*FAMILIAR_KEYS, *REMARKS, *map(words.bare_name, options.keys or ())}
    free = [c for c in table if not c.role and c.text and c.bare_name not in keys]
    free = [column for column in free if not _holds_periods(column)]
    values = []
    if not best(table, "age"):  # a matrix with the ages across
        values = [c for c in free if any(map(words.age_in, c.header))]
    if not values and any(c.period or c.sex in ("male", "female") for c in free):
        values = [c for c in free if (c.sex or c.period) and (not c.rest or c.has_numbers)]
    values = values or [c for c in free if c.bare_name in _VALUE][:1]
    return with_role(table, values or [c for c in free if c.has_numbers], "value", Rank.EXACT)


def _holds_periods(column: Column) -> bool:
    labels = column.labels
    return 0 < len(labels) < len(column.cells) / 4 and all(map(words.is_period, labels))
