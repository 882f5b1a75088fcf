"""Read tables as people have them: one file with everything, or a pair of files."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from .columns import USUAL, Names, Roles, classify
from .labels import split_years
from .lifespans import read_lifespans
from .numbers import parse_numbers
from .populations import CODES
from .rates import check_per_person, stationary_counts
from .rows import MEASURES, ages_of, data_rows, in_order, keys_of, warn
from .selection import Years, describe_years, years_in
from .sheet import Sheet, read_sheet

_WORDS = {
    "rate": r"rates?\b|mx",
    "exposure": r"expos|person.?years|pop|\bext?\b",
    "deaths": r"death|\bdxt?\b",
}


@dataclass(frozen=True)
class Options:
    """What the user says where a file does not; see `read`."""

    columns: Names = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    width: float | None = None


@dataclass(frozen=True, eq=False)
class _Half:
    """A file with a single measure, in the column `value`."""

    label: str
    table: pd.DataFrame
    measure: str | None
    population: str | None


def read_tables(paths: list[Path], options: Options, years: Years = None) -> pd.DataFrame:
    if unknown := [role for role in options.columns or {} if role not in USUAL]:
        raise ValueError(f"columns has the unknown role {unknown[0]!r}: choose from {list(USUAL)}")
    if len(paths) > 2:
        raise ValueError(
            f"give one table, or one of deaths and one of exposures, not {len(paths)} files"
        )
    parts = [_read(path, options, in_a_pair=len(paths) == 2) for path in paths]
    halves = [part for part in parts if isinstance(part, _Half)]
    if len(halves) == 2:
        table = _paired(*(_within(half, years) for half in halves))
    elif len(parts) == 2:
        raise ValueError(
            f"{paths[0]} and {paths[1]} are no pair of deaths and exposures; read each alone"
        )
    elif halves:
        table = _alone(halves[0])
    else:
        table = parts[0]
    table = table.reset_index(drop=True)
    _warn_of_gaps(table, " + ".join(map(str, paths)))
    return table


def _read(path: Path, options: Options, in_a_pair: bool) -> pd.DataFrame | _Half:
    def names_for(header: list[str]) -> Names:
        given = options.columns or {}  # each file of a pair has only one of the two measures
        return {r: n for r, n in given.items() if not in_a_pair or r == "age" or n in header}

    sheet = read_sheet(
        path, lambda row: bool(classify(row, names_for(row))), options.encoding, options.sheet
    )
    found = sheet and classify(sheet.header, names_for(sheet.header))
    if not sheet or not found:
        wanted = (
            f"the columns {list(options.columns.values())}" if options.columns else "a known header"
        )
        raise ValueError(
            f"{path}: no line among the first has {wanted}. It needs columns of age, deaths and "
            "exposure, of age and rates, or of lifespans; name them with columns={'age': ...}"
        )
    kind, roles = found
    if kind == "lifespans":
        return read_lifespans(sheet, roles, options.decimal, options.width)
    if kind in ("counts", "rates"):
        return _whole(sheet, roles, options.decimal)
    return _half(sheet, kind, roles, options.decimal, path)


def _long(sheet: Sheet, roles: Roles, decimal: str | None) -> tuple[pd.DataFrame, list[str]]:
    """Keys, age, width and the other roles as numbers; and the names of the keys."""
    values = {role: i for role, i in roles.items() if role != "age"}
    cells = data_rows(sheet, roles.get("age", 0), list(values.values()))
    text = cells[list(values.values())].set_axis(list(values), axis=1)
    numbers = parse_numbers(text, sheet.label, sheet.delimiter, decimal)
    if "age" not in roles:
        raise ValueError(f"{sheet.label} has no column of ages among {sheet.header}")
    ages = ages_of(cells[roles["age"]], sheet.label)
    if "width" in numbers:
        if (zero := numbers["width"] == 0).any():
            raise ValueError(f"{sheet.label}, line {zero.idxmax()}: width must be positive")
        ages["width"] = ages["width"].fillna(numbers.pop("width"))
    keys = keys_of(sheet, cells, roles, ages["age"])
    return pd.concat([keys, ages, numbers], axis=1), list(keys)


def _whole(sheet: Sheet, roles: Roles, decimal: str | None) -> pd.DataFrame:
    table, keys = _long(sheet, roles, decimal)
    table = in_order(table, keys, sheet.label)
    if "exposure" not in table and "deaths" not in table:
        return stationary_counts(table, keys, sheet.label)
    if "rate" in table:
        check_per_person(table["rate"], sheet.label)
        if "exposure" in table:
            table["deaths"] = table["rate"] * table["exposure"]
        else:
            table["exposure"] = table["deaths"] / table["rate"].replace(0, np.nan)
    return table[keys + MEASURES]


def _half(sheet: Sheet, kind: str, roles: Roles, decimal: str | None, path: Path) -> _Half:
    if kind == "years by ages":
        sheet = _transposed(sheet)
    if kind in ("ages by years", "years by ages"):
        roles = {"age": 0} | {
            name.lstrip("X"): i for i, name in enumerate(sheet.header) if i and name
        }
        if len(roles) - 1 < sum(map(bool, sheet.header[1:])):
            raise ValueError(f"{sheet.label} has a year twice")
    table, keys = _long(sheet, roles, decimal)
    table = in_order(table, keys, sheet.label)
    measure: str | None = next((role for role in ("deaths", "exposure") if role in roles), None)
    if measure:
        table = table.rename(columns={measure: "value"})
    else:
        across = "sex" if kind == "by sex" else "year"
        table = table.melt([*keys, "age", "width"], var_name=across, ignore_index=False)
        for text in (sheet.title.lower(), path.name.lower().replace("_", " ")):
            measure = measure or next(
                (m for m, words in _WORDS.items() if re.search(words, text)), None
            )
        if across == "year":
            table = table.assign(**split_years(table["year"], "year") or {})
    name = re.match(r"(.+?),\s*(Deaths|Exposure|Death rates)", sheet.title)
    return _Half(
        sheet.label, table, measure, CODES.get(name[1].strip(), name[1].strip()) if name else None
    )


def _transposed(sheet: Sheet) -> Sheet:
    """Years down and ages across, turned the other way. Its "lines" are then columns."""
    cells = sheet.cells[sheet.cells[0].str.fullmatch(r"\d{4}\S*")]
    if len(strays := sheet.cells.drop(cells.index).loc[: cells.index.max()]):
        raise ValueError(f"{sheet.label}, line {strays.index[0]}: expected a year")
    turned = pd.DataFrame(
        [[name.lstrip("X") for name in sheet.header], *cells.to_numpy()], dtype=object
    ).T
    turned.index += 1
    body = turned.iloc[1:]
    label = f"{sheet.label} (counting columns as lines)"
    return replace(sheet, label=label, header=["age", *cells[0]], cells=body[body[0] != ""])


def _keys_first(table: pd.DataFrame, population: str | None) -> tuple[pd.DataFrame, list[str]]:
    if population and "population" not in table:
        table = table.assign(population=population)
    usual = [name for name in ("population", "sex") if name in table]
    keys = usual + [name for name in table if name not in (*usual, *MEASURES, "rate")]
    return table.sort_values([*keys, "age"]), keys


def _alone(half: _Half) -> pd.DataFrame:
    if half.measure != "rate":
        other = {"deaths": "exposures", "exposure": "deaths"}.get(
            half.measure or "", "the other one"
        )
        raise ValueError(
            f"{half.label} holds only one of deaths and exposures; give a file of {other} with it"
        )
    table, keys = _keys_first(half.table.rename(columns={"value": "rate"}), half.population)
    return stationary_counts(table, keys, half.label)


def _within(half: _Half, years: Years) -> _Half:
    """Two files need only agree on the years that are asked for."""
    if years is None or "year" not in half.table or half.table["year"].dtype != np.int64:
        return half
    keep, lacking = years_in(half.table, "year", years)
    return half if lacking else replace(half, table=half.table[keep])


def _paired(one: _Half, other: _Half) -> pd.DataFrame:
    both = f"{one.label} and {other.label}"
    if one.population and other.population and one.population != other.population:
        raise ValueError(
            f"{both} are of different populations, {one.population} and {other.population}"
        )
    # Exposure is by far the larger, which settles it when the files do not say.
    small, large = sorted((one, other), key=lambda half: half.table["value"].sum())
    if "exposure" in (small.measure, large.measure) and small.measure and large.measure:
        small, large = sorted((one, other), key=lambda half: half.measure == "exposure")
    elif small.table["value"].sum() > 0.5 * large.table["value"].sum() and not (
        small.measure and large.measure
    ):
        raise ValueError(f"{both} are so alike in size that they seem to be of the same kind")
    if small.measure == "exposure" or large.measure in ("deaths", "rate"):
        raise ValueError(
            f"{both} seem to be of the same kind; give one of deaths and one of exposures"
        )

    cells = [name for name in small.table if name != "value"]
    if set(small.table) != set(large.table):
        raise ValueError(
            f"{both} have different columns: {list(small.table)} and {list(large.table)}"
        )
    counts, exposures = (half.table.reset_index(names="line") for half in (small, large))
    table = counts.merge(exposures, "outer", cells, suffixes=("", "_exposure"), indicator="side")
    if len(odd := table[table["side"] != "both"]):
        row = odd.iloc[0]
        only, line = (
            (small, row["line"]) if row["side"] == "left_only" else (large, row["line_exposure"])
        )
        place = ", ".join(f"{name} {row[name]}" for name in cells if name != "width")
        raise ValueError(
            f"{both} cover different cells: {place} is only in {only.label}, line {line:.0f}. "
            "Select the years that they share"
        )
    exposure = table["value_exposure"]
    deaths = (
        (table["value"] * exposure).mask(exposure == 0, 0)
        if small.measure == "rate"
        else table["value"]
    )
    table, keys = _keys_first(
        table[cells].assign(deaths=deaths, exposure=exposure), one.population or other.population
    )
    return table[keys + MEASURES]


def _warn_of_gaps(table: pd.DataFrame, label: str) -> None:
    for name, words in (("exposure", "population or exposure"), ("deaths", "deaths")):
        ages = table["age"][table[name].isna()]
        if len(ages):
            where = describe_years(ages.astype(int))
            warn(f"{label}: {len(ages)} row(s), at ages {where}, have no {words}")
