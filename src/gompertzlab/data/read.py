"""The one way in for data."""

from contextlib import ExitStack
from os import PathLike
from pathlib import Path

import pandas as pd

from ..paths import SAMPLE
from .catalogue import ITEMS, find
from .hmd import read_hmd
from .selection import Populations, Years, population_list
from .table import read_table


def read(
    *paths: str | PathLike[str],
    populations: Populations = None,
    years: Years = None,
    timeframe: str = "period",
) -> pd.DataFrame:
    """Read deaths and exposures into the tidy table.

    paths        HMD zips or folders, a pair of HMD files, or one CSV file with the columns
                 age, deaths and exposure
    populations  HMD codes such as "SWE"; all that are there by default
    years        a year, a list of years, or (first, last) with both ends included and None for
                 an open end; of birth, for cohorts. Named populations must have them all.
    timeframe    "period" or "cohort": which of the HMD's files to read

    The result has the keys (for the HMD: population, sex, and year or cohort), then age, width,
    deaths and exposure. Cells that the HMD lacks are NaN, with a warning.
    """
    if timeframe not in ITEMS:
        raise ValueError(f"timeframe must be 'period' or 'cohort', not {timeframe!r}")
    if not paths:
        raise ValueError("name a zip, a folder or files to read")
    wanted = population_list(populations)
    places = [Path(path).expanduser() for path in paths]
    with ExitStack() as stack:
        files = []
        for place in places:
            if not place.exists():
                raise ValueError(f"{place} does not exist")
            found = find(place, stack)
            if not found and place.is_file() and place.suffix.lower() != ".zip":
                if len(places) == 1:
                    return read_table(place, wanted, years)
                raise ValueError(
                    f"{place} is not an HMD file of deaths, exposures or cohort rates: "
                    "neither its name nor its title says so"
                )
            files += found
        return read_hmd(files, " + ".join(map(str, places)), wanted, years, timeframe)


def sample_data() -> pd.DataFrame:
    """Denmark 1974-2012 by sex and single age, closed at 98+, from Statistics Denmark.

    It has the HMD's keys, so `sex` includes "total", the sum of the two.
    """
    by_sex = read(SAMPLE)
    cells = ["population", "year", "age", "width"]
    total = by_sex.groupby(cells, as_index=False)[["deaths", "exposure"]].sum()
    return pd.concat([by_sex, total.assign(sex="total")], ignore_index=True)
