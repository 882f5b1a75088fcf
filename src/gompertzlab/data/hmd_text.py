"""Parse the text of one HMD file."""

import io
import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from .catalogue import MERGED, File

SEXES = ["female", "male", "total"]

_HEADER = re.compile(r"^\s*(PopName\s+)?Year\s+Age\s+Female\s+Male\s+Total[ \t]*$", re.M | re.I)
_AGE = re.compile(r"(\d+)(?:(\+)|-(\d+))?")
_COUNT = r"\s+(?:\.|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
_ROW = rf"\d+\s+{_AGE.pattern}(?:{_COUNT}){{3}}\s*"


def parse(file: File, populations: Collection[str] | None) -> dict[str, pd.DataFrame]:
    """For each population, its year, age, width and a column a sex, sorted by year and age.

    Of a merged file, only the lines of `populations` are parsed.
    """
    text = file.text()
    header = _HEADER.search(text, 0, 2000)
    if not header:
        page = " It is a web page: log in and download it again." if "<html" in text.lower() else ""
        raise ValueError(f"{file.label} lacks the header 'Year Age Female Male Total'.{page}")
    merged = file.population == MERGED
    body = text[header.end() :]
    if merged and populations is not None:
        wanted = "|".join(map(re.escape, populations))
        body = "".join(re.findall(rf"\n[ \t]*(?:{wanted})[ \t].*", body))
        if not body:
            return {}
    try:
        table = _table(body, merged)
    except ValueError as error:
        raise ValueError(
            _complaint(file, text, header.end(), merged) or f"{file.label}: {error}"
        ) from None
    parts = table.groupby("population") if merged else [(file.population, table)]
    return {code: _ordered(part, file) for code, part in parts}


def _table(body: str, merged: bool) -> pd.DataFrame:
    names = ["population"] * merged + ["year", "age", *SEXES]
    # Only "." is missing: a short line leaves empty fields, which then fail to convert.
    table = pd.read_csv(
        io.StringIO(body),
        sep=r"\s+",
        names=names,
        dtype={"year": np.int64, "age": "category"} | dict.fromkeys(SEXES, float),
        na_values=dict.fromkeys(SEXES, ["."]),
        keep_default_na=False,
    )
    counts = table[SEXES].to_numpy()
    if table.empty or not isinstance(table.index, pd.RangeIndex):
        raise ValueError("it has no rows of year, age and three numbers")
    if (counts < 0).any() or np.isinf(counts).any():
        raise ValueError("it has a negative or infinite number")
    groups = np.array([_age_group(label) for label in table["age"].cat.categories])
    age, width = groups[table["age"].cat.codes].T
    return table.assign(age=age.astype(np.int64), width=width)


def _age_group(label: str) -> tuple[float, float]:
    match = _AGE.fullmatch(label)
    if not match:
        raise ValueError(f"{label!r} is not an age")
    first = int(match[1])
    return first, np.inf if match[2] else int(match[3] or first) - first + 1


def _complaint(file: File, text: str, start: int, merged: bool) -> str | None:
    """Look for the line at fault; too slow to do unless something is."""
    row = re.compile(r"\s*" + r"\S+\s+" * merged + _ROW)
    for number, line in enumerate(text[start:].split("\n"), text.count("\n", 0, start) + 1):
        if line.strip() and not row.fullmatch(line):
            return (
                f"{file.label}, line {number}: expected a year, an age and three counts of zero or "
                f"more ('.' if missing), but found {' '.join(line.split())[:80]!r}"
            )
    return None


def _ordered(table: pd.DataFrame, file: File) -> pd.DataFrame:
    table = table.iloc[np.lexsort((table["age"], table["year"]))].reset_index(drop=True)
    year, age = table["year"].to_numpy(), table["age"].to_numpy()
    twice = np.flatnonzero((np.diff(year) == 0) & (np.diff(age) == 0))
    if twice.size:
        raise ValueError(f"{file.label} has year {year[twice[0]]}, age {age[twice[0]]} twice")
    return table
