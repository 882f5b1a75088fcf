"""From a text file or a workbook to a header and rows of text, whatever surrounds them."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import pandas as pd

from .text import check_size, decode, refuse_web_page

Rows = Iterable[tuple[int, list[str]]]
_LOOK_AHEAD = 100  # rows among which the header must be


@dataclass(frozen=True, eq=False)
class Sheet:
    """`cells` has the file's line numbers as its index, and the header's positions as columns."""

    label: str
    title: str
    header: list[str]
    cells: pd.DataFrame
    delimiter: str


def read_sheet(
    path: Path,
    is_header: Callable[[list[str]], bool],
    encoding: str | None = None,
    worksheet: str | None = None,
) -> Sheet | None:
    """The table under the first row that `is_header` accepts; None if there is no such row."""
    check_size(path, path.stat().st_size)
    content = path.read_bytes()
    if content[:2] == b"PK":
        tabs = _workbook(path, worksheet)
        sheets = [
            _under_header(f"{path} [{name}]", rows, ",", is_header) for name, rows in tabs.items()
        ]
        found = [sheet for sheet in sheets if sheet]
        if len(found) > 1:
            raise ValueError(
                f"{path} has tables on several of {list(tabs)}; choose one with sheet="
            )
        return found[0] if found else None
    if content[:4] == b"\xd0\xcf\x11\xe0":
        raise ValueError(f"{path} is an old Excel file; save it as .xlsx or CSV")
    text = decode(content, str(path), encoding)
    refuse_web_page(path, text)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"{path}, line {line}: a zero byte, so this is not a text file")
    for delimiter in ("\t", ";", ",", "|", " "):
        head = islice(_split(text[:100_000], delimiter, path, strict=False), _LOOK_AHEAD)
        if any(len(row) > 1 and is_header(row) for _, row in head):
            return _under_header(str(path), _split(text, delimiter, path), delimiter, is_header)
    return _under_header(str(path), _split(text, "\t", path), "\t", is_header)  # a single column


def _split(
    text: str, delimiter: str, path: Path, strict: bool = True
) -> Iterator[tuple[int, list[str]]]:
    spaced = delimiter == " "
    lines = (
        (line.replace("\t", " ").strip() for line in text.split("\n"))
        if spaced
        else io.StringIO(text)
    )
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells):
                yield reader.line_num, cells
    except csv.Error as error:
        if strict:
            raise ValueError(f"{path}, line {reader.line_num}: {error}") from None


def _workbook(path: Path, worksheet: str | None) -> dict[str, list[tuple[int, list[str]]]]:
    import openpyxl  # slow to import, and seldom needed

    try:
        with zipfile.ZipFile(path) as archive:
            check_size(path, sum(member.file_size for member in archive.infolist()))
        with path.open("rb") as stream:
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            if worksheet and worksheet not in book.sheetnames:
                raise ValueError(f"{path} has no sheet {worksheet!r}; it has {book.sheetnames}")
            tabs = {}
            for tab in [book[worksheet]] if worksheet else book.worksheets:
                tab.reset_dimensions()  # a declared size can be wrong, or enormous
                rows = ([_text(value) for value in row] for row in tab.iter_rows(values_only=True))
                filled = [(line, row) for line, row in enumerate(rows, 1) if any(row)]
                size = max((len(row) for _, row in filled), default=0)
                tabs[tab.title] = [(line, row + [""] * (size - len(row))) for line, row in filled]
            return tabs
    except (zipfile.BadZipFile, KeyError, ParseError, OSError) as error:
        raise ValueError(f"{path} is not a whole .xlsx workbook ({error})") from None


def _text(value: Any) -> str:
    if isinstance(value, float):  # the exponent says that its point is a decimal one
        return (
            str(int(value)) if value.is_integer() else re.sub(r"^([\d.]+)$", r"\1e0", repr(value))
        )
    return "" if value is None else str(value).strip()


def _under_header(
    label: str, rows: Rows, delimiter: str, is_header: Callable[[list[str]], bool]
) -> Sheet | None:
    rows, above = iter(rows), []
    for _, header in islice(rows, _LOOK_AHEAD):
        if is_header(header):
            break
        above.append(delimiter.join(header))
    else:
        return None
    body = {line: row for line, row in rows if row != header and not re.match("#+( |$)", row[0])}
    # R's write.table has no name for its column of row names.
    longer = [row for row in islice(body.values(), 20) if len(row) == len(header) + 1 and row[-1]]
    if longer and len(longer) >= 0.8 * min(len(body), 20):
        names = pd.Series([row[0] for row in body.values()])
        header = ["", *header] if names.is_unique else header
    return Sheet(label, "\n".join(above), header, _rectangle(label, body, len(header)), delimiter)


def _rectangle(label: str, body: dict[int, list[str]], size: int) -> pd.DataFrame:
    """Rows of the wrong length are refused, unless they are text, such as a note."""
    for line, row in body.items():
        if len(row) != size:
            numeric = sum(bool(re.fullmatch(r"[-+\d.,' ]*\d\+?", cell)) for cell in row)
            if (len(row) < size or any(row[size:])) and numeric >= max(len(row) / 2, 2):
                raise ValueError(f"{label}, line {line}: {len(row)} fields under {size} columns")
            body[line] = (row + [""] * size)[:size]
    return pd.DataFrame(list(body.values()), index=list(body), columns=range(size), dtype=object)
