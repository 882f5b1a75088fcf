"""Plan and carry out a reproduction: which notebooks, on which data, into which folder."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..data.source import Source
from ..paths import FIGURES, IN_CHECKOUT, NOTEBOOKS, REPLICATION
from ..report.cells import declared_parameters
from ..report.recorded import is_release_of
from .runs import Run, check_scorecard, gather_scorecard, is_current, perform

COMMITTED = FIGURES / "hmd"  # in a checkout, this is `paths.RECORDED`
_SET_BY_THE_RUN = {"data": "--data (HMD= in make)", "out": "--out (OUT= in make)"}


def is_recorded_release(checksum: str, source: Source | None = None) -> bool:
    """Whether this is a checkout whose committed results were made from these data."""
    return IN_CHECKOUT and is_release_of(COMMITTED, checksum, source)


def find_notebooks(names: Sequence[str]) -> list[Path]:
    """Notebooks by name or number; all of them if there are no names."""
    known = sorted(NOTEBOOKS.glob("[0-9][0-9]-*.ipynb"))
    found = []
    for name in names:
        matches = [path for path in known if Path(name).stem in (path.stem, path.stem[:2])]
        if not matches:
            raise ValueError(f"unknown notebook {name!r}: choose from {[p.stem for p in known]}")
        found += matches
    return list(dict.fromkeys(found)) or known


def check_parameters(parameters: dict[str, Any], notebooks: list[Path]) -> None:
    """Refuse a parameter that none of the notebooks has, where papermill would only warn."""
    known = {name for notebook in notebooks for name in declared_parameters(notebook)}
    for name in parameters:
        if name in _SET_BY_THE_RUN:
            raise ValueError(f"set {name} with {_SET_BY_THE_RUN[name]}, not as a parameter")
        if name not in known:
            raise ValueError(
                f"unknown parameter {name!r}; the parameters of "
                f"{', '.join(notebook.stem for notebook in notebooks)} are "
                f"{', '.join(sorted(known - set(_SET_BY_THE_RUN)))}"
            )


def destination(source: Source, checksum: str, customised: bool, out: Path | None) -> Path:
    """The folder for the results. Only the recorded release, as it is, may write figures/hmd."""
    is_recorded = source.is_hmd and not customised and is_recorded_release(checksum, source)
    if out is None:
        local = "hmd-local" if source.is_hmd else "report" if source.paths else "sample"
        return COMMITTED if is_recorded else FIGURES / local
    if IN_CHECKOUT and out.resolve().is_relative_to(COMMITTED.resolve()):
        if is_recorded and out.resolve() == COMMITTED.resolve():
            return COMMITTED
        raise ValueError(
            f"{out} holds the committed results, which only the HMD release in its release.json "
            f"with default parameters may replace (these data have checksum {checksum})"
        )
    return out


def reproduce(
    notebooks: list[Path],
    source: Source,
    out: Path | None,
    parameters: dict[str, Any],
    only_outdated: bool,
    *,
    sections: bool = True,
) -> None:
    """Run each notebook with those of the parameters that it declares, and say what was made.

    With `sections`, each heading is named as the run reaches it.
    """
    checksum = source.checksum()
    folder = destination(source, checksum, bool(parameters), out)
    check_scorecard(folder)
    origin = {"source": source.credit, "date": source.date()}
    data, fingerprint = [str(path) for path in source.paths] or ["sample"], source.fingerprint()
    in_place = folder == COMMITTED
    for notebook in notebooks:

        def say(message: str, name: str = notebook.stem) -> None:
            # One write with its newline, so that the lines of parallel runs do not mix.
            print(f"{name}: {message}\n", end="", flush=True)

        declared = declared_parameters(notebook)
        own = {name: value for name, value in parameters.items() if name in declared}
        run = Run(notebook, folder, data, checksum, own, in_place, origin, fingerprint)
        is_kept = only_outdated and is_current(run)
        if not is_kept:
            say(f"running on data from {source.credit}")
            perform(run, say if sections else lambda _: None)
        gather_scorecard(folder, REPLICATION if in_place else None)
        say(f"{'up to date; ' if is_kept else ''}results are in {from_here(run.results)}{os.sep}")


def from_here(path: Path) -> Path:
    """Relative to the current folder, if it lies in that."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
