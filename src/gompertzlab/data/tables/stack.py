"""Stack the tables of one shape, with keys for whatever tells them apart."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ...remedies import remedy
from .account import Account
from .keys import typed
from .parse import Table
from .words import is_sex_or_period, period_in, period_key, sex_in, table_name

_SHEET_LETTERS = {"m": "male", "f": "female", "w": "female", "t": "total", "u": "total"}
_SMALL = 8  # rows, below which a table beside a much longer one illustrates a note


def stacked(tables: list[Table], account: Account) -> list[Table]:
    """One table for each shape, that is, for each set of roles."""
    shapes: dict[frozenset[str], list[Table]] = {}
    for table in tables:
        shapes.setdefault(frozenset(table.names) - {"age", "width"}, []).append(table)
    longest = max(len(table.rows) for table in tables)
    stacks = []
    for alike in shapes.values():
        size = sum(len(table.rows) for table in alike)
        if size < min(_SMALL, longest / 3):
            account.warn(
                alike[0].label, f"left out a small table of another shape, with {size} rows"
            )
            account.note("table", repr(alike[0].name), "left out: small, and of another shape")
        else:
            alike = _with_keys_from_headings(alike, account)
            stacks.append(_stack(alike, account) if len(alike) > 1 else alike[0])
    return stacks


def _stack(tables: list[Table], account: Account) -> Table:
    first = tables[0]
    tables, keys = _with_common_keys(tables)
    columns = [*keys, *(name for name in first.rows if name not in first.keys)]
    rows = pd.concat([table.rows.filter(columns) for table in tables], ignore_index=True)
    # A key may be of whole numbers in one table, and of text in another.
    rows = rows.astype({key: "str" for key in keys if rows[key].dtype == object})
    number = np.repeat(np.arange(len(tables)), [len(table.rows) for table in tables])
    is_one_sheet = len({table.label for table in tables}) == 1
    whole = replace(first, label=first.label if is_one_sheet else first.file, rows=rows, keys=keys)

    # Tables need no new key if they continue each other, with further ages or individuals.
    names = [_name(table, is_one_sheet) for table in tables]
    cell = [*keys, "_any" if first.has_lifespans else "age"]
    covered = rows.assign(_table=number, _any=0).drop_duplicates([*cell, "_table"])
    if not covered.duplicated(cell).any() or (first.has_lifespans and len(set(names)) == 1):
        return whole
    key, labels = "block" if is_one_sheet else "sheet", _unique_names(names, covered, cell)
    account.note("tables", "", f"stacked, and told apart by the key {key}")
    is_numbered = len(set(names)) == 1 or all(re.fullmatch(r"(table )?\d+", x) for x in labels)
    if is_one_sheet and is_numbered:
        account.warn(
            first.label,
            f"the columns {list(first.names.values())} come several times with nothing to tell "
            "them apart, and are numbered in the key 'block'",
        )
    rows[key] = typed(labels, key)[key][number]
    return replace(whole, keys=[*keys, key])


def _with_common_keys(tables: list[Table]) -> tuple[list[Table], list[str]]:
    """The keys that all tables have. One that only some have must not vary within them."""
    if any("last_year" in table.keys for table in tables):
        years = [table.rows.get("year", table.rows.get("cohort")) for table in tables]
        if all(year is not None for year in years):
            tables = [t.with_keys(last_year=year) for t, year in zip(tables, years, strict=True)]
    if any("territory" in table.keys for table in tables):
        tables = [table.with_keys(territory="same") for table in tables]
    keys = [key for key in tables[0].keys if all(key in table.keys for table in tables)]
    for table in tables:
        if lost := [key for key in table.keys if key not in keys and table.rows[key].nunique() > 1]:
            raise ValueError(
                f"{table.label} has the key {lost[0]!r}, and the other tables do not; choose one, "
                f"as in {remedy(sheet=table.name)}"
            )
    return tables, keys


def _name(table: Table, is_one_sheet: bool) -> str:
    """Its name without that of its measure, so that "Deaths North" can meet "Population North"."""
    name = table_name(table.name)
    own = name.rest if name.role in ("deaths", "exposure") and name.rest else table.name
    if is_one_sheet and table.label != table.file:  # without the sheet, which all share
        own = own.partition(": ")[2]
    if re.fullmatch(r"table \d+", own) and not re.search(r"^$|:[\d, ]*$", _heading(table)):
        own = _heading(table)
    return ": ".join(filter(None, [own, table.group]))


def _unique_names(names: list[str], covered: pd.DataFrame, cell: list[str]) -> list[str]:
    """The names, with a number for those that are empty or that two overlapping tables share."""
    named = covered.assign(_name=np.array(names, object)[covered["_table"]])
    repeat = named.groupby([*cell, "_name"], dropna=False, observed=True).cumcount()
    repeats = repeat.groupby(named["_table"]).max().reindex(range(len(names)), fill_value=0)
    shared = {name for name, earlier in zip(names, repeats, strict=True) if earlier}
    return [
        f"{name} {earlier + 1}".strip() if name in shared or not name else name
        for name, earlier in zip(names, repeats, strict=True)
    ]


def _with_keys_from_headings(tables: list[Table], account: Account) -> list[Table]:
    """With the sex and period that a sheet's name, a section's or a title gives to every table.

    The title of a lone table adds no key, and nor does a period that all titles share: it may be
    the date of publication.
    """
    first = tables[0]
    is_section = is_sex_or_period(_names(first)[0]) and not first.label.endswith(f"[{first.name}]")
    if len({table.name for table in tables}) == 1 and not is_section:
        return tables
    found = {"sex": [_sex_of(table) for table in tables]}
    if not any({"year", "cohort"} & set(table.keys) for table in tables):
        named = [next(filter(None, map(period_in, _names(table))), None) for table in tables]
        titled = [period_in(table.title) or period_in(_heading(table)) for table in tables]
        found[period_key(first.title)] = named if all(named) or len(set(titled)) == 1 else titled
    for key, labels in found.items():
        if all(labels) and not all(key in table.keys for table in tables):
            columns = typed([str(label) for label in labels], key)
            tables = [
                table.with_keys(**{name: values[i] for name, values in columns.items()})
                for i, table in enumerate(tables)
            ]
            meaning = f"stacked, with the key {key} from its heading"
            for table in tables:
                account.note("table", repr(table.name), meaning)
    return tables


def _names(table: Table) -> list[str]:
    """Those of its section and of its sheet."""
    return table.name.split(": ")[::-1]


def _heading(table: Table) -> str:
    """The last line of its title."""
    return table.title.rpartition("\n")[2]


def _sex_of(table: Table) -> str | None:
    in_words = map(sex_in, [*_names(table), _heading(table), table.title])
    in_letters = (_SHEET_LETTERS.get(name.lower()) for name in _names(table))
    return next(filter(None, [*in_words, *in_letters]), None)
