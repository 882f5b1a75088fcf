"""Bring a block to the usual shape: one column of ages, and a column for each measure."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from . import words
from .account import Account
from .ages import age_groups
from .cells import Block, RolesError, as_label, factorize, factorize_labels, is_numeric
from .columns import Column, best
from .keys import key_columns, note_unused_columns, spelt_alike
from .numbers import parse_numbers
from .options import Options
from .words import MEASURES, Rank


def side_by_side(block: Block) -> list[Block]:
    """The tables that stand side by side in a block, each with its own column of ages or times."""
    positions = list(block.header)
    names = [next(filter(None, block.header[i][::-1]), "") for i in positions]
    roles = {i: set(map(_role_of, cells)) for i, cells in block.header.items()}
    ages = [i for i in positions if "age" in roles[i]]
    times = [i for i in positions if words.lifespan_name(names[i]).role == "time"]
    axes = ages or [i for i in times if names[i] == names[times[0]]]

    def measures(axis: int, end: int) -> set[str | None]:
        return {role for i in range(axis + 1, end) for role in roles[i]} & {*MEASURES, "value"}

    # Further ages begin a new table only if some measure comes again after them.
    starts = axes[:1]
    for axis in axes[1:]:
        if not ages or measures(starts[-1], axis) & measures(axis, len(positions)):
            starts.append(axis)
    if len(starts) < 2:
        return [block]
    # Columns before the first ages are repeated in each table, or else shared by all.
    lead = starts[0]
    is_repeated = all(names[start - lead : start] == names[:lead] for start in starts)
    shared, offset = ([], lead) if is_repeated else (positions[:lead], 0)
    edges = [*(start - offset for start in starts), len(positions)]
    spans = [shared + positions[start:end] for start, end in pairwise(edges)]
    # In a table by itself, an M above the columns could not be told for a sex.
    above = words.with_sexes_spelt({i: cells[:-1] for i, cells in block.header.items()})
    header = {i: above[i] + cells[-1:] for i, cells in block.header.items()}
    return [
        replace(block, header={i: header[i] for i in span}, cells=block.cells[span])
        for span in spans
    ]


def _role_of(cell: str) -> str | None:
    return "value" if words.is_sex_or_period(cell) else words.table_name(cell).role


def with_ages_down(block: Block, account: Account) -> Block:
    """If the ages are across and each row is a measure, the transpose."""
    _, *ages = (cells[-1] for cells in block.header.values())
    if len(ages) < 5 or not all(map(words.age_in, ages)) or len(block.cells) > 30:
        return block
    names = [as_label(name) for name in block.cells.iloc[:, 0]]
    if not all(words.table_name(name).role for name in names):
        return block
    account.note("table", "", "transposed, as its rows are measures and its columns ages")
    columns = [ages, *block.cells.iloc[:, 1:].to_numpy(object)]
    cells = pd.DataFrame(dict(enumerate(columns)), range(2, len(ages) + 2), dtype=object)
    header = {i: [name] for i, name in enumerate(["age", *names])}
    label = f"{block.label}, transposed"  # so its lines are the file's columns
    return replace(block, label=label, header=header, cells=cells, merged=frozenset())


def with_corner_renamed(block: Block) -> Block:
    """If "Age" in the corner heads the ages to its right, name the column below it as a key."""
    names = {i: cells[-1] for i, cells in block.header.items()}
    corner = next((i for i, name in names.items() if words.table_name(name).role == "age"), None)
    if corner is None or sum(bool(words.age_in(name)) for name in names.values()) < 5:
        return block
    below = [as_label(cell) for cell in block.cells[corner].iloc[:8]]
    if not below or any(map(words.age_in, below)):
        return block
    key = "sex" if words.sex_in(below[0]) else "group"
    key = words.period_key(block.title) if words.is_period(below[0]) else key
    return replace(block, header=block.header | {corner: [*block.header[corner][:-1], key]})


def parse_ages(column: Column) -> tuple[np.ndarray, np.ndarray]:
    """For each row, a code for its age; and its age and width, as the two rows of an array."""
    block, (codes, labels) = column.block, factorize_labels(column.cells)
    if column.rank != Rank.NAMED and all(map(words.is_period, labels)):
        raise RolesError(f"{block.label}: {column.text!r} holds years, and no column holds ages")
    groups = age_groups(labels)
    if np.isnan(groups[:, 0]).any():
        bad = int(np.isnan(groups[:, 0]).argmax())
        raise ValueError(
            f"{block.at(codes == bad)}: age must be like 85, 85-89 or 85+, not {labels[bad][:60]!r}"
        )
    return pd.factorize(groups[:, 0])[0][codes], np.ascontiguousarray(groups.T).take(codes, axis=1)


def pivoted(
    block: Block, columns: list[Column], options: Options, account: Account
) -> Block | None:
    """If one column names the measure of each row, the block with a column for each measure."""
    age, values = best(columns, "age"), [c for c in columns if c.role == "value"]
    free = [column for column in columns if not column.role]
    if not (age and values and any(_measures_named(column, options) for column in free)):
        return None
    variable = max(free, key=lambda column: _measures_named(column, options))
    measure, labels = spelt_alike(variable.cells)
    free.remove(variable)
    # A unit or a code goes with the measure, and would keep its rows from meeting the others.
    details = [column for column in free if _goes_with(column, measure)]
    free = [column for column in free if column not in details]
    keys = key_columns(free, parse_ages(age)[0] * len(labels) + measure, options)
    account.note("column", repr(variable.text), "the name of each row's measure")
    for column in details:
        account.note("column", repr(column.text), "left out: it only describes the measure")
    note_unused_columns([column for column in free if column not in keys], account)

    index = [column.position for column in (*keys, age)]
    codes = pd.DataFrame({i: spelt_alike(block.cells[i])[0] for i in index})
    row = codes.groupby(index, sort=False).ngroup().to_numpy()
    if (is_repeat := pd.Series(row * len(labels) + measure).duplicated()).any():
        raise ValueError(
            f"{block.at(is_repeat)}: this measure and age come twice; remove one, or add "
            "a column that tells them apart"
        )
    numbers = parse_numbers(block, {c.position: c.text for c in values}, options, account)
    cells = dict(block.cells[index].iloc[np.unique(row, return_index=True)[1]].items())
    header = {i: block.header[i] for i in index}
    for column in values:
        above = column.header if len(values) > 1 or column.sex or column.period else []
        for code, label in enumerate(labels):
            wide = np.full(row.max() + 1, np.nan)
            wide[row[measure == code]] = numbers[column.position][measure == code]
            position = max(*block.header, *header) + 1
            cells[position], header[position] = wide, [*above, label]
    return replace(block, header=header, cells=pd.DataFrame(cells), merged=frozenset())


def _measures_named(column: Column, options: Options) -> int:
    """How many of a column's labels are names of measures; 0 if it is only one among others."""
    labels = [] if is_numeric(column.cells) else factorize_labels(column.cells)[1]
    if len(labels) > 30:
        return 0
    known = {x for x in labels if len(x) > 1 and words.table_name(x).role in MEASURES}
    named = sum(label in known or label in options.columns.values() for label in labels)
    return named if named >= min(2, len(labels)) else 0


def _goes_with(column: Column, measure: np.ndarray) -> bool:
    codes = factorize(column.cells)[0]
    return codes.max() > 0 and (pd.Series(codes).groupby(measure).nunique() == 1).all()
