"""Read a notebook's parameters without running it."""

import ast
from pathlib import Path
from typing import Any

from ..errors import NotebookError
from .cells import read_cells, tags_of


def declared_parameters(notebook: Path) -> list[str]:
    """The names that the notebook's parameters cell sets."""
    return list(default_parameters(notebook))


def default_parameters(notebook: Path) -> dict[str, Any]:
    """Each parameter's value in the parameters cell, or its expression if that is no literal."""
    # Papermill's own inspection misses a parameter whose comment has an equals sign.
    defaults = {}
    for cell in read_cells(notebook):
        if "parameters" in tags_of(cell):
            for statement in _parsed("".join(cell["source"]), notebook).body:
                for node in ast.walk(statement):
                    if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                        defaults[node.id] = _literal(getattr(statement, "value", None) or statement)
    return defaults


def _literal(node: ast.AST) -> Any:
    try:
        return ast.literal_eval(node)
    except ValueError:
        return ast.unparse(node)


def _parsed(source: str, notebook: Path) -> ast.Module:
    try:
        return ast.parse(source)
    except SyntaxError as error:
        raise NotebookError(
            f"{notebook.stem} has an error in its parameters cell: {error}"
        ) from None
