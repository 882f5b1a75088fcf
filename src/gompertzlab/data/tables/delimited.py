"""Text: find the delimiter, and split the lines into cells."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import pandas as pd

from .cells import Block, Grid, Row, is_numeric, looks_numeric
from .header import ONE_COLUMN, NoTableError, find_blocks
from .numbers import MISSING, decimal_mark
from .options import Options

_LONG = 300_000  # characters, beyond which the layout is found from the two ends alone
_END = 200  # lines at each end
_HEAD = re.compile(rf"(?:.*\n){{{_END}}}(?=(?:.*\n){{{2 * _END}}})")  # if many more lines follow
_GAPS = ["NA", "NaN", "nan", "."]


def text_blocks(text: str, label: str, options: Options) -> list[Block]:
    text = _without_joined_keys(text)
    start = len(text) > _LONG and _HEAD.match(text)
    head = start[0] if start else text
    delimiter, blocks = _find_delimiter(head, label, options)
    if start and len(blocks) == 1 and (block := _in_bulk(text, head, blocks[0], options)):
        return [block]
    return find_blocks(Grid(label, "", list(_split(text, delimiter, label)), delimiter), options)


def _without_joined_keys(text: str) -> str:
    """Eurostat joins its keys with commas into one column, headed sex,age,geo\\TIME_PERIOD."""
    header = re.search(r'^"?(?:[\w ]+,)+\w+(\\[\w ]+)"?([\t;,])', text[:5000], re.M)
    if not header:
        return text
    body = text[header.start() :].replace(header[1], "", 1)
    first_cell = re.compile(r'^"[^"\n]*"|^[^\t;\n]*', re.M)
    body = first_cell.sub(lambda cell: cell[0].strip('"').replace(",", header[2]), body)
    return text[: header.start()] + body


def _find_delimiter(text: str, label: str, options: Options) -> tuple[str, list[Block]]:
    """The first delimiter under which there is a table, and the tables that it gives."""
    failures: list[NoTableError] = []
    for delimiter in ("\t", ";", ",", "|", " ", ONE_COLUMN):
        rows: list[Row] = []
        with suppress(ValueError):  # a fault that is real comes up again in the second pass
            rows.extend(_split(text, delimiter, label))
        try:
            return delimiter, find_blocks(Grid(label, "", rows, delimiter), options)
        except NoTableError as failure:
            failures.append(failure)
    raise max(failures, key=lambda failure: failure.rows)


def _split(text: str, delimiter: str, label: str, skipped: int = 0) -> Iterator[Row]:
    spaced = (line.replace("\t", " ").strip() for line in text.split("\n"))
    lines = spaced if delimiter == " " else io.StringIO(text)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells):
                yield skipped + reader.line_num, cells
    except csv.Error as error:
        raise ValueError(f"{label}, line {reader.line_num}: {error}") from None


def _in_bulk(text: str, head: str, sample: Block, options: Options) -> Block | None:
    """A long, regular table through pandas' parser; None if anything about it needs care.

    The `sample` is the block in the text's `head`. The tail shows where the notes begin.
    """
    if sample.cells.empty or sample.name:
        return None
    tail_start = len(text)
    for _ in range(_END):
        tail_start = text.rfind("\n", 0, tail_start - 1) + 1
    before_tail = text.count("\n", 0, tail_start)
    tail = list(_split(text[tail_start:], sample.delimiter, sample.label, before_tail))
    size, first = sample.cells.shape[1], sample.cells.index[0]
    last = max((line for line, row in tail if len(row) == size), default=0)
    notes = {line: row for line, row in tail if line > last}
    if not last or any(sum(map(looks_numeric, row)) > 1 for row in notes.values()):
        return None
    start = sum(len(line) + 1 for line in head.split("\n")[: first - 1])
    end = tail_start + len("\n".join(text[tail_start:].split("\n")[: last - before_tail]))
    try:
        block = _parsed(text[start:end].encode(), sample, options)
    except ValueError:
        return None
    if block is None or len(block.cells) != last - first + 1:
        return None
    block.cells.index = pd.RangeIndex(first, last + 1)
    return replace(block, notes=tuple(notes))


def _parsed(body: bytes, sample: Block, options: Options) -> Block | None:
    """Columns with plain numbers in the sample are parsed as numbers, and the rest as labels."""
    delimiter, positions = sample.delimiter, list(sample.cells)
    texts = {i: sample.cells[i].drop_duplicates() for i in positions}
    mark = options.decimal or decimal_mark(texts.values(), sample, guess=delimiter in ", ")
    plain = rf"(?:0|[1-9]\d*)(?:[{mark or '.'}]\d+)?(?:[eE][-+]?\d+)?"
    numeric = [
        i for i in positions if (texts[i].str.fullmatch(plain) | texts[i].isin(["", *_GAPS])).all()
    ]

    def parse(labels: list[int]) -> pd.DataFrame:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            return pd.read_csv(
                io.BytesIO(body),
                sep={" ": r"\s+", ONE_COLUMN: "\t"}.get(delimiter, delimiter),
                header=None,
                dtype=dict.fromkeys(labels, "category"),
                decimal=mark or ".",
                na_values={i: ["", *_GAPS] for i in numeric if i not in labels},
                keep_default_na=False,
                skipinitialspace=True,
            )

    labels = [i for i in positions if i not in numeric]
    cells = parse(labels)
    if list(cells) != positions:
        return None
    # Without a decimal mark to go by, only whole numbers are safe.
    if odd := [i for i in numeric if cells[i].dtype.kind not in ("iuf" if mark else "iu")]:
        cells = parse(labels + odd)
    for i in odd:  # words among the numbers may be the header of another table
        if not all(looks_numeric(x) or x.lower() in MISSING for x in cells[i].cat.categories):
            return None
    if any(sample.header[i][-1] in cells[i].cat.categories for i in labels if sample.header[i][-1]):
        return None
    # Pandas pads a short line, so an empty last cell is trusted only if no delimiter is lacking.
    last, expected = cells[positions[-1]], len(positions) - 1
    may_be_padded = (last.isna() if is_numeric(last) else last == "").any()
    if may_be_padded and body.count(delimiter.encode()) != expected * (body.count(b"\n") + 1):
        return None
    has_fractions = any(cells[i].dtype.kind == "f" for i in numeric)
    return replace(sample, cells=cells, decimal=mark if has_fractions else None)
