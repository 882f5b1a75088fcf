"""Numbers, with decimal points or commas and any usual separator of thousands."""

import re

import numpy as np
import pandas as pd

_MISSING = {
    *("", ".", "..", "...", "-", ":", "na", "n/a", "#n/a", "nan", "null", "none", "missing"),
    *("not applicable", "suppressed", "unreliable"),  # CDC WONDER's
}
_SPACED = r"(?<=\d)[ '’](?=\d{3}(?!\d))"
_OTHER = {",": ".", ".": ","}


def _grouped(mark: str) -> str:
    return rf"[1-9]\d{{0,2}}(?:{re.escape(mark)}\d{{3}})+"


def _decimal_mark(columns: dict[str, pd.Series], delimiter: str, label: str) -> str:
    """The mark that the file's own numbers prove, all columns together."""
    proofs: dict[str, str] = {}
    hints: dict[str, str] = {}
    doubts: dict[str, str] = {}
    for name, cells in columns.items():
        for mark, other in _OTHER.items():
            marked = cells[cells.str.contains(mark, regex=False)]
            marked = marked[marked.str.fullmatch(r"[\d.,]*\d")]
            either = marked.str.fullmatch(rf"[1-9]\d{{0,2}}[{mark}]\d{{3}}")
            thousands = ~either & marked.str.fullmatch(rf"{_grouped(mark)}(?:[{other}]\d+)?")
            decimal = ~either & marked.str.fullmatch(rf"(?:\d*|{_grouped(other)})[{mark}]\d+")
            for proven, found in ((other, marked[thousands]), (mark, marked[decimal])):
                if len(found):
                    proofs.setdefault(proven, f"{found.iloc[0]!r} (line {found.index[0]})")
            if either.any():
                doubts.setdefault(
                    mark, f"line {either.idxmax()}: {name} {marked[either].iloc[0]!r}"
                )
                # Beside 987 and no 1234, a column's 1,234 is a thousand and more.
                if (
                    cells.str.fullmatch(r"\d{2,3}").any()
                    and not cells.str.fullmatch(r"\d{4,}").any()
                ):
                    hints[other] = mark
    if len(proofs) == 2:
        raise ValueError(f"{label} mixes decimal marks: {proofs['.']} and {proofs[',']}")
    if proofs:
        return next(iter(proofs))
    if not doubts or (
        set(doubts) == {"."} and (delimiter in ", " or (delimiter != ";" and not hints))
    ):
        return "."
    if len(hints) == 1 and (delimiter == ";" or "." in hints):
        return next(iter(hints))
    raise ValueError(
        f"{label}, {next(iter(doubts.values()))} is ambiguous: nothing in the file shows whether "
        "the mark separates thousands or decimals. Pass decimal='.' or decimal=','"
    )


def parse_numbers(
    cells: pd.DataFrame, label: str, delimiter: str, decimal: str | None = None
) -> pd.DataFrame:
    """Columns of text, indexed by line, as numbers of zero or more; NaN where one is missing."""
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
    distinct = {name: cells[name].drop_duplicates() for name in cells}
    texts = {
        name: found.str.normalize("NFKC").str.replace(_SPACED, "", regex=True)
        for name, found in distinct.items()
    }
    decimal = decimal or _decimal_mark(texts, delimiter, label)
    thousands, numbers, faults = _OTHER[decimal], {}, []
    for name, text in texts.items():
        grouped = text.str.fullmatch(rf"{_grouped(thousands)}(?:[{decimal}]\d+)?")
        text = text.mask(grouped, text[grouped].str.replace(thousands, "", regex=False))
        values = pd.to_numeric(text.str.replace(decimal, ".", regex=False), errors="coerce")
        good = (values >= 0) & (np.isfinite(values) | (name == "width"))
        bad = text[~good][~text[~good].str.lower().isin(_MISSING)]
        faults += [(line, name, distinct[name][line]) for line in bad.index[:1]]
        numbers[name] = cells[name].map(values.astype(float).set_axis(distinct[name]))
    if faults:
        line, name, value = min(faults)
        raise ValueError(
            f"{label}, line {line}: {name} must be a number, zero or more, not {value[:60]!r}"
        )
    return pd.DataFrame(numbers, index=cells.index)
