"""The earlier place of layout.py."""

from ..layout import Ages, Layout, Schedules, lay_out  # noqa: F401
