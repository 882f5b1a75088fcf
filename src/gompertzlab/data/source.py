"""The data set on which a notebook runs: the HMD, or the bundled sample."""

import hashlib
import os
import warnings
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ..errors import DataWarning
from ..paths import OWN_HMD
from .catalogue import files_under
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

    def read(self, populations: Populations = None, years: Years = None) -> pd.DataFrame:
        """Period data, selected as by `read`."""
        if self.path:
            return read(self.path, populations=populations, years=years)
        data = sample_data()
        keep, lacking = select_years(data["year"].to_numpy(), years)
        if lacking or population_list(populations) not in (None, ["DNK"]):
            raise MissingDataError(
                f"the sample holds only DNK, 1974-2012, not {populations or 'DNK'} in {years}. "
                "Download Deaths_1x1.txt and Exposures_1x1.txt from www.mortality.org."
            )
        return data[keep].reset_index(drop=True)

    def checksum(self) -> str:
        """SHA-256 of all period counts: the same for one release in any layout."""
        with warnings.catch_warnings(category=DataWarning, action="ignore"):
            data = self.read()
        digest = hashlib.sha256(" ".join(data["population"].unique()).encode())
        hundredths = (100 * data[["year", "age", "deaths", "exposure"]]).fillna(-1).round()
        digest.update(hundredths.to_numpy("<i8").tobytes())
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
