"""The one way in for data."""

from collections.abc import Mapping
from contextlib import ExitStack
from os import PathLike
from pathlib import Path

import pandas as pd

from ..paths import SAMPLE
from .catalogue import ITEMS, find_all
from .hmd import read_hmd
from .selection import Populations, Years, population_list, select
from .tables import Options, read_tables

_TABLES = (".csv", ".tsv", ".txt", ".xlsx")


def read(
    *paths: str | PathLike[str],
    populations: Populations = None,
    years: Years = None,
    timeframe: str = "period",
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    width: float | None = None,
) -> pd.DataFrame:
    """Read deaths and exposures into the tidy table.

    paths        HMD zips or folders; a pair of files, of deaths and of exposures; or one table
                 (text or .xlsx) of deaths and exposures, of rates, or of individual lifespans
    populations  codes such as "SWE"; all that are there by default
    years        a year, a list of years, or (first, last) with both ends included and None for
                 an open end; of birth, for cohorts. Named populations must have them all.
    timeframe    "period" or "cohort": which of the HMD's files to read

    For a table that does not speak for itself:

    columns      its names for the roles age, width, deaths, exposure, rate, qx and lx; or, for
                 lifespans, time, event, censored, entry and count
    decimal      "." or ","
    encoding     a code page such as "cp1251"
    sheet        the name of a sheet in a workbook
    width        of the age classes into which lifespans are counted

    The result has the keys (for the HMD: population, sex, and year or cohort), then age, width,
    deaths and exposure. Missing cells are NaN, with a warning.
    """
    if timeframe not in ITEMS:
        raise ValueError(f"timeframe must be 'period' or 'cohort', not {timeframe!r}")
    if not paths:
        raise ValueError("name a zip, a folder or files to read")
    wanted, places = population_list(populations), [Path(path).expanduser() for path in paths]
    where = " + ".join(map(str, places))
    with ExitStack() as stack:
        if files := find_all(places, stack):
            return read_hmd(files, where, wanted, years, timeframe)
    tables = [table for place in places for table in tables_at(place)]
    if not tables:
        return read_hmd([], where, wanted, years, timeframe)  # says what to download
    data = read_tables(tables, Options(columns, decimal, encoding, sheet, width), years)
    return select(data, where, wanted, years)


def tables_at(place: Path) -> list[Path]:
    """The file itself, or the tables in a folder."""
    if place.is_dir():
        return sorted(file for file in place.glob("[!.]*") if file.suffix.lower() in _TABLES)
    return [] if place.suffix.lower() == ".zip" else [place]


def sample_data() -> pd.DataFrame:
    """Denmark 1974-2012 by sex and single age, closed at 98+, from Statistics Denmark.

    It has the HMD's keys, so `sex` includes "total", the sum of the two.
    """
    by_sex = pd.read_csv(SAMPLE, dtype={"deaths": float})
    cells = ["population", "year", "age", "width"]
    total = by_sex.groupby(cells, as_index=False)[["deaths", "exposure"]].sum()
    return pd.concat([by_sex, total.assign(sex="total")], ignore_index=True)
