"""Keep the keys that the user chooses, and sum over the others."""

from collections.abc import Sequence

import pandas as pd

from ...errors import remedy
from ..labels import plain
from .account import Account
from .cells import each
from .counts import summed
from .keys import name_of_key
from .words import key_of

_TOTALS = {"total", "all", "both", "both sexes", "pooled", "t", "_t", "persons", "overall"}
_COLUMNS = ["age", "width", "deaths", "exposure"]


def pooled(
    table: pd.DataFrame, chosen: Sequence[str], label: str, account: Account
) -> pd.DataFrame:
    """The tidy table with only the `chosen` keys, and those that qualify them."""
    present = [name for name in table if name not in _COLUMNS]
    by_name = {key_of(name): name for name in present}
    if absent := [name for name in chosen if key_of(name_of_key(name)) not in by_name]:
        raise ValueError(
            f"{label} has no column {absent[0]!r} to use as a key; its keys are {present}"
        )
    kept = {by_name[key_of(name_of_key(name))] for name in chosen} | {"basis"}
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

    # A file's own total would count everyone twice, so it stands in for its parts.
    for key in others:
        is_total = each(table[key], lambda text: plain(text) in _TOTALS)
        if is_total.any() and not is_total.all():
            cells = [table[name] for name in (*present, "age") if name != key]
            has_total = pd.Series(is_total, table.index).groupby(cells).transform("any")
            table = table[is_total | ~has_total]
            account.note("key", key, "pooled by its own total, and not by summing")
    if "territory" in others:  # both halves of a year of change cover the whole year
        table = table[table["territory"] != "old"]
    table = summed(table, keys).sort_values([*keys, "age"], ignore_index=True)
    follows = (table[keys] == table[keys].shift()).all(axis=1)
    if (follows & (table["age"].diff() < table["width"].shift() * (1 - 1e-9))).any():
        raise ValueError(f"{label}: the schedules have different age groups, and cannot be pooled")
    return table
