"""The committed results, and that nbval guards the numbers in them."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import gompertzlab as gl
from gompertzlab.paths import PUBLISHED, REPLICATION
from gompertzlab.report.replication import filled
from gompertzlab.reproduce import COMMITTED, find_notebooks, reproduce
from helpers import ROOT

EXHIBITS = {
    "01-misspecification": (15, 3),
    "02-modal-age": (4, 5),
    "03-admissible-frailties": (4, 2),
    "04-life-expectancy": (0, 5),
    "05-deceleration": (16, 1),
}  # figures and tables
NOTEBOOKS = find_notebooks([])
PAPERS = [path for path in NOTEBOOKS if path.stem in EXHIBITS]
each_notebook = pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda path: path.stem)
each_paper = pytest.mark.parametrize("notebook", PAPERS, ids=lambda path: path.stem)


def text_table(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def saved(folder):
    return {path.name for path in folder.iterdir() if path.suffix in (".png", ".csv")}


@each_paper
def test_every_exhibit_is_committed(notebook):
    figures, tables = EXHIBITS[notebook.stem]
    wanted = {f"figure-{n + 1:02}.png" for n in range(figures)}
    wanted |= {f"table-{n + 1}.csv" for n in range(tables)} | {"scorecard.csv"}
    assert {n for n in saved(COMMITTED / notebook.stem) if not n.startswith("extra-")} == wanted


def test_every_published_row_is_scored_and_every_difference_has_a_note():
    card = text_table(COMMITTED / "scorecard.csv")
    published = pd.concat(text_table(PUBLISHED / f"{path.stem}.csv") for path in PAPERS)
    assert list(card["published"]) == list(published["published"])
    assert set(card["verdict"]) == {"reproduced", "differs"}
    # A note on a row that reproduces would be an explanation of nothing.
    assert list(card["note"] != "") == list(card["verdict"] == "differs")


@each_paper
def test_every_note_is_used(notebook):
    notes = tomllib.loads((PUBLISHED / f"{notebook.stem}.toml").read_text("utf-8"))
    assert set(notes) == set(text_table(PUBLISHED / f"{notebook.stem}.csv")["note"]) - {""}


def test_the_replication_report_is_the_scorecards():
    page, card = REPLICATION.read_text("utf-8"), text_table(COMMITTED / "scorecard.csv")
    assert filled(page, card) == page
    rows = re.findall(r"^\| (?!exhibit|---)(?:[^|]|\\\|)+(?: \| (?:[^|]|\\\|)*){4} \|$", page, re.M)
    assert len(rows) == (card["verdict"] == "differs").sum()


@each_notebook
def test_the_committed_run_is_of_the_recorded_release(notebook):
    release = json.loads((COMMITTED / "release.json").read_text())
    data = json.loads((COMMITTED / notebook.stem / "run.json").read_text("utf-8"))["data"]
    assert data["checksum"] == release["checksum"] and data["date"] <= release["release"]


def test_the_committed_tables_are_not_stale(hmd, tmp_path):
    reproduce(NOTEBOOKS, gl.open_source(hmd), tmp_path, {}, only_outdated=False)
    for notebook in NOTEBOOKS:
        assert saved(tmp_path / notebook.stem) == saved(COMMITTED / notebook.stem)
    for fresh in tmp_path.glob("**/*.csv"):
        if fresh.name == "extra-optimisers.csv":  # it holds timings
            continue
        tables = (pd.read_csv(path) for path in (fresh, COMMITTED / fresh.relative_to(tmp_path)))
        assert_frame_equal(*tables, rtol=1e-4, atol=1e-12, obj=fresh.name)


def test_the_sample_gives_every_exhibit_and_leaves_only_hmd_rows_unscored(tmp_path):
    reproduce(NOTEBOOKS, gl.open_source("sample"), tmp_path, {"dpi": 30}, only_outdated=False)
    for notebook in PAPERS:
        assert saved(tmp_path / notebook.stem) == saved(COMMITTED / notebook.stem)
        card = text_table(tmp_path / notebook.stem / "scorecard.csv")
        needs = text_table(PUBLISHED / f"{notebook.stem}.csv")["needs"]
        assert list(card["verdict"] == "not-run") == list(needs == "hmd")
        assert (card["note"][card["verdict"] == "differs"] != "").all()


@pytest.mark.parametrize(
    "file, old, new, passes",
    [
        ("notebooks/02-modal-age.ipynb", "dpi = 150", "dpi = 40", True),
        ("src/gompertzlab/estimation/schedules.py", "width / 2", "width / 2.1", False),
    ],
    ids=["resolution", "estimate"],
)
def test_nbval_compares_numbers_and_not_pixels(tmp_path, file, old, new, passes):
    for folder in ("src", "notebooks", "tests", "data/sample", "data/published", "data/revisions"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    for name in ("conftest.py", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    text = (tmp_path / file).read_text("utf-8")
    assert old in text
    (tmp_path / file).write_text(text.replace(old, new), "utf-8")
    result = subprocess.run(
        [
            sys.executable,
            "-m",
            "pytest",
            "-x",
            "--nbval",
            "--nbval-current-env",
            "notebooks/02-modal-age.ipynb",
        ],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path / "src")},
        capture_output=True,
        text=True,
    )
    assert (result.returncode == 0) == passes, result.stdout
    assert ("Cell outputs differ" in result.stdout) != passes
