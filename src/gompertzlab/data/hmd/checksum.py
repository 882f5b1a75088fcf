"""Tell one release of the HMD from another, whatever its layout."""

import hashlib
import warnings
from collections.abc import Collection, Iterable

import pandas as pd

from ...errors import DataWarning
from ..selection import MissingDataError
from .catalogue import ITEMS, MERGED, File
from .join import read_hmd
from .parse import parse


def in_use(files: list[File], cohorts: Collection[str] | None) -> list[File]:
    """All period files, and the cohort files that hold any of the populations `cohorts`."""
    return [
        file
        for file in files
        if cohorts is None or file.item in ITEMS["period"] or file.population in (*cohorts, MERGED)
    ]


def of_files(files: list[File], cohorts: Collection[str] | None) -> str:
    """SHA-256 of the period counts, and the cohort counts of `cohorts`; None takes them all."""
    digest, files = hashlib.sha256(), in_use(files, cohorts)
    for timeframe, items in ITEMS.items():
        own, codes = [file for file in files if file.item in items], None
        if timeframe == "cohort" and cohorts is not None:  # a merged file holds others too
            codes = sorted({code for file in own for code in parse(file, cohorts)})
            own = own if codes else []
        try:
            with warnings.catch_warnings(category=DataWarning, action="ignore"):
                table = read_hmd(own, "the HMD", codes, None, timeframe)
            digest.update(_counts(table))
        except MissingDataError:  # a notebook may still be able to use the files that exist
            for file in own:
                digest.update(file.text().encode())
    return digest.hexdigest()


def of_tables(tables: Iterable[pd.DataFrame]) -> str:
    return hashlib.sha256(b"".join(map(_counts, tables))).hexdigest()


def _counts(table: pd.DataFrame) -> bytes:
    numbers = table.select_dtypes("number").drop(columns="width")
    hundredths = (100 * numbers).fillna(-1).round().to_numpy("<i8")
    return " ".join(table["population"].unique()).encode() + hundredths.tobytes()
