"""Print users' labels and tables safely, under any locale."""

from __future__ import annotations

import io
import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


def printable(text: object) -> str:
    """One line, without the control codes that a label could use to drive the terminal."""
    return "".join(character if character.isprintable() else " " for character in str(text))


def say(message: object) -> None:
    print(f"gompertzlab: {printable(message)}", file=sys.stderr)


def print_csv(table: pd.DataFrame) -> None:
    """In UTF-8 whatever the locale, like the files that the notebooks save."""
    from ..report.spreadsheet import to_csv

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    sys.stdout.write(to_csv(table))


def print_table(table: pd.DataFrame, numbers: str) -> None:
    shown = table.map(lambda v: printable(v) if isinstance(v, str) else v)
    shown = shown.rename(columns=printable)
    print(shown.to_string(index=False, float_format=numbers.format, na_rep="-"))
