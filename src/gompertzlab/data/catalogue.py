"""Find the HMD's files in zips and folders, without unpacking or parsing them.

by statistic   deaths/Deaths_1x1/SWE.Deaths_1x1.txt
by country     SWE/STATS/Deaths_1x1.txt
merged         deaths/Deaths_1x1/Deaths_1x1.txt, all populations under a PopName column
single file    Deaths_1x1.txt, the population named in its title
"""

import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from .populations import CODES

# The two files of each timeframe: what counts the deaths, and the exposure.
ITEMS = {"period": ("Deaths_1x1", "Exposures_1x1"), "cohort": ("cMx_1x1", "cExposures_1x1")}
MERGED = "*"  # in place of a population, for a file that holds many

_NAME = re.compile(r"(?:(\w+)\.)?(Deaths_1x1|Exposures_1x1|cMx_1x1|cExposures_1x1)\.txt")
_TITLE = re.compile(r"(.*?),\s*(Deaths|Exposure to risk|Death rates)\s*\((period|cohort)\s", re.I)
_TITLED = {
    ("deaths", "period"): "Deaths_1x1",
    ("exposure to risk", "period"): "Exposures_1x1",
    ("death rates", "cohort"): "cMx_1x1",
    ("exposure to risk", "cohort"): "cExposures_1x1",
}


@dataclass(frozen=True)
class File:
    """One HMD file, on disk or inside a zip."""

    label: str
    item: str
    population: str
    opener: Callable[[], IO[bytes]]

    def text(self) -> str:
        return _text(self.label, self.opener)


def _text(label: str, opener: Callable[[], IO[bytes]], size: int = -1) -> str:
    try:
        with opener() as stream:
            content = stream.read(size)
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
        raise ValueError(f"{label} cannot be read ({error}); download it again") from None
    return decode(content)


def decode(content: bytes) -> str:
    """Text with plain line ends. Outside ASCII, an HMD file has letters only in its title."""
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    text = content.decode(encoding, errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _identify(
    label: str, path: PurePosixPath, opener: Callable[[], IO[bytes]], named: bool = False
) -> File | None:
    """Recognise a file by its name or, if the user `named` it, by its title."""
    match = _NAME.fullmatch(path.name)
    if not match and not named:
        return None
    population, item = match.groups() if match else (None, None)
    if not population and len(path.parts) > 2 and path.parts[-2] == "STATS":
        population = path.parts[-3]
    if not population or named:
        head = _text(label, opener, 1024)
        title = _TITLE.match(head.lstrip())
        if title:
            item = _TITLED.get((title[2].lower(), title[3].lower()))
            population = CODES.get(title[1].strip(), population or title[1].strip())
        if re.search(r"^\s*PopName\s", head, re.M | re.I):
            population = MERGED
    return File(label, item, population or "unnamed", opener) if item else None


def _in_zip(path: Path, stack: ExitStack) -> Iterator[File | None]:
    try:
        archive = stack.enter_context(zipfile.ZipFile(path))
    except zipfile.BadZipFile:
        raise ValueError(f"{path} is not a whole zip file; download it again") from None
    for name in archive.namelist():
        yield _identify(f"{path}:{name}", PurePosixPath(name), partial(archive.open, name))


def _on_disk(path: Path, named: bool) -> File | None:
    return _identify(str(path), PurePosixPath(path.as_posix()), lambda: path.open("rb"), named)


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


def find(path: Path, stack: ExitStack) -> list[File]:
    """Every HMD file at `path`. Zips stay open until `stack` closes."""
    found: list[File | None] = []
    for member in files_under(path):
        if member.suffix.lower() == ".zip":
            found.extend(_in_zip(member, stack))
        else:
            found.append(_on_disk(member, named=member == path))
    return [file for file in found if file]
