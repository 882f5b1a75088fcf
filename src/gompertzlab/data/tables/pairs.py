"""Tables of a single measure: find out which it is, and join deaths to exposures."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ...remedies import remedy
from ..populations import CODES
from ..selection import Years, describe_years, years_in
from .account import Account
from .cells import Origin, RolesError
from .counts import summed
from .options import Options
from .parse import Table
from .words import FAMILIAR_KEYS

# In a title or in the name of a sheet or file, where the first that fits decides.
_MEASURE_WORDS = {
    "qx": r"\bn?q\W?x|probabilit|sterbewahr|quotient",
    "rate": r"rates?\b|mx",
    "lx": r"\blx\b|survivors",
    "population": r"pop.*\b(1(st)? jan|jan\w* 1\b)|\b1(st)? jan.*pop|pjan",
    "exposure": r"expos|person.?years|pop|\bext?\b",
    "deaths": r"death|\bdxt?\b",
    "ex": r"expectan",
}
_LIFE_TABLE = re.compile(r"(life|mortality|annuity) ?tables?|sterbetafel|tables? de mortalit", re.I)
_ONLY_ONE = "seems to hold only one of deaths and exposures"
_EXPOSURES = ("exposure", "population")


def measure_in_title(origin: Origin) -> str | None:
    """What the sheet's name, the title or the file's name calls the numbers."""
    file = origin.file.replace("\\", "/").rpartition("/")[2]
    for text in (origin.name, origin.title, file):
        for measure, words in _MEASURE_WORDS.items():
            if re.search(words, text.lower().replace("_", " ")):
                return measure
    return None


def named_measure(table: Table) -> str | None:
    """The measure of a table that has only one, by its column's name or else by its title."""
    return measure_in_title(table) if table.measure == "value" else table.measure


def with_measures_from_titles(tables: list[Table], account: Account) -> list[Table]:
    """Sheets of one shape may still be one of deaths and one of exposures."""
    measures = [measure_in_title(t) if t.measure == "value" else None for t in tables]
    if all(measures) and len(set(measures)) > 1:
        return [table.with_measure(str(m)) for table, m in zip(tables, measures, strict=True)]
    if any(measures) and None in measures and all(table.measure == "value" for table in tables):
        known = next(filter(measure_in_title, tables))
        account.warn(
            tables[measures.index(None)].label,
            f"nothing says what its numbers are, and they are read as those of {known.name!r}; to "
            f"read only that, use {remedy(sheet=known.name)}",
        )
    return tables


def unpaired(table: Table, options: Options, account: Account) -> Table:
    """A table without a partner. If it has only one measure, that must be a rate of some kind."""
    measure = table.measure
    if measure == "value":
        measure = options.measure or _unnamed_measure(table, account)
    if measure == "ex":
        raise ValueError(
            f"{table.label} seems to hold life expectancies, which give no death rates; if it does "
            f"not, say what it holds, as in {remedy(measure='qx')}"
        )
    if measure in ("deaths", "at_risk", *_EXPOSURES):
        other = "exposures" if measure == "deaths" else "deaths"
        raise RolesError(f"{table.label} {_ONLY_ONE}; give a file of {other} with it")
    if table.measure != "value":
        return table
    account.note("the numbers", "", str(measure))
    return _with_population(table.with_measure(str(measure)))


