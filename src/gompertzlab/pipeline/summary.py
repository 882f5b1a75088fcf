"""Say in a few lines what a run of the notebooks has made and found."""

import io
import json
import os
import shlex
import subprocess
from pathlib import Path
from typing import Any

import pandas as pd

from ..data.source import Source
from ..paths import RECORDED
from ..report.scorecard import FILES, NEEDS_HMD
from ..report.spreadsheet import read_as_text
from ..report.words import listed, plural
from .folders import RECORD, written
from .reproduce import COMMITTED, destination, from_here
from .runs import read_scorecard


def summarise(
    notebooks: list[Path], source: Source, out: Path | None, parameters: dict[str, Any]
) -> list[str]:
    """What `reproduce` has made with the same arguments, and what to do next."""
    folder = destination(source, source.checksum(), bool(parameters), out)
    results, is_committed = [folder / notebook.stem for notebook in notebooks], folder == COMMITTED
    if absent := [place.name for place in results if not (place / RECORD).exists()]:
        raise ValueError(f"{folder} has no results of {', '.join(absent)}")
    lines = [f"The results are {_exhibits_made(results)}, in {from_here(folder)}{os.sep}"]
    if source.is_hmd and out is None and not is_committed:
        lines.append("These are not the recorded data and parameters, so figures/hmd is unchanged.")
    rows, papers = read_scorecard(folder), [str(int(place.name[:2])) for place in results]
    if rows is not None and rows["paper"].isin(papers).any():
        lines += rows_checked(rows[rows["paper"].isin(papers)], _committed_rows(is_committed))
    return lines + _next_steps(from_here(folder), is_committed, is_sample=not source.paths)


def _exhibits_made(folders: list[Path]) -> str:
    """'16 figures and 3 tables', and how many the data could not support."""
    names = [name for folder in folders for name in written(folder) if name not in FILES]
    figures, tables = (sum(name.endswith(suffix) for name in names) for suffix in (".png", ".csv"))
    records = (json.loads((folder / RECORD).read_bytes()) for folder in folders)
    left_out = sum(len(record.get("left_out", [])) for record in records)
    made = f"{plural(figures, 'figure')} and {plural(tables, 'table')}"
    return f"{made} ({left_out} left out, with the reason in the notebook)" if left_out else made


def rows_checked(rows: pd.DataFrame, committed: pd.DataFrame | None) -> list[str]:
    """How many rows were scored, how they compare with the committed ones, and why not all."""
    checked, others = rows[rows["verdict"] != "not-run"], rows[rows["verdict"] == "not-run"]
    reproduced, differing = ((rows["verdict"] == one).sum() for one in ("reproduced", "differs"))
    counts = f": {reproduced} reproduced, {differing} differing" if len(checked) else ""
    lines = [f"Checked {len(checked)} of the papers' {len(rows)} numbers and claims{counts}."]
    if committed is not None and len(checked):
        same = len(checked.merge(committed, on=["paper", "exhibit", "quantity", "verdict"]))
        lines.append(f"{same} of those {len(checked)} verdicts equal the committed ones.")
    need_hmd = (others["note"] == NEEDS_HMD).sum()
    needs = {
        "the Human Mortality Database (HMD)": need_hmd,
        "the papers' own populations, years or settings": len(others) - need_hmd,
    }
    if reasons := [f"{count} need {what}" for what, count in needs.items() if count]:
        lines.append(f"Of the others, {listed(reasons)}.")
    return lines


def _committed_rows(is_replaced: bool) -> pd.DataFrame | None:
    """The committed scorecard. Once a run has replaced that file, only git still has it."""
    try:
        if not is_replaced:
            return read_as_text(RECORDED / "scorecard.csv")
        command = ["git", "show", "HEAD:./scorecard.csv"]
        text = subprocess.run(command, cwd=COMMITTED, capture_output=True, check=True).stdout
        return read_as_text(io.BytesIO(text))
    except (OSError, subprocess.CalledProcessError):
        return None


def _next_steps(folder: Path, is_committed: bool, is_sample: bool) -> list[str]:
    """The commands that a user would type next."""
    results, with_make = shlex.quote(str(folder)), "MAKELEVEL" in os.environ
    if with_make:
        book = "make html" if is_committed else f"make html RESULTS={results}"
    else:
        book = f"gompertzlab html --results {results}"
    lines = [f"To read the results as a book: {book}"]
    if is_sample:
        rerun = "make all HMD=<zip>" if with_make else "gompertzlab reproduce --data <zip>"
        lines.append(f"For the papers' own data, download the HMD (docs/data.md), then: {rerun}")
    return lines
