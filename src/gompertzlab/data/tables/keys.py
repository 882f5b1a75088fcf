"""The columns without a role: which of them tell schedules apart, and which are left out."""

import re
from collections.abc import Container, Iterable, Sequence
from functools import reduce

import numpy as np
import pandas as pd

from ...remedies import remedy
from ...tidy import COLUMNS
from ..labels import SEXES, plain, split_years
from .account import Account
from .cells import SAMPLE, Labels, are_dates, factorize, factorize_labels, looks_numeric
from .columns import Column
from .numbers import MISSING
from .options import Options
from .words import FAMILIAR_KEYS, GROUPS, REMARKS, TRIANGLES, WEIGHTS, bare_name, is_period

Keys = dict[str, pd.Categorical | np.ndarray]

_FAMILIAR = FAMILIAR_KEYS | {"population": "population"}
_RESERVED = (*COLUMNS, "_file", "_line")
_MOST_LABELS = 20  # of a key among lifespans


def name_of_key(text: str) -> str:
    return _FAMILIAR.get(bare_name(text), plain(text))


def is_familiar(text: str) -> bool:
    return bare_name(text) in _FAMILIAR


def is_chosen(text: str, options: Options) -> bool:
    return bare_name(name_of_key(text)) in {bare_name(name_of_key(k)) for k in options.keys or ()}


def key_columns(columns: list[Column], age: np.ndarray | None, options: Options) -> list[Column]:
    """Those of the `columns` that are keys, the familiar ones first.

    `age` has a code for each row's age, and rows of one age must be of different schedules. It is
    None for lifespans, among which a column of a few labels is a key.
    """
    if not columns:
        return []
    columns = sorted(columns, key=lambda column: not is_familiar(column.text))
    by_name = {column.bare_name: column for column in columns}
    keys: dict[Column, np.ndarray] = {}
    schedule = np.zeros(len(columns[0].cells), np.int64)  # a code for each row, by the keys so far
    for column in columns:
        name, is_asked = column.bare_name, is_chosen(column.text, options)
        is_wanted = is_asked or is_familiar(column.text)
        if not is_wanted and (not name or name in REMARKS or _is_measurement(column.cells)):
            continue
        # What is plainly named as a measure is a key only if rows are still to be told apart.
        is_measure = column.role not in (None, "age") and column.is_exact
        if is_measure and age is not None and _count(schedule, age) == len(age):
            continue
        codes, labels = _filled_down(column, age)
        if not any(labels) or (name == "population" and all(map(looks_numeric, labels))):
            continue
        # "Region code" adds nothing to "Region".
        coded = by_name.get(name.removesuffix("code")) if name.endswith("code") else None
        if is_wanted:  # lifespans are pooled before they are counted, but are selected first
            is_asked = is_asked or name_of_key(column.text) in options.selected_by
            is_key = age is not None or options.keys is None or is_asked
        elif "" in labels or (coded and not _splits(codes, factorize(coded.cells)[0])):
            is_key = False
        elif age is None:
            is_key = options.keys is None and len(labels) <= min(_MOST_LABELS, len(codes) / 5)
        elif not age.any():  # the ages are across, and so every column of numbers names its row
            is_key = not any(map(looks_numeric, labels)) or _splits(codes, schedule)
        else:  # it is a further name of each schedule, or it tells rows of one age apart
            is_name = not is_measure and not _splits(codes, schedule)
            is_key = is_name or (_spans_ages(codes, age) and _splits(codes, schedule, age))
        if is_key:
            keys[column], schedule = codes, _combined(schedule, codes)
    return list(keys) if age is None else _without_flags(keys, age, options)


def _is_measurement(cells: pd.Series) -> bool:
    """A quick way out for a long column of fractions."""
    return cells.dtype.kind == "f" and cells.iloc[:SAMPLE].nunique() > 0.75 * SAMPLE


