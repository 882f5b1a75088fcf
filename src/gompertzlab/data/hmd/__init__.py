"""The Human Mortality Database: its layouts, and its download."""

from .join import read_hmd

__all__ = ["read_hmd"]
