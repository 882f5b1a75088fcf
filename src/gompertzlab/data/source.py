"""The data set on which a notebook runs: the HMD, or the bundled sample."""

import hashlib
import os
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import DataWarning
from ..paths import OWN_HMD
from .hmd.catalogue import ITEMS, files_under, find_all
from .read import Reading, explain, read, sample_data, tables_at
from .selection import MissingDataError, Populations, Years, population_list, select_years

_SAMPLE_DATE = date(2022, 6, 25)  # of Epi 2.47; see data/sample/README.md


@dataclass(frozen=True)
class Source:
    """The files at `paths`, which may be the HMD's; without any, the sample."""

    paths: tuple[Path, ...] = ()
    is_hmd: bool = False

    @property
    def credit(self) -> str:
        """What an exhibit says of its data."""
        if self.is_hmd:
            return "Human Mortality Database"
        return (
            " and ".join(path.name for path in self.paths) or "Statistics Denmark (bundled sample)"
        )

    def read(
        self,
        populations: Populations = None,
        years: Years = None,
        timeframe: str = "period",
        **options: Any,
    ) -> pd.DataFrame:
        """The data, selected as by `read`.

        The sample has no true cohorts. It follows each year of birth, year - age, through the
        single ages of the period table, which mixes two neighbouring cohorts.
        """
        if self.paths:
            return read(
                *self.paths, populations=populations, years=years, timeframe=timeframe, **options
            )
        data, time = sample_data(), "cohort" if timeframe == "cohort" else "year"
        if timeframe == "cohort":
            data = data[data["width"] == 1].rename(columns={"year": "cohort"})
            data["cohort"] -= data["age"]
        keep, lacking = select_years(data[time].to_numpy(), years)
        if lacking or population_list(populations) not in (None, ["DNK"]):
            raise MissingDataError(
                f"the sample holds only DNK, 1974-2012, not {populations or 'DNK'} in {years}. "
                f"Download {' and '.join(ITEMS[timeframe])} from www.mortality.org."
            )
        return data[keep].reset_index(drop=True)

    def explain(
        self,
        populations: Populations = None,
        years: Years = None,
        timeframe: str = "period",
        **options: Any,
    ) -> Reading:
        """`read`, with the account of what was taken for what."""
        if self.paths:
            return explain(
                *self.paths, populations=populations, years=years, timeframe=timeframe, **options
            )
        return explain(self.read(populations, years, timeframe), **options)

    def date(self) -> str | None:
        """The day on which the data last changed, as YYYY-MM-DD.

        That is the latest "Last modified" of the HMD's files (None if they have none), the date of
        the newest of your own files, or that of the package from which the sample comes.
        """
        if self.is_hmd:
            with ExitStack() as stack:
                days = [file.last_modified() for file in find_all(list(self.paths), stack)]
        else:
            days = [date.fromtimestamp(file.stat().st_mtime) for file in self._tables()]
        latest = max(filter(None, days), default=None) if self.paths else _SAMPLE_DATE
        return latest.isoformat() if latest else None

    def checksum(self) -> str:
        """SHA-256 of all the counts: the same for one release in any layout."""
        digest = hashlib.sha256()
        if self.paths and not self.is_hmd:  # reading these may take options that we do not have
            for file in self._tables():
                with file.open("rb") as stream:
                    digest.update(
                        file.name.encode() + hashlib.file_digest(stream, "sha256").digest()
                    )
            return digest.hexdigest()
        for timeframe, items in ITEMS.items():
            try:
                with warnings.catch_warnings(category=DataWarning, action="ignore"):
                    table = self.read(timeframe=timeframe)
            except MissingDataError:  # a notebook may still be able to use the files that exist
                with ExitStack() as stack:
                    for found in find_all(list(self.paths), stack):
                        digest.update(found.text().encode() if found.item in items else b"")
                continue
            digest.update(" ".join(table["population"].unique()).encode())
            numbers = table.select_dtypes("number").drop(columns="width")
            digest.update((100 * numbers).fillna(-1).round().to_numpy("<i8").tobytes())
        return digest.hexdigest()

    def _tables(self) -> list[Path]:
        return [file for path in self.paths for file in tables_at(path)]


def open_source(data: str | os.PathLike[str] | Sequence[str] | None = None) -> Source:
    """`data` is "sample", or what `read` takes: a path or a list of them.

    Without it: the environment variable GOMPERTZLAB_DATA, else any files in data/hmd/, else the
    sample.
    """
    data = data or os.environ.get("GOMPERTZLAB_DATA")
    if not data and OWN_HMD.is_dir() and files_under(OWN_HMD):
        data = OWN_HMD
    names = [data] if isinstance(data, str | os.PathLike) else list(data or [])
    if names in ([], ["sample"]):
        return Source()
    paths = [Path(name).expanduser() for name in names]
    with ExitStack() as stack:
        is_hmd = bool(find_all(paths, stack))
    return Source(tuple(path.resolve() for path in paths), is_hmd)