def _combined(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return factorize(one * (other.max() + 1) + other)[0]


def _count(*codes: np.ndarray) -> int:
    """How many combinations of the codes there are."""
    return int(reduce(_combined, codes).max()) + 1


def _splits(codes: np.ndarray, *others: np.ndarray) -> bool:
    """Whether the `codes` tell apart any rows that the `others` do not."""
    return _count(*others, codes) > _count(*others)


def _spans_ages(codes: np.ndarray, age: np.ndarray) -> bool:
    return bool(pd.Series(age).groupby(codes).nunique().min() > 1)


def _without_flags(
    keys: dict[Column, np.ndarray], age: np.ndarray, options: Options
) -> list[Column]:
    """A column of flags may have seemed needed only because the true key came after it."""
    for column in list(keys):
        if is_familiar(column.text) or is_chosen(column.text, options):
            continue
        others = [np.zeros_like(age), *(keys[other] for other in keys if other != column)]
        if _splits(keys[column], *others) and _count(*others, age) == len(age):
            del keys[column]
    return list(keys)


def _filled_down(column: Column, age: np.ndarray | None) -> Labels:
    """A pivot table writes each label once, in the row where its run of ages begins."""
    codes, labels = factorize_labels(column.cells)
    if age is None or "" not in labels or len(labels) < 3:
        return codes, labels
    starts = np.flatnonzero(codes != labels.index(""))
    runs = np.diff(starts, append=len(codes))
    if starts[0] > 0 or len(set(runs)) > 1:
        return codes, labels
    return factorize_labels(pd.Series(np.array(labels, object)[np.repeat(codes[starts], runs)]))


def parse_keys(
    columns: list[Column], age: np.ndarray | None, options: Options, account: Account
) -> Keys:
    """The labels in these columns, by the name that each has as a key."""
    keys: Keys = {}
    for column in columns:
        name, block = name_of_key(column.text), column.block
        refuse_clash(block.label, [name], [*keys, *_RESERVED])
        codes, labels = _filled_down(column, age)
        if "" in labels:
            where = block.at(codes == labels.index(""))
            if options.keys is None:
                others = [name_of_key(other.text) for other in columns if other != column]
                raise ValueError(
                    f"{where}: {name} is empty; fill it in, or pool with {remedy(keys=others)}"
                )
            if is_chosen(column.text, options):
                account.warn(where, f"{name} is empty, and is read as 'missing'")
            labels = [label or "missing" for label in labels]
        if not _are_sexes(labels, name):
            for odd, usual in _misspellings(codes, labels).items():
                where = block.at(codes == labels.index(odd))
                account.warn(where, f"{name} {odd!r} is read as {usual!r}")
                labels[labels.index(odd)] = usual
        keys |= {key: values[codes] for key, values in typed(labels, name).items()}
        account.note("column", repr(column.text), f"the key {name}")
    return keys


def refuse_clash(label: str, keys: Iterable[str], taken: Container[str]) -> None:
    """Keys and numbers become columns of one DataFrame, where each needs a name of its own."""
    if clash := [key for key in keys if key in taken]:
        raise ValueError(f"{label} has two columns that mean {clash[0]!r}; rename or drop one")


def typed(labels: list[str], name: str) -> Keys:
    """Sexes in our words, years and whole numbers as integers, and anything else as text."""
    spellings = [_spelling(label) for label in labels]
    if _are_sexes(labels, name):
        return {name: pd.Categorical([SEXES[spelling] for spelling in spellings])}
    ungrouped = pd.Series([re.sub(r"^([12])[,.\s](?=\d{3}$)", r"\1", label) for label in labels])
    if name in ("year", "cohort") and (years := split_years(ungrouped, name)):
        return dict(years)
    if all(re.fullmatch(r"(0|[1-9][0-9]{0,14})(\.0+)?", x) for x in spellings):  # "007" is a label
        return {name: np.array([int(float(spelling)) for spelling in spellings])}
    return {name: pd.Categorical(labels)}


def spelt_alike(cells: pd.Series) -> Labels:
    """As `factorize_labels`, with each misspelt label under the code of its usual spelling."""
    codes, labels = factorize_labels(cells)
    usual = _misspellings(codes, labels)
    merged, labels = factorize_labels(pd.Series([usual.get(label, label) for label in labels]))
    return merged[codes], labels


def _misspellings(codes: np.ndarray, labels: list[str]) -> dict[str, str]:
    """Labels that differ from a commoner one only in case, or by a final full stop."""
    usual: dict[str, str] = {}
    for i in np.argsort(-np.bincount(codes), kind="stable"):
        usual.setdefault(_spelling(labels[i]), labels[i])
    return {x: usual[_spelling(x)] for x in labels if usual[_spelling(x)] != x}


def _spelling(label: str) -> str:
    return plain(label).rstrip(".")


def _are_sexes(labels: list[str], name: str) -> bool:
    return name == "sex" and all(_spelling(label) in SEXES for label in labels)


def is_grouping(column: Column, lacks_event: bool) -> bool:
    """Whether a column among lifespans only sorts them into groups, so that pooling is enough.

    Weights and ages at entry are numbers, but not codes from 0; a flag may say who died.
    """
    if is_familiar(column.text) or column.bare_name in GROUPS:
        return True
    labels = set(factorize_labels(column.cells.iloc[:SAMPLE])[1])
    labels = {label for label in labels if label.lower() not in MISSING}
    is_flag = len(labels) == 2 and {label.lower() for label in labels} & {"1", "d", "yes", "true"}
    if (lacks_event and is_flag) or are_dates(column.cells) or WEIGHTS.search(column.text):
        return False
    are_codes = labels == set(map(str, range(min(len(labels), _MOST_LABELS))))
    return bool(labels) and (are_codes or all(is_period(x) or not looks_numeric(x) for x in labels))


def note_unused_columns(
    columns: list[Column], account: Account, pooled: Sequence[Column] = ()
) -> None:
    """Name the columns that are left out, and warn of those that might matter."""
    doubtful = []
    for column in columns:
        name = repr(column.text or column.ordinal)
        labels = factorize_labels(column.cells.iloc[:SAMPLE])[1]
        if any(labels) or not (column.cells.isna() | (column.cells == "")).all():
            account.note("column", name, "left out: not used")
            if column not in pooled and _may_matter(column, labels):
                doubtful.append(name)
        elif column.header[-1]:
            account.note("column", repr(column.text), "left out: empty")
    if doubtful:
        account.warn(columns[0].block.label, f"the column(s) {', '.join(doubtful)} are not used")


def _may_matter(column: Column, labels: list[str]) -> bool:
    """Remarks do not, nor the codes of another column, nor the rows' own numbers or names."""
    name, cells = column.bare_name, column.cells
    is_code = name.endswith("code") and name[:-4] in map(bare_name, column.block.column_names)
    is_text = not any(looks_numeric(x.partition(" ")[0]) or looks_numeric(x) for x in labels)
    if name in {*REMARKS, *TRIANGLES} or is_code or (not name and (is_text or not column.position)):
        return False
    if is_text:
        return are_dates(cells) or not cells.is_unique
    count_up = all(map(str.isdecimal, labels)) and (np.diff(list(map(int, labels))) == 1).all()
    return not (count_up and cells.is_unique)
