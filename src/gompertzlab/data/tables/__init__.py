"""Read anyone's table. `assemble` runs the stages, and docs/contributing.md lists them.

Bytes become a `Grid` of text, which is cut into each `Block` under a header. Each `Column` gets a
role, the block becomes a `Table` of keys, ages and numbers, and the tables are joined and checked.
"""

from ...moved import modules_of

__getattr__ = modules_of(__name__)
