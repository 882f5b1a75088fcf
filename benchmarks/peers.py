"""Time gl.fit beside the papers' own optimisers and a SciPy loop, on the same schedules.

Usage: python benchmarks/peers.py [HMD] [--schedules 40 100 400]
"""

import argparse
import io
import shutil
import subprocess
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import kl_div

import gompertzlab as gl
from blind_search import best_deviance

MODEL = "gamma-gompertz-makeham"
AT_THE_BEST = 0.01  # in deviance
BLIND_STARTS = 5  # of the untimed search that helps to define the best


def median_seconds(work, repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return float(np.median(times))


def ours(data: pd.DataFrame) -> pd.DataFrame:
    table = gl.fit(data, MODEL).table  # the first call of a process also loads the compiled code
    seconds = median_seconds(lambda: gl.fit(data, MODEL), 200)
    return table[["deviance"]].assign(seconds=seconds / len(table))


def scipy_fit(rows: pd.DataFrame) -> dict[str, float]:
    """L-BFGS-B from a log-linear start, with every parameter scaled to be about 1."""
    began = time.perf_counter()
    deaths, exposure = rows["deaths"].to_numpy(), rows["exposure"].to_numpy()
    t = (rows["age"] - rows["age"].min()).to_numpy() + 0.5

    def deviance(theta: np.ndarray) -> float:
        a, b, c, gamma = np.exp(theta[0]), theta[1] / 10, theta[2] / 100, theta[3] / 10
        mu = a * np.exp(b * t) / (1 + a * gamma / b * np.expm1(b * t)) + c
        return 2 * kl_div(deaths, exposure * mu).sum()

    slope, level = np.polyfit(t, np.log((deaths + 0.5) / exposure), 1, w=np.sqrt(deaths))
    limits = [(-30, 0), (0.01, 10), (0, 100), (0, 100)]
    found = minimize(
        deviance,
        [level, 10 * slope, 0.1, 1],
        method="L-BFGS-B",
        bounds=limits,
        options={"ftol": 1e-12},
    )
    return {"deviance": found.fun, "seconds": time.perf_counter() - began}


def in_r(method: str, data: pd.DataFrame) -> pd.DataFrame | None:
    if shutil.which("Rscript"):
        command = ["Rscript", Path(__file__).with_suffix(".R"), method]
        run = subprocess.run(
            command, input=data.to_csv(index=False), capture_output=True, text=True
        )
        if not run.returncode:
            return pd.read_csv(io.StringIO(run.stdout))
        print(run.stderr.strip())
    print(f"skipped R's {method}: install Debian's r-cran-deoptim")
    return None


def side_by_side(data: pd.DataFrame) -> pd.DataFrame:
    results = {
        "gl.fit": ours(data),
        "SciPy L-BFGS-B": pd.DataFrame([scipy_fit(rows) for _, rows in data.groupby("schedule")]),
        **{f"R {method}": in_r(method, data) for method in ("DEoptim", "optim")},
    }
    found = pd.concat({name: table for name, table in results.items() if table is not None}, axis=1)
    deviance, seconds = (found.xs(column, axis=1, level=1) for column in ("deviance", "seconds"))
    blind = [best_deviance(rows, MODEL, BLIND_STARTS) for _, rows in data.groupby("schedule")]
    reached = deviance.sub(np.minimum(deviance.min(axis=1), blind), axis=0) < AT_THE_BEST
    ms = 1e3 * seconds.mean()
    shares = {"at the best": reached.sum(), "in %": 100 * reached.mean()}
    return pd.DataFrame({"ms a fit": ms, "times gl.fit": ms / ms["gl.fit"]} | shares)


def scaling(data: pd.DataFrame) -> pd.DataFrame:
    rows = {}
    for copies in (1, 10):
        many = pd.concat([data] * copies, keys=range(copies), names=["copy"]).reset_index(level=0)
        seconds = median_seconds(lambda many=many: gl.fit(many, MODEL), 3)
        tracemalloc.start()
        schedules = len(gl.fit(many, MODEL).table)
        rows[schedules] = {"seconds": seconds, "peak MB": tracemalloc.get_traced_memory()[1] / 1e6}
        tracemalloc.stop()
    table = pd.DataFrame(rows).T.rename_axis("schedules")
    return table.assign(
        **{
            "µs a fit": 1e6 * table["seconds"] / table.index,
            "kB a fit": 1e3 * table["peak MB"] / table.index,
        }
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("hmd", nargs="?")
    parser.add_argument("--schedules", type=int, nargs="+", default=[40, 100, 400])
    options = parser.parse_args()
    warnings.simplefilter("ignore", gl.DataWarning)

    source = gl.open_source(options.hmd)
    print(f"{source.credit}: read in {median_seconds(source.read, 3):.2f} s")
    data = source.read().query(
        "sex != 'total' and 65 <= age <= 109 and width == 1 and exposure > 0"
    )
    schedule = data.groupby(["population", "sex", "year"]).ngroup()
    data = data[["age", "deaths", "exposure"]].assign(schedule=schedule)
    order = np.random.default_rng(1).permutation(schedule.max() + 1)
    for count in options.schedules:
        print(f"\n{len(order[:count])} random schedules")
        print(side_by_side(data[schedule.isin(order[:count])]).round(3).to_string())
    print(f"\nall schedules, once and ten times over\n{scaling(data).round(2).to_string()}")


if __name__ == "__main__":
    main()
