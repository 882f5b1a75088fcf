"""Time gl.read beside pandas.read_csv on a million rows: python benchmarks/reading.py"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import gompertzlab as gl

ROWS, REPEATS = 1_000_000, 5


def files(rng):
    """By name, a table and the options with which pandas writes and reads it."""
    levels = [[f"R{i:02}" for i in range(50)], ["female", "male"], range(1921, 2021), range(100)]
    counts = pd.MultiIndex.from_product(levels, names=["region", "sex", "year", "age"])
    counts = counts.to_frame(index=False)
    exposure = rng.uniform(1e3, 1e5, ROWS).round(2)
    deaths = rng.poisson(exposure * gl.Law(3e-5, 0.095).hazard(counts["age"]))
    counts = counts.assign(deaths=deaths, exposure=exposure)
    ends, sex = gl.Law(2e-3, 0.1).sample(ROWS, rng), rng.choice(["female", "male"], ROWS)
    lives = pd.DataFrame({"sex": sex, "time": ends, "event": rng.binomial(1, 0.9, ROWS)})
    return {
        "deaths and exposures": (counts, {}),
        "the same, shuffled": (counts.sample(frac=1, random_state=0), {}),
        "the same, with decimal commas": (counts, {"sep": ";", "decimal": ","}),
        "exact lifespans": (lives.round(4), {}),
        "lifespans in whole days": (lives.assign(time=np.ceil(ends).astype(int)), {}),
    }


def seconds(read, path, **options):
    start = time.process_time()
    read(path, **options)
    return time.process_time() - start


def main():
    results = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for name, (table, options) in files(np.random.default_rng(0)).items():
            table.to_csv(path, index=False, **options)
            # In turns, so that a busy machine slows both alike.
            times = [
                (seconds(pd.read_csv, path, **options), seconds(gl.read, path))
                for _ in range(REPEATS)
            ]
            theirs, ours = np.median(times, axis=0)
            results[name] = {"pandas.read_csv": theirs, "gl.read": ours, "ratio": ours / theirs}
    print(f"Seconds of CPU for {ROWS:,} rows, the median of {REPEATS} runs")
    print(pd.DataFrame(results).T.round(2).to_string())


if __name__ == "__main__":
    main()
