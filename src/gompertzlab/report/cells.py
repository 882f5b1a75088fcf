"""Read a notebook's tags, outputs and parameters. Its cells may be nbformat's or plain JSON."""

import ast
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


def declared_parameters(notebook: Path) -> list[str]:
    """The names that the notebook's parameters cell sets."""
    return list(default_parameters(notebook))


def default_parameters(notebook: Path) -> dict[str, Any]:
    """Each parameter's value in the parameters cell, or its expression if that is no literal."""
    # Papermill's own inspection misses a parameter whose comment has an equals sign.
    defaults = {}
    for cell in read_cells(notebook):
        if "parameters" not in tags_of(cell):
            continue
        try:
            statements = ast.parse("".join(cell["source"])).body
        except SyntaxError as error:
            cause = f"{notebook.stem} has an error in its parameters cell: {error}"
            raise NotebookError(cause) from None
        for statement in statements:
            for node in ast.walk(statement):
                if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                    defaults[node.id] = _literal(getattr(statement, "value", None) or statement)
    return defaults


def _literal(node: ast.AST) -> Any:
    try:
        return ast.literal_eval(node)
    except ValueError:
        return ast.unparse(node)
