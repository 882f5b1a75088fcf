"""Read a CSV file that already is a tidy table."""

import csv
import io
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import DataWarning
from .catalogue import decode
from .selection import MissingDataError, Years, describe_years, select_years

_MISSING = ("", ".", "NA", "NaN", "nan")


def read_table(path: Path, populations: list[str] | None, years: Years) -> pd.DataFrame:
    """A delimited table with `age`, `deaths`, `exposure`, perhaps `width`, and any keys."""
    data = _cells(path)
    for name in data:
        if name in ("age", "width", "deaths", "exposure"):
            data[name] = _numbers(data[name], path)
        else:
            data[name] = _keys(data[name], path)
    if "width" not in data:
        data.insert(data.columns.get_loc("age") + 1, "width", 1.0)
    data = data.astype(dict.fromkeys(("width", "deaths", "exposure"), float))
    return _select(data, path, populations, years).reset_index(drop=True)


def _cells(path: Path) -> pd.DataFrame:
    """The file's cells as text, indexed by line number."""
    text = decode(path.read_bytes())
    if "\ufffd" in text or "\0" in text:
        raise ValueError(f"{path} is not UTF-8 text; save it as 'CSV UTF-8'")
    delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter)
    rows = {}
    try:
        for row in reader:
            if "".join(row).strip():
                rows[reader.line_num] = [cell.strip() for cell in row]
    except csv.Error as error:
        raise ValueError(f"{path}, line {reader.line_num}: {error}") from None
    header = [name.lower() for name in rows.pop(min(rows))] if rows else []
    if not {"age", "deaths", "exposure"} <= set(header) or not rows:
        raise ValueError(
            f"{path} is neither an HMD file of deaths, exposures or cohort rates, nor a "
            "table whose first line names the columns age, deaths and exposure, with rows below"
        )
    if "" in header or len(set(header)) < len(header):
        raise ValueError(f"{path}: every column needs a name of its own, but they are {header}")
    for line, row in rows.items():
        if len(row) != len(header):
            raise ValueError(f"{path}, line {line}: {len(row)} fields under {len(header)} columns")
    return pd.DataFrame(list(rows.values()), index=list(rows), columns=header)


def _numbers(cells: pd.Series, path: Path) -> pd.Series:
    numbers = pd.to_numeric(cells, errors="coerce")
    good = (numbers > 0) if cells.name == "width" else (numbers >= 0) & np.isfinite(numbers)
    if cells.name in ("deaths", "exposure"):
        good |= cells.isin(_MISSING)
    if not good.all():
        line = good.idxmin()
        wanted = "a positive number or inf" if cells.name == "width" else "a number, zero or more"
        raise ValueError(f"{path}, line {line}: {cells.name} must be {wanted}, not {cells[line]!r}")
    return numbers


def _keys(cells: pd.Series, path: Path) -> pd.Series:
    if cells.str.fullmatch(r"(0|[1-9][0-9]{0,14})(\.0+)?").all():  # "007" is a label, 2010 is not
        return cells.astype(float).astype(np.int64)
    labels = cells.drop_duplicates()
    alike = labels.groupby(labels.str.normalize("NFKC").str.casefold().str.rstrip("."))
    for _, spellings in alike:
        if len(spellings) > 1:  # a slip of the keyboard would split a schedule in two
            places = " and ".join(f"{label!r} (line {line})" for line, label in spellings.items())
            message = f"{path}: {cells.name} has {places}, which are read as different schedules"
            warnings.warn(message, DataWarning, stacklevel=4)
    return cells


def _select(
    data: pd.DataFrame, path: Path, populations: list[str] | None, years: Years
) -> pd.DataFrame:
    if populations:
        present = set(data["population"]) if "population" in data else set()
        if absent := [name for name in populations if name not in present]:
            raise MissingDataError(
                f"{path} has no population {absent[0]}; it has {sorted(present) or 'none'}. "
                f"For the HMD's, download {absent[0]}.Deaths_1x1.txt and "
                f"{absent[0]}.Exposures_1x1.txt from www.mortality.org."
            )
        data = data[data["population"].isin(populations)]
    if years is None:
        return data
    time = "year" if "year" in data else "cohort"
    if time not in data or data[time].dtype != np.int64:
        raise ValueError(f"{path} has no column of whole years, named year or cohort, to select by")
    keep, lacking = select_years(data[time].to_numpy(), years)
    if lacking:
        raise MissingDataError(
            f"{path} has no {time} {describe_years(lacking)}; "
            f"it covers {describe_years(data[time])}"
        )
    return data[keep]
