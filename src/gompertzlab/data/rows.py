"""From a sheet to rows with their keys, ages and numbers, each still knowing its line."""

import re
import warnings

import numpy as np
import pandas as pd

from ..errors import DataWarning
from .columns import DERIVED, USUAL, Roles, key_of
from .labels import SEXES, age_group, plain, split_years
from .sheet import Sheet

MEASURES = ["age", "width", "deaths", "exposure"]
_NOT_AN_AGE = re.compile(r"(grand )?totals?\b.*|sum|all( ages)?|not stated|ns|unknown|unk")
_KEYS = {"gender": "sex", "popname": "population", "calendaryear": "year", "birthyear": "cohort"}
_KEYS |= {
    name: name for name in ("population", "country", "region", "sex", "year", "cohort", "group")
}


def warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=2)


def data_rows(sheet: Sheet, anchor: int, values: list[int]) -> pd.DataFrame:
    """The cells without totals, a row of units above the data, and notes below them.

    `anchor` is the column that every row of data must fill: its age, or its lifespan.
    """
    cells = sheet.cells
    known = {label: bool(age_group(label)) for label in cells[anchor].unique()}
    odd = cells[~cells[anchor].map(known).astype(bool)]

    def is_total(row: pd.Series) -> bool:
        return bool(_NOT_AN_AGE.fullmatch(plain(row[anchor] or next(filter(None, row), ""))))

    def is_text(row: pd.Series) -> bool:
        return not any(re.fullmatch(r"[-+\d.,' e]*\d", row[column]) for column in values)

    totals = [line for line, row in odd.iterrows() if is_total(row)]
    texts = [line for line, row in odd.drop(totals).iterrows() if is_text(row)]
    data = cells.drop(totals + texts)
    # A spreadsheet's total row may have summed the ages too. A sex called "total" is not alone.
    last = data.iloc[-1:, 0]
    if len(data) > 2 and plain(last.iloc[0]) == "total" and (data[0] == last.iloc[0]).sum() == 1:
        data, totals = data.iloc[:-1], [*totals, last.index[0]]
    if data.empty:
        raise ValueError(f"{sheet.label} has no rows of data under its header")
    if inside := [line for line in texts if data.index[0] < line < data.index[-1]]:
        raise ValueError(f"{sheet.label}, line {inside[0]}: text among the rows of data")
    if texts and len(sheet.header) == 1:  # here a note cannot be told from a missing value
        warn(f"{sheet.label}, line {texts[0]}: left out {len(texts)} line(s) of text")
    if totals:
        warn(f"{sheet.label}, line {totals[0]}: left out {len(totals)} row(s) of totals or no age")
    return data


def ages_of(labels: pd.Series, label: str) -> pd.DataFrame:
    """Columns age and width; the width is NaN where the label is a bare number."""
    groups = {text: age_group(text) for text in labels.unique()}
    if bad := [text for text, group in groups.items() if group is None]:
        line = labels.index[labels == bad[0]][0]
        raise ValueError(
            f"{label}, line {line}: age must be like 85, 85-89 or 85+, not {bad[0][:60]!r}"
        )
    table = pd.DataFrame(groups, index=["age", "width"]).T.loc[labels].set_axis(labels.index)
    whole = (table["age"] % 1 == 0).all()
    return table.astype({"age": np.int64 if whole else float, "width": float})


