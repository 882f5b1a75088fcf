"""Find the HMD's files in zips and folders, without unpacking or parsing them.

by statistic   deaths/Deaths_1x1/SWE.Deaths_1x1.txt
by country     SWE/STATS/Deaths_1x1.txt
merged         deaths/Deaths_1x1/Deaths_1x1.txt, all populations under a PopName column
single file    Deaths_1x1.txt, the population named in its title
"""

import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from ..populations import CODES
from ..text import binary_format, check_size, decode

# The two files of each timeframe: what counts the deaths, and the exposure.
ITEMS = {"period": ("Deaths_1x1", "Exposures_1x1"), "cohort": ("cMx_1x1", "cExposures_1x1")}
COHORT_POPULATIONS = ("DNK", "FRATNP", "ITA", "JPN", "SWE")  # those that the notebooks use
MERGED = "*"  # in place of a population, for a file that holds many
HEADER = re.compile(r"^[ \t]*(PopName\s+)?Year\s+Age\s+Female\s+Male\s+Total[ \t]*$", re.M | re.I)

_NAME = re.compile(r"(?:(\w+)\.)?(Deaths|Exposures|cMx|cExposures)_(\d+)x(\d+)\.txt")
_TITLE = re.compile(r"(.*?),\s*(Deaths|Exposure to risk|Death rates)\s*\((period|cohort)\s", re.I)
_TITLED = {
    ("deaths", "period"): "Deaths_1x1",
    ("exposure to risk", "period"): "Exposures_1x1",
    ("death rates", "cohort"): "cMx_1x1",
    ("exposure to risk", "cohort"): "cExposures_1x1",
}
_MODIFIED = re.compile(r"Last modified:\s*(\d\d?)[ -]([A-Z][a-z]{2})[ -](\d{4})")
_MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"  # strptime would follow the locale
Opener = Callable[[], IO[bytes]]


@dataclass(frozen=True)
class File:
    """One HMD file, on disk or inside a zip. Grouped files count as the 1x1 `item` they replace."""

    label: str
    item: str
    population: str
    opener: Opener
    size: int
    grouping: tuple[int, int]  # the years of age, and of time, in a row

    def text(self) -> str:
        return _text(self.label, self.opener)

    def last_modified(self) -> date | None:
        """The date in the title line, if it has a valid one."""
        if found := _MODIFIED.search(_text(self.label, self.opener, 1024)):
            with suppress(ValueError):
                return date(int(found[3]), _MONTHS.split().index(found[2]) + 1, int(found[1]))
        return None


def _text(label: str, opener: Opener, size: int = -1) -> str:
    try:
        with opener() as stream:
            return decode(stream.read(size))
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        raise ValueError(f"{label} cannot be read ({error}); download it again") from None


def _identify(
    label: str, path: PurePosixPath, opener: Opener, size: int, named: bool
) -> File | None:
    """Recognise a file by its name or, if the user `named` it, by its header and title."""
    match = _NAME.fullmatch(path.name)
    if not match and not named:
        return None
    population, item = (match[1], f"{match[2]}_1x1") if match else (None, None)
    if not population and len(path.parts) > 2 and path.parts[-2] == "STATS":
        population = path.parts[-3]
    if not population or named:
        head = _text(label, opener, 1024)
        header, title = HEADER.search(head), _TITLE.match(head.lstrip())
        if title:
            item = _TITLED.get((title[2].lower(), title[3].lower()))
            population = CODES.get(title[1].strip(), population or title[1].strip())
        if header and header[1]:
            population = MERGED
        if named and not (header and population):
            return None
    grouping = (int(match[3]), int(match[4])) if match and not named else (1, 1)
    return File(label, item, population or "unnamed", opener, size, grouping) if item else None


def _in_zip(path: Path, stack: ExitStack) -> Iterator[File | None]:
    try:
        archive = stack.enter_context(zipfile.ZipFile(path))
    except zipfile.BadZipFile:
        raise ValueError(f"{path} is not a whole zip file; download it again") from None
    for member in archive.infolist():
        name, label, size = member.filename, f"{path}:{member.filename}", member.file_size
        check_size(label, size)
        yield _identify(label, PurePosixPath(name), partial(archive.open, name), size, named=False)


def _on_disk(path: Path, named: bool) -> File | None:
    with path.open("rb") as stream:
        if named and binary_format(stream.read(64)):
            return None
    posix = PurePosixPath(path.as_posix())
    return _identify(str(path), posix, lambda: path.open("rb"), path.stat().st_size, named)


def files_under(path: Path) -> list[Path]:
    """The zips and HMD files in a folder, at any depth; for a file, the file itself."""
    if not path.is_dir():
        return [path]
    return sorted(
        found
        for found in path.rglob("*")
        if not found.name.startswith(".")
        and (found.suffix.lower() == ".zip" or _NAME.fullmatch(found.name))
    )


@contextmanager
def open_files(paths: Iterable[Path]) -> Iterator[list[File]]:
    """The HMD files at `paths`, at their finest grouping; none if some named file is not one."""
    with ExitStack() as stack:  # which keeps the zips open
        files = [file for file in _find(paths, stack) if file]
        finest = min((file.grouping for file in files), default=None)
        yield [file for file in files if file.grouping == finest]


def _find(paths: Iterable[Path], stack: ExitStack) -> list[File | None]:
    found: list[File | None] = []
    for path in paths:
        if not path.exists():
            raise ValueError(f"{path} does not exist")
        for member in files_under(path):
            if member.suffix.lower() == ".zip":
                found.extend(_in_zip(member, stack))
            elif file := _on_disk(member, named=member == path):
                found.append(file)
            elif member == path:
                return []
    return found
