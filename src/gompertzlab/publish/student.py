"""Copies of the notebooks for students: no solutions, no outputs, and room to work."""

import hashlib
import json
import re
import tempfile
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_notebook

from ..report.cells import tags_of
from ..report.recorded import label_remarks

_FOLDED = re.compile(r"\s*<details[^>]*>\s*(?:<summary>(.*?)</summary>)?.*?</details>", re.S)
_SENTENCE_ON_SOLUTIONS = re.compile(r"(?:[^.\n]|\.\w)*\bsolutions?\b(?:[^.\n]|\.\w)*\.", re.I)
_LINK_OUT = re.compile(r"\[([^\]]*)\]\((\.\./[^)#]*)[^)]*\)")


def student_copy(notebook: Path, out: Path) -> NotebookNode:
    """The notebook as it is handed out in the folder `out`."""
    source, cells, in_exercises = nbformat.read(notebook, as_version=4), [], False
    label_remarks(source)
    for number, cell in enumerate(source.cells, 1):
        cells.append(cell)
        if cell.cell_type == "code":
            cell.update(outputs=[], execution_count=None)
            if "hide-input" in tags_of(cell):
                cell.metadata["jupyter"] = {"source_hidden": True}
            continue
        if cell.source.count("<details") != len(_FOLDED.findall(cell.source)):
            raise ValueError(f"{notebook.name}, cell {number}: a <details> is open or nested")
        if headings := re.findall("^## (.*)", cell.source, re.M):
            in_exercises = headings[-1].startswith("Exercises")
        text = _without_solutions(cell.source, in_exercises)
        if in_exercises and text != cell.source:
            cells.append(new_code_cell(id=f"work-{number}"))
        elif in_exercises and headings:
            text = _SENTENCE_ON_SOLUTIONS.sub("", text).strip()
        cell.source = _without_dead_links(text, out)
    kept = {key: source.metadata.get(key) for key in ("kernelspec", "language_info")}
    metadata = {key: value for key, value in kept.items() if value}
    copy = new_notebook(cells=[c for c in cells if c.source or c.cell_type == "code"])
    copy.metadata.update(metadata, handed_out=_fingerprint(copy))
    return copy


def _without_solutions(text: str, in_exercises: bool) -> str:
    def kept(block: re.Match[str]) -> str:
        summary = (block[1] or "").lower()
        gives_away = "solution" in summary or (in_exercises and "hint" not in summary)
        return "" if gives_away else block[0]

    return _FOLDED.sub(kept, text)


def _without_dead_links(text: str, out: Path) -> str:
    """A link that leads nowhere from `out` leaves only its words."""
    return _LINK_OUT.sub(lambda link: link[0 if (out / link[2]).resolve().exists() else 1], text)


def _fingerprint(notebook: NotebookNode) -> str:
    work = [(cell.cell_type, cell.source, cell.get("outputs")) for cell in notebook.cells]
    return hashlib.sha256(json.dumps(work).encode()).hexdigest()


def _is_untouched(file: Path, text: str) -> bool:
    """Whether the file is a copy as it was handed out, or only the start of the copy `text`."""
    content = file.read_bytes()
    if not content or (b'"cells"' in content and text.encode().startswith(content)):
        return True
    try:
        copy = nbformat.read(file, as_version=4)
    except (ValueError, AttributeError, nbformat.ValidationError):
        return False
    return copy.metadata.get("handed_out") == _fingerprint(copy)


def write_copies(notebooks: list[Path], out: Path) -> list[Path]:
    """Write a copy of each notebook. Return the files that were left alone, as someone's work."""
    if any(out.resolve() == notebook.parent.resolve() for notebook in notebooks):
        raise ValueError(f"{out} holds the notebooks themselves: name another folder")
    if out.is_file():
        raise ValueError(f"{out} is a file: name a folder for the copies")
    texts = {out / n.name: nbformat.writes(student_copy(n, out)) + "\n" for n in notebooks}
    kept = [file for file, text in texts.items() if file.exists() and not _is_untouched(file, text)]
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".", dir=out) as aside:  # a full disk leaves no half
        for file, text in texts.items():
            if file not in kept:
                Path(aside, file.name).write_text(text, "utf-8", newline="")
                Path(aside, file.name).replace(file)
    return kept
