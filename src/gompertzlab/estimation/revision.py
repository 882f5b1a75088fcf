"""How far an estimate could move when the data behind it are revised."""

from collections.abc import Callable

import numpy as np
import pandas as pd


def revision_slack(
    estimate: Callable[[pd.DataFrame], pd.DataFrame],
    data: pd.DataFrame,
    ages: tuple[float, float],
    size: float = 0.02,
) -> pd.DataFrame:
    """The largest change in each cell of `estimate(data)` under four revisions of the rates.

    They are raised or lowered by `size` at all ages, or tilted from -size at one end of `ages`
    to +size at the other.
    """
    tilt = np.interp(data["age"], ages, (-1, 1))
    original = estimate(data)
    changes = [
        (estimate(data.assign(deaths=data["deaths"] * (1 + size * shape))) - original).abs()
        for shape in (1, -1, tilt, -tilt)
    ]
    return pd.DataFrame(np.max(changes, axis=0), original.index, original.columns)
