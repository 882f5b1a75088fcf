"""The earlier name of `parse`."""

from .parse import Table as Piece  # noqa: F401
