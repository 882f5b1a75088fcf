"""Cells as they stand in a file: a grid of text, and a block of cells under its header."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from ..labels import age_group

Row = tuple[int, list[str]]  # its line in the file, and its cells
Labels = tuple[np.ndarray, list[str]]  # a code for each row, and the labels that they stand for

SAMPLE = 2000  # rows by which a column is judged
# A number may carry a flag, as in Eurostat's "12.5 p", or the mark of a footnote.
FLAG = r"(?: [bcdefimnprsuz]{1,3}| ?\*+| ?\[\w\])"
_NUMBER = re.compile(rf"[-+]?[\d.,'’\s]*\d\.?(?:[eE][-+]?\d+)?(?: ?[%‰])?{FLAG}?")
_DAY, _YEAR = r"(?:0?[1-9]|[12]\d|3[01])", r"(?:1[6-9]|20)\d\d"
DATE = re.compile(
    rf"(?:{_YEAR}([-/.])\d\d?\1{_DAY}|{_DAY}([-/.]){_DAY}\2(?:{_YEAR}|\d\d)"
    rf"|{_YEAR}(?:0[1-9]|1[0-2])[0-3]\d|{_DAY}[- ]?[a-z]{{3,9}}[- ]?(?:{_YEAR}|\d\d)"
    rf"|[a-z]{{3,9}} {_DAY},? {_YEAR})(?:[ T]\d\d?:\d\d.*)?",
    re.I,
)


@dataclass(frozen=True, eq=False)
class Grid:
    """The filled rows of a text file or of one sheet. `merged` cells are (line, position)."""

    label: str
    name: str
    rows: list[Row]
    delimiter: str = ","
    merged: frozenset[tuple[int, int]] = frozenset()


@dataclass(frozen=True, eq=False)
class Origin:
    """Where a table comes from."""

    label: str  # "file [sheet]", for messages
    name: str  # of the sheet or section, by which the user knows the table from its neighbours
    title: str  # the text above the header

    @property
    def file(self) -> str:
        return re.sub(r" \[.*\]$", "", self.label)


@dataclass(frozen=True, eq=False)
class Block(Origin):
    """One table, with lines as the index of its `cells` and positions as their columns."""

    header: dict[int, list[str]]  # for each position, the cells above it from the top down
    cells: pd.DataFrame  # of text or numbers
    delimiter: str = ","
    decimal: str | None = None
    merged: frozenset[tuple[int, int]] = frozenset()
    notes: tuple[int, ...] = ()  # lines of text about the table that are not among its cells

    @cached_property
    def column_names(self) -> list[str]:
        return [self.name_of(position) for position in self.header]

    def name_of(self, position: int) -> str:
        return " ".join(" ".join(dict.fromkeys(self.header[position])).split())

    def at(self, is_faulty: Any) -> str:
        """The file and line of the first row that `is_faulty`."""
        return f"{self.label}, line {self.cells.index[np.argmax(is_faulty)]}"


class RolesError(ValueError):
    """The columns lack a role that is needed. `proposals` ends the message with what to try."""

    block: Block | None = None  # None if there is no table to give advice on


@lru_cache(maxsize=100_000)
def looks_numeric(text: str) -> bool:
    """Whether a cell is a number or an age, as against a name or a remark."""
    return bool(_NUMBER.fullmatch(text) or (len(text) < 60 and age_group(text)))


def is_numeric(cells: pd.Series) -> bool:
    return cells.dtype.kind in "iuf"


def are_dates(cells: pd.Series) -> bool:
    labels = [label for label in map(as_label, cells.iloc[:200]) if label not in ("", "NA", ".")]
    return sum(bool(DATE.fullmatch(label)) for label in labels) > 0.8 * len(labels)


def are_row_numbers(values: np.ndarray) -> bool:
    return bool((np.diff(values[np.isfinite(values)]) == 1).all())


def are_shares(values: np.ndarray) -> bool:
    return bool(not (values > 1).any() and (values % 1 > 0).any())


def as_cell(value: Any) -> str:
    """A typed value as text. 1.234 becomes "1.234e0", so that no one takes it for 1,234."""
    if isinstance(value, str):
        return value.strip()
    if pd.isna(value):
        return ""
    if isinstance(value, float | np.floating):
        number = float(value)
        return str(int(number)) if number.is_integer() else re.sub(r"(\.\d+)$", r"\1e0", f"{value}")
    return str(value).strip()


def as_label(value: Any) -> str:
    """A typed value as text, without the exponent that `as_cell` adds."""
    return re.sub(r"^(-?\d+\.\d+)e0$", r"\1", as_cell(value))


def factorize(column: Any) -> tuple[np.ndarray, np.ndarray]:
    """Like pd.factorize, but quicker for small whole numbers, which it counts and does not hash."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, used = factorize(column.array.codes.astype(np.int64) + 1)
        return codes, np.array([np.nan, *column.array.categories], object)[used]
    values = np.asarray(column, None if is_numeric(column) else object)
    if values.dtype.kind == "i" and len(values) and values.min() >= 0 and values.max() < 4_000_000:
        is_used = np.bincount(values) > 0
        return (np.cumsum(is_used) - 1)[values], np.flatnonzero(is_used)
    return pd.factorize(values, sort=values.dtype.kind in "iuf", use_na_sentinel=False)


def factorize_labels(column: pd.Series) -> Labels:
    """A long column has few labels, and work on these is quick."""
    codes, values = factorize(column)
    return codes, [as_label(value) for value in values.tolist()]


def map_labels(column: pd.Series, function: Callable[[str], Any]) -> np.ndarray:
    """`function` of every row's label."""
    codes, labels = factorize_labels(column)
    return np.array([function(label) for label in labels])[codes]
