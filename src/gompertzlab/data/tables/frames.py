"""DataFrames, and the formats that other libraries load into one."""

import io
import warnings

import numpy as np
import pandas as pd

from ..text import check_size
from .cells import Block, as_label

FORMATS = ("Parquet", "Stata", "R")


def load_frames(content: bytes, kind: str, label: str) -> dict[str, pd.DataFrame]:
    """The file's tables, by name if it has several."""
    try:
        if kind == "Stata":
            frames = {"": pd.read_stata(io.BytesIO(content))}
        else:
            frames = _r_objects(content) if kind == "R" else {"": _parquet(content, label)}
    except ImportError:
        raise ValueError(
            f"{label} is a file of type {kind}, which needs an optional extra: in the clone, "
            "run .venv/bin/pip install '.[formats]', or save the table as CSV"
        ) from None
    except Exception as error:  # each library has its own kinds for a damaged file
        raise ValueError(f"{label} cannot be read as a file of type {kind} ({error})") from None
    if not frames:
        raise ValueError(f"{label} holds no data frame or matrix; write its table as CSV")
    return frames if len(frames) > 1 else {"": next(iter(frames.values()))}


def _parquet(content: bytes, label: str) -> pd.DataFrame:
    from pyarrow import parquet

    file = parquet.ParquetFile(io.BytesIO(content))
    groups = map(file.metadata.row_group, range(file.num_row_groups))
    cells = file.metadata.num_rows * file.metadata.num_columns
    check_size(f"{label}, unpacked,", max(sum(g.total_byte_size for g in groups), 8 * cells))
    return file.read().to_pandas()


def _r_objects(content: bytes) -> dict[str, pd.DataFrame]:
    import rdata

    with warnings.catch_warnings(action="ignore"):  # of encodings, and of classes it lacks
        extension = ".rda" if content.startswith(b"RD") else ".rds"
        found = rdata.conversion.convert(rdata.parser.parse_data(content, extension=extension))
    frames = {}
    for name, value in (found if isinstance(found, dict) else {"": found}).items():
        if hasattr(value, "to_pandas") and value.ndim == 2:  # a matrix with dimnames
            value = value.to_pandas().rename_axis(index=None, columns=None)
        if isinstance(value, pd.DataFrame):
            frames[str(name)] = value
    return frames


def frame_block(frame: pd.DataFrame, label: str, name: str = "") -> Block:
    """A DataFrame as the block that its CSV file would be, with the header on line 1."""
    if frame.empty:
        raise ValueError(f"{label} has no rows of data")
    levels = frame.columns.nlevels
    names = [list(each) if levels > 1 else [each] for each in frame.columns]
    columns = [frame.iloc[:, i] for i in range(frame.shape[1])]
    # An index without a name only counts the rows, unless it is the side of a matrix.
    is_matrix = all(as_label(each[-1]).lstrip("X")[:1].isdigit() for each in names)
    if any(frame.index.names) or is_matrix:
        names = [[""] * (levels - 1) + [each] for each in frame.index.names] + names
        columns = [frame.index.get_level_values(i) for i in range(frame.index.nlevels)] + columns
    cells = pd.DataFrame(dict(enumerate(map(_plain_values, columns))))
    cells.index += 1 + levels
    header = {
        i: ["" if str(cell).startswith("Unnamed: ") else as_label(cell) for cell in each]
        for i, each in enumerate(names)
    }
    return Block(f"{label} [{name}]" if name else label, name, "", header, cells)


def _plain_values(column: pd.Series) -> object:
    if column.dtype.kind not in "iuf" or isinstance(column.dtype, np.dtype):
        return column.array
    return column.to_numpy(float, na_value=np.nan)
