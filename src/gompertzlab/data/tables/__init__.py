"""Read anyone's table. `assemble` runs the stages, each of which hands on one type:

- `files`: the bytes become a `Grid`, the rows of text of a file or sheet;
- `header`: the grid is cut into each `Block`, the cells under one header;
- `columns`, `roles`: each `Column` of a block gets its role, such as age, deaths or exposure;
- `parse`: the block becomes a `Table` of keys, ages and numbers;
- `stack`, `pairs`: the tables are joined into one, which is checked and becomes the tidy table.

Where two readings would give different numbers, a message gives both, and the setting that decides.
"""

from ...moved import modules_of

__getattr__ = modules_of(__name__)
