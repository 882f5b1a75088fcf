"""Time gl.fit with each frailty beside the gamma, on the schedules of 03-admissible-frailties.

Usage: python benchmarks/frailties.py [HMD] [--repeats 3] [--every 1]
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd

import gompertzlab as gl
from gompertzlab.mathematics.frailty import FRAILTIES

KEYS = ["population", "timeframe", "sex", "year"]
BOUNDS = {"b": 1, "gamma": 1}  # the same for all, as in the notebook


def schedules(hmd: str | None) -> pd.DataFrame:
    source = gl.open_source(hmd)
    codes = ["DNK", "FRATNP", "ITA", "JPN", "SWE"] if source.is_hmd else ["DNK"]
    data = pd.concat(
        source.read(codes, timeframe=kind).rename(columns={"cohort": "year"}).assign(timeframe=kind)
        for kind in ("period", "cohort")
    ).query("sex != 'total' and age >= 80")
    ages, oldest = data.groupby(KEYS)["age"], data.query("timeframe == 'cohort'")["age"].max()
    return data[(ages.transform("min") == 80) & (ages.transform("max") >= oldest)]


def grouped(data: pd.DataFrame, edges: np.ndarray) -> pd.DataFrame:
    """Sums over the groups that start at `edges`; the last is open."""
    group = np.searchsorted(edges, data["age"], "right") - 1
    data = data.assign(age=edges[group], width=np.diff(edges, append=np.inf)[group])
    groups = data.groupby([*KEYS, "age", "width"], as_index=False, observed=True)
    return groups[["deaths", "exposure"]].sum()


def costs(data: pd.DataFrame, law: str, repeats: int) -> pd.Series:
    """The gamma's CPU time, and the others' as multiples. They take turns, to share any noise."""
    seconds = np.empty((repeats, len(FRAILTIES)))
    for turn, i in np.ndindex(seconds.shape):
        began = time.process_time()
        fits = gl.fit(data, f"{list(FRAILTIES)[i]}-{law}", bounds=BOUNDS)
        seconds[turn, i] = (time.process_time() - began) / len(fits.table)
    median = pd.Series(np.median(seconds, axis=0), list(FRAILTIES))
    gamma = median.pop("gamma")
    return pd.concat([pd.Series({"gamma, µs a fit": 1e6 * gamma}), median / gamma])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("hmd", nargs="?")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--every", type=int, default=1, help="group every n-th schedule only")
    options = parser.parse_args()
    warnings.simplefilter("ignore", gl.DataWarning)

    data = schedules(options.hmd)
    number = data.groupby(KEYS).ngroup()
    for name in FRAILTIES:  # the first fit loads the compiled code, or makes the frailty's table
        gl.fit(data[number == 0], f"{name}-gompertz")
    some = data[number % options.every == 0]
    layouts = {
        "80-109": data.query("age <= 109 and width == 1"),
        "80-99, 100+": grouped(some, np.arange(80, 101)),
        "80-84 to 105+": grouped(some, np.arange(80, 106, 5)),
    }
    table = {
        (ages, law): costs(rows, law, options.repeats)
        for ages, rows in layouts.items()
        for law in ("gompertz", "gompertz-makeham")
    }
    print(f"{number.max() + 1} schedules\n{pd.DataFrame(table).T.round(1).to_string()}")


if __name__ == "__main__":
    main()
