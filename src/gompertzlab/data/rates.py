"""Death rates that come without exposures, given weights so that a law can be fitted to them."""

import numpy as np
import pandas as pd

from ..errors import NOT_A_SAMPLE

_RADIX = 100_000


def check_per_person(rate: pd.Series, label: str) -> None:
    if rate.median() > 2:
        raise ValueError(
            f"{label}: most rates exceed 2; if they are per 1,000 or 100,000, divide them first"
        )


def stationary_counts(table: pd.DataFrame, keys: list[str], label: str) -> pd.DataFrame:
    """Deaths and exposures of the life table that a column `rate`, `qx` or `lx` implies.

    `table` is sorted by its keys and age, and indexed by line.
    """
    lines, table = table.index, table.reset_index(drop=True)
    schedule = table.groupby(keys).ngroup() if keys else pd.Series(0, table.index)
    width = table["width"]
    if "qx" in table:  # everyone dies in the last group, however it is labelled
        width = width.mask((table["qx"] == 1) & (schedule != schedule.shift(-1)), np.inf)
    if "rate" in table:
        rate = table["rate"]
    else:
        qx = (
            table["qx"]
            if "qx" in table
            else 1 - table.groupby(schedule)["lx"].shift(-1) / table["lx"]
        )
        if (impossible := (qx < 0) | (qx > 1)).any():
            raise ValueError(
                f"{label}, line {lines[impossible][0]}: the chance of dying is not in [0, 1]"
            )
        rate = -np.log1p(-qx.where(qx < 1)) / width
    check_per_person(rate, label)

    accrued = (rate * width.where(np.isfinite(width), 0)).fillna(0)
    alive = _RADIX * np.exp(accrued - accrued.groupby(schedule).cumsum())
    years = (-np.expm1(-rate * width) / rate).where(rate != 0, width.where(np.isfinite(width), 0))
    basis = NOT_A_SAMPLE["lx" in table or "qx" in table]
    return table[keys].assign(
        basis=basis,
        age=table["age"],
        width=width,
        deaths=alive * years * rate,
        exposure=alive * years,
    )
