"""The life-table ageing rate (LAR) of the data themselves."""

import numpy as np
import pandas as pd

from ..estimation.layout import Ages, Layout, lay_out
from ..mathematics import life_table as arrays
from ..mathematics.arrays import Array
from .life_tables import life_table, longevity  # noqa: F401  (users import them from here too)


def empirical_lar(data: pd.DataFrame, ages: Ages = None) -> pd.DataFrame:
    """The life-table ageing rate, with Horiuchi and Coale's smoothing.

    Parameters
    ----------
    data : DataFrame
        The tidy table, by single years of age.
    ages : (first, last), optional
        The rows whose age lies between them, both ends included.

    Returns
    -------
    DataFrame
        The keys, age and lar. `age` is an exact age. Its value rests on the single years from
        age - 7 to age + 6, and is NaN unless all of them are in `ages` and have deaths.

    Examples
    --------
    >>> women = gl.sample_data().query("sex == 'female' and year == 2010")
    >>> print(gl.empirical_lar(women).set_index("age").loc[80, "lar"].round(3))
    0.11
    """
    layout = lay_out(data, ages)
    if not (layout.width == 1).any():
        raise ValueError("the empirical LAR needs single years of age")
    return layout.by_age(layout.width == 1, lar=smoothed_lar(layout))


def smoothed_lar(layout: Layout) -> Array:
    """`empirical_lar` for each cell of data that are already laid out."""
    schedules, single = layout.schedules, layout.width == 1
    row = np.nonzero(single)[0]
    offset = (layout.age - layout.age[:, :1])[single].round().astype(int)
    rate = np.full((len(schedules), offset.max() + 1), np.nan)
    rate[row, offset] = schedules.deaths[single] / schedules.exposure[single]
    lar = np.full(single.shape, np.nan)
    lar[single] = arrays.smoothed_lar(rate)[row, offset]
    return lar
