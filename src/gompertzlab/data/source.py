"""The data set on which a notebook runs: the HMD, or the bundled sample."""

import hashlib
import os
import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ..errors import DataWarning
from ..paths import OWN_HMD
from .catalogue import ITEMS, files_under
from .read import read, sample_data
from .selection import MissingDataError, Populations, Years, population_list, select_years


@dataclass(frozen=True)
class Source:
    """The HMD at `path`, or the sample if that is None."""

    path: Path | None

    @property
    def is_hmd(self) -> bool:
        return self.path is not None

    @property
    def credit(self) -> str:
        """What an exhibit says of its data."""
        return "Human Mortality Database" if self.is_hmd else "Statistics Denmark (bundled sample)"

    def read(
        self, populations: Populations = None, years: Years = None, timeframe: str = "period"
    ) -> pd.DataFrame:
        """The data, selected as by `read`.

        The sample has no true cohorts. It follows each year of birth, year - age, through the
        single ages of the period table, which mixes two neighbouring cohorts.
        """
        if self.path:
            return read(self.path, populations=populations, years=years, timeframe=timeframe)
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

    def checksum(self) -> str:
        """SHA-256 of all the counts: the same for one release in any layout."""
        with warnings.catch_warnings(category=DataWarning, action="ignore"):
            tables = [self.read()]
            with suppress(MissingDataError):  # most notebooks need no cohorts
                tables.append(self.read(timeframe="cohort"))
        digest = hashlib.sha256()
        for table in tables:
            digest.update(" ".join(table["population"].unique()).encode())
            numbers = table.drop(columns=["population", "sex", "width"])
            digest.update((100 * numbers).fillna(-1).round().to_numpy("<i8").tobytes())
        return digest.hexdigest()


def open_source(data: str | os.PathLike[str] | None = None) -> Source:
    """`data` is an HMD zip or folder, or "sample".

    Without it: the environment variable GOMPERTZLAB_DATA, else any files in data/hmd/, else the
    sample.
    """
    data = data or os.environ.get("GOMPERTZLAB_DATA")
    if not data:
        return Source(OWN_HMD.resolve() if OWN_HMD.is_dir() and files_under(OWN_HMD) else None)
    if data == "sample":
        return Source(None)
    path = Path(data).expanduser()
    if not path.exists():
        raise ValueError(f"{path} does not exist: give an HMD zip or folder, or 'sample'")
    return Source(path.resolve())
