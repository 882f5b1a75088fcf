"""Write CSV that a spreadsheet opens as data, whatever the labels say, and read CSV as text."""

from io import BytesIO
from pathlib import Path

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


def read_as_text(file: Path | BytesIO) -> pd.DataFrame:
    """Every cell as it is written, so that 0.120 keeps its last digit and an empty cell is ""."""
    return pd.read_csv(file, dtype=str, keep_default_na=False)
