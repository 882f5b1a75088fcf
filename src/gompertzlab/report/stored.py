"""Find the executed notebook that belongs to a folder of results."""

from base64 import b64decode, b64encode
from html import escape
from pathlib import Path

import nbformat
import pandas as pd
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_output

from ..paths import NOTEBOOKS
from .execute import without_injected


def stored_cells(folder: Path) -> list[NotebookNode]:
    """The cells of the run that made `folder`; if they are lost, cells that show its exhibits."""
    name = f"{folder.name}.ipynb"
    if (folder / name).exists():
        return _cells(folder / name)
    # A committed run keeps its notebooks in notebooks/, of its own checkout or of this one.
    for notebook in (folder.resolve() / "../../../notebooks" / name, NOTEBOOKS / name):
        if notebook.exists() and _made(cells := _cells(notebook), folder):
            return cells
    title = folder.name[3:].replace("-", " ").capitalize()
    text = f"# {title}\n\nThe exhibits of this run. The notebook that made them was not found."
    shown = new_code_cell(outputs=[_output(file) for file in _exhibits(folder)])
    return [new_markdown_cell(text), shown]


def _cells(notebook: Path) -> list[NotebookNode]:
    return list(without_injected(nbformat.read(notebook, as_version=4)).cells)


def _exhibits(folder: Path) -> list[Path]:
    files = sorted(folder.iterdir(), key=lambda file: (file.name.startswith("extra"), file.name))
    return [file for file in files if file.suffix in (".png", ".csv") and file.stem != "scorecard"]


def _made(cells: list[NotebookNode], folder: Path) -> bool:
    """Whether the cells show the folder's exhibits, and the very same figures."""
    shown = {
        output.metadata.exhibit.file: b64decode(output.data.get("image/png", ""))
        for cell in cells
        for output in cell.get("outputs", [])
        if "exhibit" in output.get("metadata", {})
    }
    saved = {f.name: f.read_bytes() if f.suffix == ".png" else b"" for f in _exhibits(folder)}
    return shown == saved


def _output(file: Path) -> NotebookNode:
    data = {"text/plain": file.stem}
    if file.suffix == ".png":
        data["image/png"] = b64encode(file.read_bytes()).decode()
    else:
        table = pd.read_csv(file, dtype=str, keep_default_na=False)
        data["text/html"] = f"<p>{escape(file.stem)}</p>{table.to_html(index=False, border=0)}"
    exhibit = {"file": file.name, "heading": file.stem}
    return new_output("display_data", data, metadata={"exhibit": exhibit})
