"""Ages, years and sexes, as people write them."""

import re
import unicodedata

import numpy as np
import pandas as pd

from ..tidy import BOTH_SEXES

_NUMBER = r"(\d+(?:[.,]\d+)?(?:e[-+]?\d\d?)?)"
_UNITS = re.compile(
    r"\b(?:aged?|ages|years?|yrs?|days?|weeks?|old|of|jahren?|jahr|ans?|años?|anni|år|jaar)\b"
    r"|(?<=\d)(?:years?|yrs?|y)\b|^y_?"
)
# Some offices repeat the heading in each label: "Age at time of death, 1 to 4 years".
_HEADING = re.compile(r"^[aâ]ge\b[^\d,:]*[,:] +")
_CLOSED = re.compile(rf"{_NUMBER}(?:(?:-|to|bis|à|a){_NUMBER})?")
_HALF_OPEN = re.compile(rf"\[?{_NUMBER}(?:-<|tounder|tolessthan|bisunter|;){_NUMBER}\)?")
_BELOW = re.compile(rf"(?:<|under|unter|lessthan|moinsde|menosde|lt){_NUMBER}")
_OPEN = re.compile(
    rf"{_NUMBER}(?:\+|plus|(?:and|or|&)(?:over|above|older|more|up)|und(?:mehr|älter)"
    rf"|(?:et|ou)plus|[yo]más|epiù)|(?:>=|≥|ge){_NUMBER}"
)
_YEARS = re.compile(r"(\d{4})(?:\.0+)?(?:-(\d{4})|([-+]))?")
_SEXES = {
    "female": ("f", "female", "females", "woman", "women"),
    "male": ("m", "male", "males", "man", "men"),
    "total": BOTH_SEXES,
}
SEXES = {word: sex for sex, words in _SEXES.items() for word in words}


def plain(label: str) -> str:
    """A label without the differences of case, width and dashes that do not change its meaning."""
    normal = unicodedata.normalize("NFKC", label)
    return re.sub("[\u2010-\u2015\u2212]", "-", normal).casefold().strip()


def without_heading(label: str) -> str:
    return _HEADING.sub("", plain(label))


def age_group(label: str) -> tuple[float, float] | None:
    """The first age and the width, which is NaN for a bare number; None if it is no age."""
    text = _UNITS.sub("", without_heading(label)).replace(" ", "")
    text = text.replace(",", ";" if text.startswith("[") else ".")  # R's cut writes [60,65)
    if (match := _HALF_OPEN.fullmatch(text)) and float(match[2]) > float(match[1]):
        return float(match[1]), float(match[2]) - float(match[1])
    if match := _CLOSED.fullmatch(text):
        first, width = float(match[1]), float(match[2] or "nan") - float(match[1]) + 1
        return None if width < 1 else (first, width)
    if match := _BELOW.fullmatch(text):
        return 0, float(match[1])
    if match := _OPEN.fullmatch(text):
        return float(match[1] or match[2]), np.inf
    return None


def split_years(labels: pd.Series, name: str) -> dict[str, np.ndarray] | None:
    """Columns for labels such as 1950, 1950-1954 and 1959+; None if they are not all years.

    A group of years adds the column `last_year`. The two halves of a year in which the territory
    changed add `territory`: "old" for 1959-, "new" for 1959+, and "same" for any other year.
    """
    codes, distinct = pd.factorize(labels)
    matches = [match for label in distinct if (match := _YEARS.fullmatch(plain(str(label))))]
    if len(matches) < len(distinct):
        return None
    columns = {name: np.array([int(match[1]) for match in matches])}
    if any(match[2] for match in matches):
        columns["last_year"] = np.array([int(match[2] or match[1]) for match in matches])
    if any(match[3] for match in matches):
        territories = {"-": "old", "+": "new", None: "same"}
        columns["territory"] = np.array([territories[match[3]] for match in matches])
    return {column: values[codes] for column, values in columns.items()}
