"""The sheets of an .xlsx, .xls or .ods workbook, as grids of text."""

import io
import re
import warnings
import zipfile
import zlib

from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from ...errors import DataWarning
from ...remedies import remedy
from ..text import check_size
from .account import Account
from .cells import Grid, as_cell

UNCALCULATED = "a formula without a stored value"

# Calamine gives an empty cell for both of these, which would pass for a missing value.
_ERROR_OR_BARE_FORMULA = re.compile(rb' t="e"|(?:</f>|<f\b[^>]*/>)\s*(?:<v\s*/>|<v></v>)?\s*</c>')
_BARE_ODS_FORMULA = re.compile(rb"<table:table-cell(?![^>]*office:value)[^>]*table:formula=")
_FILLED_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>/]*>')
# Calamine refuses a declared size such as 1:40, which spreadsheets ignore.
_ODD_DIMENSION = re.compile(rb'(<(?:\w+:)?dimension ref=")(?![A-Z]+\d+(?::[A-Z]+\d+)?")[^"]*')

Unseen = dict[tuple[int, int], str]  # by row and column, the text of cells that Calamine misses


def read_grids(content: bytes, label: str, chosen: str | None, account: Account) -> dict[str, Grid]:
    """A grid for each visible sheet; if one is `chosen`, only for that."""
    try:
        content, unseen = _prepared(content, label) if content.startswith(b"PK") else (content, {})
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [s for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        asked = [s.name for s in sheets if chosen and s.name in (chosen, chosen.split(": ")[0])]
        names = asked or [s.name for s in sheets if s.visible == SheetVisibleEnum.Visible]
        others = [s.name for s in sheets if s.name not in names]
        why = "not the one chosen" if asked else "hidden"
        for name in others:
            account.note("sheet", repr(name), f"left out: {why}")
        if others and not asked:  # said at once, as it may be why the rest cannot be read
            message = f"left out the hidden sheet(s) {others}; to read one, use"
            warnings.warn(f"{label}: {message} {remedy(sheet=others[0])}", DataWarning, 2)
        return {n: _grid(book.get_sheet_by_name(n), label, unseen.get(n, {})) for n in names}
    except (CalamineError, zipfile.BadZipFile, zlib.error, KeyError, SyntaxError, OSError) as error:
        raise ValueError(f"{label} is not a whole .xlsx, .xls or .ods workbook ({error})") from None


def _prepared(content: bytes, label: str) -> tuple[bytes, dict[str, Unseen]]:
    """An .xlsx or .ods file as Calamine can read it; and by sheet, the cells that it would miss."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    if _BARE_ODS_FORMULA.search(parts.get("content.xml", b"")):
        raise ValueError(f"{label} has {UNCALCULATED}; open it in a spreadsheet and save it")
    sheets = [parts[name] for name in parts if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name)]
    for sheet in sheets:
        _check_extent(sheet, label)
    if any(_ODD_DIMENSION.search(part, 0, 5000) for part in parts.values()):
        with zipfile.ZipFile(mended := io.BytesIO(), "w") as archive:
            for name, part in parts.items():
                archive.writestr(name, _ODD_DIMENSION.sub(rb"\1A1", part))
        content = mended.getvalue()
    has_unseen = any(map(_ERROR_OR_BARE_FORMULA.search, sheets))
    return content, _unseen_cells(content) if has_unseen else {}


def _grid(sheet: CalamineSheet, label: str, unseen: Unseen) -> Grid:
    values = sheet.to_python(skip_empty_area=False) if sheet.height else []
    height = max([len(values), *(row + 1 for row, _ in unseen)])
    size = max([*map(len, values[:1]), *(column + 1 for _, column in unseen)], default=0)
    rows = [[as_cell(value) for value in row] + [""] * (size - len(row)) for row in values]
    rows += [[""] * size for _ in range(height - len(rows))]
    for (row, column), text in unseen.items():
        rows[row][column] = rows[row][column] or text
    filled = [(line, row) for line, row in enumerate(rows, 1) if any(row)]

    # A label merged downwards holds for each row. One merged across is spread by the header.
    merged = set()
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or []:
        if top < height and left < size and rows[top][left]:
            for row in range(top, min(bottom + 1, height)):
                rows[row][left] = rows[top][left]
                merged |= {(row + 1, column) for column in range(left, min(right + 1, size))}
    return Grid(f"{label} [{sheet.name}]", sheet.name, filled, "\t", frozenset(merged))


def _unseen_cells(content: bytes) -> dict[str, Unseen]:
    """By sheet, the errors and the formulas that were never calculated."""
    import openpyxl  # slow to import and to run, and seldom needed

    formulas, results = (
        openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=stored).worksheets
        for stored in (False, True)
    )
    unseen: dict[str, Unseen] = {}
    for written, stored in zip(formulas, results, strict=True):
        written.reset_dimensions()  # a declared size can be wrong, or enormous
        stored.reset_dimensions()
        found = unseen[written.title] = {}
        for row, cells in enumerate(zip(written.iter_rows(), stored.iter_rows(), strict=True)):
            for column, (cell, result) in enumerate(zip(*cells, strict=True)):
                if result.data_type == "e":
                    found[row, column] = str(result.value)
                elif cell.data_type == "f" and result.value is None and result.data_type == "n":
                    found[row, column] = UNCALCULATED
    return unseen


def _check_extent(sheet: bytes, label: str) -> None:
    """One value in a far corner would make a small file into a grid of billions of cells."""
    places = _FILLED_CELL.findall(sheet)
    letters = max((column for column, _ in places), key=lambda c: (len(c), c), default=b"")
    columns = sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1]))
    rows = max((int(row) for _, row in places), default=0)
    check_size(f"{label}, as a grid of {rows:,} by {columns:,} cells,", 8 * rows * columns)