def keys_of(sheet: Sheet, cells: pd.DataFrame, roles: Roles, age: pd.Series | None) -> pd.DataFrame:
    """The columns that tell schedules apart. `age` is None for a table of individuals."""
    keys, unused = pd.DataFrame(index=cells.index), []
    names = {i: key_of(name) for i, name in enumerate(sheet.header) if i not in roles.values()}
    names = {i: name for i, name in names.items() if (cells[i] != "").any()}
    for i in sorted(names, key=lambda i: names[i] not in _KEYS):  # the familiar ones first
        name, column = names[i], cells[i]
        if name in DERIVED or (name.endswith("code") and name[:-4] in map(key_of, sheet.header)):
            continue
        is_count = name in USUAL["exposure"] and column.str.fullmatch(r"[\d.,' e]+").all()
        if is_count or not (name in _KEYS or (name and _is_label(column, keys, age))):
            if name and not column.is_unique or is_count:  # row numbers need no mention
                unused.append(sheet.header[i])
            continue
        name = _KEYS.get(name, plain(sheet.header[i]))
        if name in keys or name in MEASURES:
            raise ValueError(
                f"{sheet.label} has two columns that mean {name!r}; rename or drop one"
            )
        if (column == "").any():
            raise ValueError(f"{sheet.label}, line {(column == '').idxmax()}: {name} is empty")
        keys = keys.assign(**_typed(column, name, sheet.label))
    if unused:
        warn(f"{sheet.label}: the column(s) {', '.join(map(repr, unused))} are not used")
    return keys


def _is_label(column: pd.Series, keys: pd.DataFrame, age: pd.Series | None) -> bool:
    if (column == "").any():
        return False
    if age is None:
        return column.nunique() <= min(20, len(column) / 5)
    known = keys.assign(_all=0)
    if len(known.assign(_label=column).drop_duplicates()) == len(known.drop_duplicates()):
        return True  # it only names the schedules that there are
    # Otherwise it must be needed, to tell rows of one age apart, and each value must span ages.
    return known.assign(_age=age).duplicated().any() and age.groupby(column).nunique().min() > 1


def _typed(column: pd.Series, name: str, label: str) -> dict[str, pd.Series | np.ndarray]:
    counts = column.value_counts()
    spellings = pd.Series([plain(text).rstrip(".") for text in counts.index], counts.index)
    if name == "sex" and spellings.isin(SEXES).all():
        return {name: column.map(spellings.map(SEXES)).astype(str)}
    if name in ("year", "cohort") and (years := split_years(column, name)):
        return dict(years)
    if spellings.str.fullmatch(r"(0|[1-9][0-9]{0,14})(\.0+)?").all():  # "007" stays a label
        return {name: column.map(spellings.astype(float).astype(np.int64))}
    usual = spellings.index.to_series().groupby(spellings).transform("first")
    for odd, text in usual[usual != usual.index].head(3).items():
        warn(f"{label}, line {(column == odd).idxmax()}: {name} {odd!r} is read as {text!r}")
    return {name: column.map(usual).astype(str)}


def in_order(table: pd.DataFrame, keys: list[str], label: str) -> pd.DataFrame:
    """Sorted by keys and age, with every width filled in, and no two rows for one age."""
    table = table.sort_values([*keys, "age"], kind="stable")
    same = (table[keys] == table[keys].shift(-1)).all(axis=1).to_numpy(copy=True)
    same[-1] = False
    step = table["age"].diff().shift(-1).where(same)
    # Bare ages that go 0, 1, 5, 10 ... or 60, 65, 70 ... are the starts of groups.
    later = step[(table["age"] >= 5) & table["width"].isna()].dropna()
    stride = later.iloc[0] if len(later) > 1 and np.allclose(later, later.iloc[0]) else 1
    if stride > 1:
        warn(f"{label}: ages go in steps of {stride:g}, and are read as the starts of age groups")
    elif (step[table["width"].isna()].dropna().between(1e-9, 1 - 1e-9)).any():
        stride = step[step > 0].min()
    table["width"] = table["width"].fillna(
        step.where(step > 0).fillna(stride) if stride != 1 else 1.0
    )
    clashes = np.flatnonzero(step < table["width"] * (1 - 1e-9))
    if clashes.size:
        at = clashes[0]
        trouble = "repeats" if step.iloc[at] == 0 else "overlaps the age group of"
        raise ValueError(
            f"{label}, line {table.index[at + 1]}: age {table['age'].iloc[at + 1]:g} {trouble} "
            f"line {table.index[at]}; remove one, or add a column that tells them apart"
        )
    return table
