"""Numbers, with decimal points or commas and any usual separator of thousands."""

import re
import unicodedata
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from ...remedies import remedy
from .account import Account
from .cells import DATE, FLAG, Block, RolesError, as_cell, is_numeric
from .options import Options
from .workbook import UNCALCULATED

MISSING = {
    *("", ".", "..", "...", "…", "-", "–", "—", ":", "na", "n/a", "#n/a", "nan", "null", "none"),
    *("missing", "[x]", "[z]", "[c]"),
    *("not applicable", "suppressed", "unreliable"),  # CDC WONDER's
}
_SPACED = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_FLAGGED = re.compile(rf"(?<=[\d:]){FLAG}$")
_PLAIN = re.compile(r"\+?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf", re.I)
_OTHER = {",": ".", ".": ","}
_GROUPED = {mark: rf"[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+" for mark in _OTHER}


def decimal_mark(columns: Iterable[pd.Series], block: Block, guess: bool = True) -> str | None:
    """The mark that the file's own numbers prove, all columns together; or else a `guess`."""
    proofs: dict[str, str] = {}  # by mark, a number that shows it to be the decimal one
    doubts: dict[str, str] = {}  # by mark, a number such as 1,234 in which it may be either
    hints: set[str] = set()  # the marks that are likely to be the decimal one
    for cells in columns:
        for mark, other in _OTHER.items():
            either = re.compile(rf"[1-9]\d{{0,2}}[{mark}]\d{{3}}")
            thousands = re.compile(rf"{_GROUPED[mark]}(?:[{other}]\d+)?")
            decimal = re.compile(rf"(?:\d*|{_GROUPED[other]})[{mark}]\d+")
            is_doubtful = False
            for line, text in zip(cells.index, cells.tolist(), strict=True):
                if mark not in text:
                    continue
                if either.fullmatch(text):
                    is_doubtful = True
                    doubts.setdefault(mark, f"line {line}: {cells.name} {text!r}")
                elif thousands.fullmatch(text):
                    proofs.setdefault(other, f"{text!r} (line {line})")
                elif decimal.fullmatch(text):
                    proofs.setdefault(mark, f"{text!r} (line {line})")
            # Beside 987 and no 1234, a column's 1,234 is a thousand and more.
            lengths = {len(text) for text in cells if text.isdigit()} if is_doubtful else set()
            if lengths & {2, 3} and max(lengths) < 4:
                hints.add(other)
    if len(proofs) == 2:
        raise ValueError(f"{block.label} mixes decimal marks: {proofs['.']} and {proofs[',']}")
    if proofs or not guess:
        return next(iter(proofs), None)
    is_usual = block.delimiter in ", " or (block.delimiter != ";" and not hints)
    if not doubts or (set(doubts) == {"."} and is_usual):
        return "."
    if len(hints) == 1 and (block.delimiter == ";" or "." in hints):
        return hints.pop()
    raise ValueError(
        f"{block.label}, {next(iter(doubts.values()))} is ambiguous: nothing in the file shows "
        "whether the mark separates thousands or decimals. Name the decimal mark with "
        f"{remedy(decimal='.')} or {remedy(decimal=',')}"
    )


def parse_numbers(
    block: Block, names: Mapping[int, str], options: Options, account: Account
) -> dict[int, np.ndarray]:
    """The columns at these positions as numbers of zero or more; NaN where one is missing."""
    cells, codes, texts = block.cells, {}, {}
    for i in names:
        if not is_numeric(cells[i]):
            codes[i], values = pd.factorize(cells[i], use_na_sentinel=False)
            lines = cells.index[np.unique(codes[i], return_index=True)[1]]
            written = [as_cell(value) for value in values]
            texts[i] = pd.Series([_bare(text) for text in written], lines, object, names[i])
            if any(map(_FLAGGED.search, written)):
                account.note("flags after the numbers", "", "left out")
    decimal = options.decimal or block.decimal or decimal_mark(texts.values(), block) or "."

    numbers, faults = {}, []
    for i, name in names.items():
        if i in texts:
            numbers[i] = np.array([_number(text, decimal) for text in texts[i]])[codes[i]]
        else:
            numbers[i] = cells[i].to_numpy(float)
        bad = (numbers[i] < 0) | (np.isinf(numbers[i]) & (name != "width"))
        if bad.any():
            faults.append((cells.index[bad.argmax()], i, as_cell(cells[i].iloc[bad.argmax()])))
    if faults:
        line, i, text = min(faults)
        error = RolesError if DATE.fullmatch(text) else ValueError
        trouble = f"must be a number, zero or more, not {text[:60]!r}"
        if text == UNCALCULATED:
            trouble = f"is {text}; open the workbook in a spreadsheet, and save it"
        raise error(f"{block.label}, line {line}: {names[i]} {trouble}")
    if merged := [(line, i) for line, i in block.merged if i in names and line in cells.index]:
        line, i = min(merged)
        raise ValueError(
            f"{block.label}, line {line}: {names[i]} is in a merged cell, so that one number "
            "stands for several; unmerge it and give each its own"
        )
    return numbers


def _bare(text: str) -> str:
    """Without a flag, and without spaces or apostrophes between the thousands."""
    if text.replace(".", "").isdigit() and text.isascii():  # as most are, and this is quicker
        return text
    return _FLAGGED.sub("", _SPACED.sub("", unicodedata.normalize("NFKC", text)))


def _number(text: str, decimal: str) -> float:
    """NaN for a missing value, and -1 for anything else that is no number of zero or more."""
    if text.lower() in MISSING:
        return np.nan
    per = {"%": 100, "‰": 1000}.get(text[-1], 1)
    text, thousands = text.rstrip("%‰ "), _OTHER[decimal]
    if thousands in text and re.fullmatch(rf"{_GROUPED[thousands]}(?:[{decimal}]\d+)?", text):
        text = text.replace(thousands, "")
    text = text.replace(decimal, ".")
    return float(text) / per if _PLAIN.fullmatch(text) else -1.0