def _unnamed_measure(table: Table, account: Account) -> str:
    """What the numbers are, by the title and by their size."""
    values, ages, titled = table.rows["value"], table.rows["age"], measure_in_title(table)
    largest = values.max()
    if values.median() > 2 or largest > 10:  # too large for rates per person
        if "block" in table.keys and titled not in ("qx", "rate", "lx"):
            raise RolesError(f"{table.label}: its columns of numbers have no known header")
        if not titled:
            raise RolesError(f"{table.label} {_ONLY_ONE}; give a file of the other one with it")
        return titled
    ends_in_one = largest == 1 and (values[ages == ages.max()] == 1).all()
    if titled in ("qx", "lx") or (titled == "rate" and not ends_in_one):
        return titled
    either = (
        f"{remedy(measure='qx')} for probabilities of dying, or {remedy(measure='rate')} for "
        "central death rates"
    )
    if largest > 1:
        measure, reason = "rate", "some exceed 1"
    elif values.corr(ages, "spearman") < -0.9:
        raise ValueError(
            f"{table.label}: the numbers fall with age, and nothing says what they are; if they "
            f"are survivors, use {remedy(measure='lx')}, and otherwise {either}"
        )
    elif ends_in_one or _LIFE_TABLE.search(table.title):
        measure, reason = "qx", "they end in 1" if ends_in_one else "the title is a life table's"
    else:
        raise ValueError(f"{table.label}: nothing says what the numbers are; use {either}")
    account.warn(
        table.label,
        f"the numbers have no name, and are read as {measure} because {reason}; use {either}",
    )
    return measure


def _with_population(table: Table) -> Table:
    """With the population that a title in the HMD's style names, and the HMD's order of keys."""
    if title := re.match(r"(.+?),\s*(Deaths|Exposure|Death rates)", table.title):
        table = table.with_keys(population=CODES.get(title[1].strip(), title[1].strip()))
    return replace(table, keys=_in_hmd_order(table.keys))


def _in_hmd_order(keys: list[str]) -> list[str]:
    return sorted(keys, key=lambda key: (key != "population", key != "sex"))


def paired(tables: list[Table], options: Options, years: Years, account: Account) -> Table:
    """Deaths, or rates, joined to the exposures of the same keys and ages."""
    both = " and ".join(table.label for table in tables)
    if options.measure == "exposure":  # a head count that is to be taken as it is
        tables = [
            t.with_measure("exposure") if named_measure(t) == "population" else t for t in tables
        ]
    tables = [_within(_with_population(table), years) for table in tables]
    deaths, exposures = _with_common_ages(_deaths_and_exposures(tables, both), account)
    for table in (deaths, exposures):
        account.note("numbers in", table.label.rpartition("/")[2], str(table.measure))
    keys = _keys_of_pair(deaths, exposures, both, account)
    rows = _joined(deaths, exposures, keys, both)
    names, given = deaths.names | exposures.names, deaths.given | exposures.given
    return replace(deaths, label=both, rows=rows, keys=keys, names=names, given=given)


def _within(table: Table, years: Years) -> Table:
    """Two files need only agree on the years that are asked for."""
    if years is None or "year" not in table.rows or table.rows["year"].dtype != np.int64:
        return table
    keep, lacking = years_in(table.rows, "year", years)
    if named_measure(table) == "population" and not lacking:
        keep = keep | (table.rows["year"] == table.rows["year"][keep].max() + 1)
    return table if lacking else replace(table, rows=table.rows[keep])


def _deaths_and_exposures(tables: list[Table], both: str) -> list[Table]:
    """The two in that order, each with its measure. In place of deaths there may be rates."""
    total = {table: table.rows[table.measure].sum() for table in tables}
    named = {table: named_measure(table) for table in tables}
    # Exposure is by far the larger, which settles it when the files do not say.
    small, large = sorted(tables, key=total.__getitem__)
    if total[small] == total[large]:
        raise ValueError(
            f"{both} hold identical numbers, so they are of the same kind; give one file of "
            "deaths and one of exposures"
        )
    if all(named.values()):
        small, large = sorted(tables, key=lambda table: named[table] in _EXPOSURES)
    elif total[small] > 0.5 * total[large]:
        raise ValueError(f"{both} are so alike in size that they seem to be of the same kind")
    deaths, exposure = named[small] or "deaths", named[large] or "exposure"
    if deaths in _EXPOSURES or exposure not in _EXPOSURES:
        raise ValueError(
            f"{both} seem to be of the same kind; give one of deaths and one of exposures"
        )
    if deaths not in ("deaths", "rate"):
        raise ValueError(f"{both} are no pair of deaths and exposures; read each alone")
    return [small.with_measure(deaths), large.with_measure(exposure)]


