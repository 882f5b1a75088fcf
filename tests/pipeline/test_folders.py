"""A run replaces only what a run wrote, and a finished run is never lost."""

import json
import os
import re
import shutil
from pathlib import Path

import nbformat
import pytest
from filelock import FileLock
from nbformat.v4 import new_code_cell, new_notebook, new_output

from gompertzlab.cli import main
from gompertzlab.errors import NotebookError
from gompertzlab.pipeline import runs
from gompertzlab.pipeline.folders import remove_results, workspace
from gompertzlab.report.cells import default_parameters
from helpers import write

MINE = {"mine.csv": "age", "notes/a.txt": "a", "extra-mine.png": "b", "table-7.csv": "c"}


def contents(folder):
    files = (file for file in folder.rglob("*") if file.is_file() and ".work" not in file.parts)
    return {file.relative_to(folder).as_posix(): file.read_text() for file in files}


@pytest.fixture
def perform(tmp_path, monkeypatch):
    """A run whose notebook saves and shows these files."""
    notebook = tmp_path / "06-toy.ipynb"
    nbformat.write(new_notebook(cells=[]), notebook)

    def perform(files, data="sample"):
        def execute(_notebook, _executed, parameters, _progress):
            write(Path(parameters["out"]), files)
            shown = [new_output("display_data", metadata={"exhibit": {"file": f}}) for f in files]
            return new_notebook(cells=[new_code_cell(outputs=shown, id="a")])

        monkeypatch.setattr(runs, "execute", execute)
        run = runs.Run(notebook, tmp_path / "out", [str(data)], "", {})
        runs.perform(run, print)
        return run.results

    return perform


@pytest.mark.parametrize("lists_its_files", [True, False], ids=["this version", "0.1.0"])
def test_a_run_replaces_its_own_files_and_leaves_the_users(perform, lists_its_files):
    results = perform({"table-1.csv": "old", "extra-dropped.csv": "old"})
    if not lists_its_files:
        record = json.loads((results / "run.json").read_text())
        del record["files"]
        (results / "run.json").write_text(json.dumps(record))
    write(results, MINE)
    perform({"table-1.csv": "new"})
    found = contents(results)
    assert found.pop("run.json") and found.pop("06-toy.ipynb")
    assert found == MINE | {"table-1.csv": "new"}
    assert remove_results(results.parent) and contents(results) == MINE


def test_a_folder_that_no_run_made_keeps_its_files(perform, tmp_path):
    results = write(tmp_path / "out" / "06-toy", MINE)
    perform({"table-1.csv": "new"}, data=results / "mine.csv")
    assert MINE.items() < contents(results).items()


def test_a_table_of_an_earlier_run_that_is_this_runs_data_stays(perform):
    results = perform({"extra-table.csv": "old"})
    perform({"table-1.csv": "new"}, data=results / "extra-table.csv")
    assert (results / "extra-table.csv").read_text() == "old"


@pytest.mark.parametrize("obstacle", ["a file of the user's", "a file that is open"])
def test_a_run_that_cannot_be_put_in_place_is_kept(perform, monkeypatch, obstacle):
    results = perform({"figure-01.png": "old", "table-1.csv": "old"})
    if obstacle == "a file of the user's":
        write(results, MINE)
    else:
        replace = os.replace

        def locked(source, target):
            if Path(source) == results / "table-1.csv":
                raise PermissionError(13, "in use by another process", str(source))
            replace(source, target)

        monkeypatch.setattr(os, "replace", locked)
    before, new = contents(results), {"table-1.csv": "new", "table-7.csv": "new"}
    with pytest.raises(NotebookError, match=r"table-[17]\.csv") as error:
        perform(new)
    kept = Path(re.search("the new ones are in (.*)", str(error.value))[1])
    assert contents(results) == before and new.items() < contents(kept).items()


def test_a_scorecard_of_the_users_stops_a_run_before_it_starts(tmp_path, capsys):
    write(tmp_path, {"scorecard.csv": "golfer,strokes\n"})
    assert main(["reproduce", "02", "--data", "sample", "--out", str(tmp_path)]) == 1
    assert "no run wrote it" in capsys.readouterr().err
    assert main(["clean", str(tmp_path)]) == 0
    assert contents(tmp_path) == {"scorecard.csv": "golfer,strokes\n"}


def test_clean_refuses_the_committed_results(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("gompertzlab.cli.RECORDED", tmp_path.resolve())
    write(tmp_path, {"scorecard.csv": "paper,verdict\n"})
    assert main(["clean", str(tmp_path)]) == 1
    assert "holds the committed results" in capsys.readouterr().err and contents(tmp_path)


@pytest.mark.parametrize(
    "cells, message",
    [
        (None, "is not a readable notebook"),
        ([new_code_cell("size =", metadata={"tags": ["parameters"]})], "in its parameters cell"),
    ],
)
def test_a_damaged_notebook_is_named(tmp_path, cells, message):
    write(tmp_path, {"06-toy.ipynb": json.dumps({"cells": cells})})
    with pytest.raises(NotebookError, match=f"06-toy.*{message}"):
        default_parameters(tmp_path / "06-toy.ipynb")


def test_clean_removes_a_books_own_files(tmp_path):
    write(tmp_path, {".written": "a.html\ndocs/b.html", "a.html": "", "docs/b.html": "", "c": "c"})
    assert main(["clean", str(tmp_path)]) == 0
    assert [path.name for path in tmp_path.iterdir()] == ["c"]


def test_the_folder_of_a_killed_run_goes_and_that_of_a_live_one_stays(tmp_path):
    work = tmp_path / ".work"
    with workspace(tmp_path, "01-a") as aside:
        name = aside.name
    folders = [name, "02-b.running-x", "03-c.running-x", "tmpabcdefgh/fresh", "tmpijklmnop/fresh"]
    write(work, {f"{folder}/table-1.csv": "" for folder in folders})
    os.utime(work / "tmpabcdefgh", (0, 0))
    with FileLock(work / "03-c.lock"), workspace(tmp_path, "01-a") as aside:
        shutil.rmtree(aside)
    assert sorted(p.name for p in work.iterdir() if p.is_dir()) == ["03-c.running-x", "tmpijklmnop"]


def test_running_out_of_memory_is_a_message(monkeypatch, capsys):
    def exhausted(*_, **__):
        raise MemoryError

    monkeypatch.setattr("gompertzlab.cli.tables.explain", exhausted)
    assert main(["fit", "any.csv"]) == 1
    assert "not enough memory" in capsys.readouterr().err
