"""Time fits of many schedules with one b: python benchmarks/sharing.py [HMD zip or folder]

With the HMD these are all years of Sweden; without it, of the Danish sample.
"""

import sys
import time

import numpy as np
import pandas as pd

import gompertzlab as gl

AGES, REPEATS = (60, 97), 3
MODELS = ["gompertz", "kannisto", "gompertz-makeham", "gamma-gompertz", "gamma-gompertz-makeham"]


def timed(function, *arguments, **options):
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        result = function(*arguments, **options)
        times.append(time.process_time() - start)
    return result, np.median(times)


def main():
    source = gl.open_source(sys.argv[1] if len(sys.argv) > 1 else "sample")
    data = source.read("SWE" if source.is_hmd else "DNK").query("sex != 'total'")
    rows = []
    for name, part in (("women", data.query("sex == 'female'")), ("both sexes", data)):
        for model in MODELS:
            fits, shared = timed(gl.fit, part, model, AGES, shared="b", across=["sex", "year"])
            row = {"data": name, "model": model, "schedules": len(fits.table)}
            row["ok"] = (fits.table["status"] == "ok").sum()
            row |= {"separate": timed(gl.fit, part, model, AGES)[1], "one b": shared}
            rows.append(row)
    print(f"Seconds of CPU at ages {AGES[0]}-{AGES[1]}, the median of {REPEATS} runs")
    print(pd.DataFrame(rows).round(2).to_string(index=False))


if __name__ == "__main__":
    main()
