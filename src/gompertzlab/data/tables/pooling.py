"""Keep the keys that the user chooses, and sum over the others."""

import re
from collections.abc import Sequence

import pandas as pd

from ...remedies import remedy
from ...tidy import BOTH_SEXES, COLUMNS, TOTALS
from ..labels import plain
from .account import Account
from .cells import map_labels
from .counts import summed
from .keys import name_of_key
from .words import FAMILIAR_KEYS, bare_name

_CAUSE = re.compile(r"caus[ea]|icd|ursache|\bcod\b")


def pooled(
    table: pd.DataFrame, chosen: Sequence[str], label: str, account: Account
) -> pd.DataFrame:
    """The tidy table with only the `chosen` keys, and those that qualify them."""
    present = [name for name in table if name not in COLUMNS]
    by_name = {bare_name(name): name for name in present}
    if absent := [name for name in chosen if bare_name(name_of_key(name)) not in by_name]:
        raise ValueError(
            f"{label} has no column {absent[0]!r} to use as a key; its keys are {present}"
        )
    kept = {by_name[bare_name(name_of_key(name))] for name in chosen} | {"basis"}
    if kept & {"year", "cohort"}:
        kept |= {"last_year", "territory"}
    keys, others = [k for k in present if k in kept], [k for k in present if k not in kept]
    if not others:
        return table
    account.note("key", ", ".join(others), "left out: pooled")
    if "basis" in table and table.duplicated([*keys, "age"]).any():
        needed = [key for key in present if key in chosen or table[key].nunique() > 1]
        raise ValueError(
            f"{label} has rates, which cannot be pooled without their exposures; "
            f"use {remedy(keys=needed)}"
        )

    for key in (key for key in others if table[key].nunique() > 1):
        rest = [name for name in (*present, "age") if name != key]
        cell = table.groupby(rest, dropna=False, observed=True).ngroup()  # the rows to be summed
        # A file's own total would count everyone twice, so it stands in for its parts.
        if (is_total := _is_total(table, key, cell)).any():
            table = table[is_total | ~is_total.groupby(cell).transform("any")]
            account.note("key", key, "pooled by its own total, and not by summing")
        elif key not in FAMILIAR_KEYS and _has_one_exposure(table, cell):
            if _CAUSE.search(key):
                table = table.assign(exposure=table["exposure"].mask(cell.duplicated(), 0))
                account.note("key", key, "pooled by summing deaths, with their one exposure")
            else:
                account.warn(
                    label,
                    f"every {key!r} has the same exposure, and these are summed; if they are "
                    "causes of death in one population, name the column 'cause'",
                )
    if "territory" in others:  # both halves of a year of change cover the whole year
        table = table[table["territory"] != "old"]
    table = summed(table[[*keys, *COLUMNS]], keys).sort_values([*keys, "age"], ignore_index=True)
    follows = (table[keys] == table[keys].shift()).all(axis=1)
    if (follows & (table["age"].diff() < table["width"].shift() * (1 - 1e-9))).any():
        raise ValueError(f"{label}: the schedules have different age groups, and cannot be pooled")
    return table


def _is_total(table: pd.DataFrame, key: str, cell: pd.Series) -> pd.Series:
    """The rows whose label says that they are the total, or whose deaths are those of the rest."""
    words = {*TOTALS, *BOTH_SEXES} if key == "sex" else TOTALS
    is_named = pd.Series(map_labels(table[key], lambda text: plain(text) in words), table.index)
    if is_named.any() or table[key].nunique() < 3:
        return is_named
    deaths = table["deaths"]
    whole = deaths.groupby(cell).transform("sum")
    is_half = ((2 * deaths - whole).abs() <= 0.002 * whole)[whole > 0]
    shares = is_half.groupby(table[key]).agg(["mean", "size"]).query("mean > 0.95 and size > 4")
    return table[key].isin(shares.index if len(shares) == 1 else [])


def _has_one_exposure(table: pd.DataFrame, cell: pd.Series) -> bool:
    return bool(cell.duplicated().any() and (table["exposure"].groupby(cell).nunique() <= 1).all())