def _with_common_ages(pair: list[Table], account: Account) -> list[Table]:
    """With narrower age groups summed into the other file's, if that makes the two agree."""
    starts = np.intersect1d(*(table.rows["age"] for table in pair))
    finer = [table for table in pair if not table.rows["age"].isin(starts).all()]
    if not finer or any("rate" in t.names or t.rows["age"].min() not in starts for t in finer):
        return pair

    def coarser(table: Table) -> Table:
        group = np.searchsorted(starts, table.rows["age"], "right") - 1
        rows = table.rows.assign(age=starts[group])
        width = rows.groupby([*table.keys, "age"], observed=True)["width"].transform("sum")
        return replace(table, rows=summed(rows.assign(width=width), table.keys))

    regrouped = [coarser(table) if table in finer else table for table in pair]
    one, other = (set(zip(t.rows["age"], t.rows["width"], strict=True)) for t in regrouped)
    if one != other:
        return pair
    for table in finer:
        ages = describe_years(np.setdiff1d(table.rows["age"], starts).astype(int))
        account.warn(table.label, f"ages {ages} are summed into the wider groups of the other file")
    return regrouped


def _keys_of_pair(deaths: Table, exposures: Table, both: str, account: Account) -> list[str]:
    """A label that is the same throughout one file may be its measure's, and then is no key."""
    keys = []
    for key in dict.fromkeys([*deaths.keys, *exposures.keys]):
        labels = [set(t.rows[key].unique()) for t in (deaths, exposures) if key in t.keys]
        is_constant = all(len(found) == 1 for found in labels)
        if len(labels) == 1 and not is_constant:
            raise ValueError(f"{both} have different columns: {deaths.keys} and {exposures.keys}")
        differs = is_constant and labels[0] != labels[-1]
        if differs and key == "population":
            names = " and ".join(str(found.pop()) for found in labels)
            raise ValueError(f"{both} are of different populations, {names}")
        if differs and key not in FAMILIAR_KEYS.values():
            names = " and ".join(repr(found.pop()) for found in labels)
            account.warn(both, f"{key} is {names} in the two, and is left out")
        else:
            keys.append(key)
    return _in_hmd_order(keys)


def _joined(deaths: Table, exposures: Table, keys: list[str], both: str) -> pd.DataFrame:
    """The rows of the two, merged. Each must find its partner."""
    left, right = (
        table.rows.astype(dict.fromkeys(table.rows.select_dtypes("category"), "str"))
        for table in (deaths, exposures)
    )
    shared = [key for key in keys if key in left and key in right]
    if any(left[key].dtype.kind != right[key].dtype.kind for key in shared):
        raise ValueError(f"{both} label their schedules differently; make their keys alike")
    cell, own = [*shared, "age", "width"], [key for key in keys if key not in left]
    right = right.filter([*cell, *own, *_EXPOSURES, "_file", "_line"])
    rows = left.merge(right, "outer", cell, suffixes=("", "_other"), indicator="_side")
    is_alone = rows["_side"] != "both"
    if "population" in exposures.names:  # head counts need the year after the last deaths
        is_after = "year" in shared and rows["year"] == left["year"].max() + 1
        rows["_extra"] = is_after & (rows["_side"] == "right_only")
        is_alone &= ~rows["_extra"]
    if is_alone.any():
        row = rows[is_alone].iloc[0]
        suffix = "" if row["_side"] == "left_only" else "_other"
        where = ", ".join(f"{name} {row[name]}" for name in (*shared, "age"))
        raise ValueError(
            f"{both} cover different cells: {where} is only in {row['_file' + suffix]}, line "
            f"{row['_line' + suffix]:.0f}. {_advice_on_years(left, right)}"
        )
    return rows.drop(columns=["_file_other", "_line_other", "_side"])


def _advice_on_years(left: pd.DataFrame, right: pd.DataFrame) -> str:
    if "year" in left and "year" in right and left["year"].dtype.kind == "i":
        shared = sorted(set(left["year"]) & set(right["year"]))
        if shared and set(left["year"]) != set(right["year"]):
            return f"Select the years that they share: {remedy(years=(shared[0], shared[-1]))}"
    return "Give them the same years and ages"
