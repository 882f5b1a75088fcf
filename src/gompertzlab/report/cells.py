"""Look into a notebook's cells, which may be nbformat's or plain JSON."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..errors import NotebookError


def read_cells(notebook: Path) -> list[Any]:
    """As plain JSON: nbformat would take a second to import, in every kernel."""
    try:
        return list(json.loads(notebook.read_bytes())["cells"])
    except (ValueError, KeyError, TypeError):
        raise NotebookError(f"{notebook} is not a readable notebook") from None


def tags_of(cell: Any) -> list[str]:
    return cell["metadata"].get("tags", [])


def outputs_with(key: str, cells: Iterable[Any]) -> list[Any]:
    """The outputs whose metadata have this key, such as "exhibit"."""
    outputs = (output for cell in cells for output in cell.get("outputs", []))
    return [output for output in outputs if key in output.get("metadata", {})]
