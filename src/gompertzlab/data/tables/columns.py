"""The columns of a block, each with the role that its name suggests or that the user gives it."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..labels import age_group
from . import words
from .cells import SAMPLE, Block, are_shares, as_cell, as_label, is_numeric, looks_numeric
from .options import Options
from .words import FAMILIAR_KEYS, MEASURES, REMARKS, Name, Rank, bare_name

_BOUNDS = (r"(left|lower|lo|low|l)(bound|age|time)?", r"(right|upper|hi|high|r|u)(bound|age|time)?")


@dataclass(frozen=True, kw_only=True)
class Column(Name):
    """A column, and what all the header cells above it say together.

    The role "value" is a measure that the header does not name. Without a role, it may be a key.
    """

    position: int
    block: Block = field(compare=False, repr=False)

    @property
    def header(self) -> list[str]:
        return self.block.header[self.position]

    @property
    def cells(self) -> pd.Series:
        return self.block.cells[self.position]

    @property
    def ordinal(self) -> str:
        """The name by which the user can choose it if it has none of its own, as "#3"."""
        return f"#{self.position + 1}"

    @cached_property
    def labels(self) -> list[str]:
        """The first different cells, without the notes that may follow them."""
        cells = map(as_label, self.cells.iloc[:SAMPLE].unique()[:50])
        return [cell for cell in cells if 0 < len(cell) < 30]

    @cached_property
    def numbers(self) -> np.ndarray:
        """The first cells, read well enough to tell what kind of column it is; NaN for text."""
        cells = self.cells.iloc[:SAMPLE]
        if not is_numeric(cells):
            texts = cells.astype(object).map(as_cell).astype(object)
            cells = pd.to_numeric(texts.str.replace(",", "."), errors="coerce")
        return cells.to_numpy(float)

    @cached_property
    def ages(self) -> np.ndarray:
        """The first cells as ages, such as 85 for "85-89"; NaN for any other text."""
        groups = (age_group(as_label(cell)) for cell in self.cells.iloc[:SAMPLE])
        return np.array([group[0] if group else np.nan for group in groups])

    @cached_property
    def has_numbers(self) -> bool:
        if is_numeric(self.cells):
            return bool(self.cells.notna().any())
        return any(looks_numeric(as_cell(value)) for value in self.cells)

    @property
    def is_even_grid(self) -> bool:
        """Whether times go up evenly and each comes about as often, as the ages of a table do."""
        times, counts = np.unique(self.ages[~np.isnan(self.ages)], return_counts=True)
        steps = np.diff(times)
        is_even = len(steps) > 7 and np.mean(np.isclose(steps, np.median(steps))) > 0.85
        return bool(is_even and counts.var() < counts.mean() / 4)


def best(columns: list[Column], role: str) -> Column | None:
    """Of the columns that have this role, the one whose name is the surest."""
    return min((c for c in columns if c.role == role), key=lambda c: c.rank, default=None)


def with_role(
    columns: list[Column], chosen: Iterable[Column], role: str | None, rank: int | None = None
) -> list[Column]:
    """All the columns, with a new role, and perhaps a new rank, for those `chosen`."""
    changes: dict = {"role": role} if rank is None else {"role": role, "rank": rank}
    positions = {column.position for column in chosen}
    return [replace(c, **changes) if c.position in positions else c for c in columns]


def read_columns(
    block: Block, read: Callable[[str], Name], options: Options, roles: set[str]
) -> list[Column]:
    """The columns as `read` understands their names, but with these `roles` as the user says."""
    positions = {role: _positions(block, name) for role, name in options.columns.items()}
    given = {position: role for role in sorted(roles) for position in positions[role]}
    # A role that the user has given, or has denied, is not taken from any other column.
    settled = {*given.values(), *(role for role in roles if not options.columns[role])}
    keys = set(map(bare_name, options.keys or ()))
    columns = []
    for position, cells in words.with_sexes_spelt(block.header).items():
        column = _column(block, position, [read(cell) for cell in dict.fromkeys(cells) if cell])
        has_other_role = any(position in found for found in positions.values())
        if position in given:
            column = replace(column, role=given[position], rank=Rank.NAMED)
        elif column.role in settled or has_other_role or column.bare_name in keys:
            column = replace(column, role=None, letter="")
        columns.append(column)
    return _without_implausible_roles(columns)


def _positions(block: Block, name: str) -> list[int]:
    """The columns of this name: as typed, else loosely, else beside a sex or a period."""
    if not name:
        return []
    names = {i: [*cells, block.name_of(i), f"#{i + 1}"] for i, cells in block.header.items()}
    exact = [i for i in names if name in names[i]]
    if exact or not (bare := bare_name(name)):
        return exact
    loose = [i for i in names if bare in map(bare_name, names[i][:-1])]
    rests = {i: [words.table_name(text).rest for text in names[i]] for i in names}
    return loose or [i for i in rests if bare in map(bare_name, rests[i])]


def _column(block: Block, position: int, names: list[Name]) -> Column:
    """From the `names` above it. The lowest known name gives the role, else the lowest phrase."""
    upwards = names[::-1]
    claims = [name for name in upwards if name.role]
    if any(name.role in ("qx", "px") for name in claims):  # under which "rate" is only a unit
        claims = [name for name in claims if name.bare_name != "rate"]
    own = min(claims, key=lambda name: name.rank >= Rank.PHRASE, default=Name(""))
    # What stands above or below the name of a key or a remark is meant for other columns.
    key = next((name for name in upwards if name.bare_name in {*FAMILIAR_KEYS, *REMARKS}), None)
    if key and (not own.role or key == names[-1]) and not words.is_sex_or_period(names[-1].text):
        return Column(key.text, position=position, block=block)
    sexes = [name.sex for name in upwards if name.sex]
    sex = min(sexes, key=lambda sex: sex == "total", default=None)
    period = next((name.period for name in upwards if name.period), None)
    others = [n.rest if n.role or words.is_sex_or_period(n.text) else n.text for n in names]
    said = (own.role, own.rank, own.letter, sex, period, " ".join(filter(None, others)))
    return Column(block.name_of(position), *said, position=position, block=block)


def _without_implausible_roles(columns: list[Column]) -> list[Column]:
    """Without the roles that the cells rule out: a name can hint at a measure, and head labels."""
    numeric = (*MEASURES, "entry", "duration")
    of_text = [column for column in columns if column.role in numeric and not column.has_numbers]
    others = [column for column in columns if column not in of_text]

    def checked(column: Column) -> Column:
        is_letter = len(column.text) == 1 and column.role not in ("deaths", "exposure")
        is_hint = column.rank >= Rank.PHRASE or (is_letter and column.rank != Rank.NAMED)
        if column in of_text:
            if any(other.text == column.text for other in others):  # flags beside the numbers
                return replace(column, role="unused", rank=Rank.EXACT, letter="")
            has_rival = any(other.role == column.role for other in others)
            is_wrong = is_hint or has_rival or column.bare_name == "population"
        elif is_hint and column.role in MEASURES:
            is_flag = len(column.cells) >= 20 and len(column.labels) <= 2
            # As in "Death risk": shares are no counts.
            is_wrong = is_flag or (column.role == "deaths" and are_shares(column.numbers))
        else:
            return column
        return replace(column, role=None, letter="") if is_wrong else column

    return list(map(checked, columns))


def bounds_of(block: Block) -> list[str]:
    """The two columns that are named as the ends of an interval, if there are such."""
    found = [[x for x in block.column_names if re.fullmatch(end, bare_name(x))] for end in _BOUNDS]
    return [found[0][0], found[1][0]] if all(found) else []
