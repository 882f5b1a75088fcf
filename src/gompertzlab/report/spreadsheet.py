"""CSV that a spreadsheet opens as data, whatever the labels say."""

import pandas as pd


def _as_text(value: object) -> object:
    """A spreadsheet would run text that starts like a formula; an apostrophe stops it."""
    risky = isinstance(value, str) and (
        value.lstrip()[:1] in tuple("=+-@") or value[:1] in tuple("\t\r")
    )
    return f"'{value}" if risky else value


def to_csv(table: pd.DataFrame, float_format: str | None = None) -> str:
    safe = table.apply(
        lambda column: column if column.dtype.kind in "biuf" else column.map(_as_text)
    )
    return safe.rename(columns=_as_text).to_csv(
        index=False, float_format=float_format, lineterminator="\n"
    )
