"""Maximise from random starts with our own fitter, and list the higher points that gl.fit missed.

Usage: python benchmarks/random_starts.py HMD [--ages 80 109] [--starts 16] [--seed 0]
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import gompertzlab as gl
from gompertzlab.estimation.fitter.cells import Schedules
from gompertzlab.estimation.fitter.models import MODELS, Model
from gompertzlab.estimation.fitter.optimiser import limits, maximise_from


def random_start(model: Model, schedules: Schedules, rng: np.random.Generator) -> np.ndarray:
    """One for each schedule: from flat to as steep as the bounds allow, about the overall rate."""
    overall, upper = schedules.overall_rate, limits(model, schedules)[1]
    b = np.exp(rng.uniform(np.log(1 / schedules.span), np.log(upper[:, 1])))
    level = np.log(overall) + rng.normal(size=len(schedules))
    level += b * (schedules.centre - rng.uniform(0, 2 * schedules.centre))
    gamma = np.exp(rng.uniform(np.log(0.01), np.log(upper[:, 3])))
    return np.column_stack([level, b, model.has_makeham * rng.uniform(0, overall), gamma])


def gaps(fits: gl.Fits, starts: int, seed: int = 0) -> pd.DataFrame:
    """For each schedule with estimates, its deviance less the lowest from the random starts."""
    rng, rows = np.random.default_rng(seed), np.flatnonzero(fits.table["deviance"].notna())
    table, schedules = fits.table.iloc[rows], fits.layout.schedules[rows]
    found = [
        maximise_from(fits.spec, random_start(fits.spec, schedules, rng), schedules).deviance
        for _ in range(starts)
    ]
    return table[[*fits.layout.labels, "status"]].assign(
        deaths=schedules.deaths.sum(axis=1), gap=table["deviance"] - np.fmin.reduce(found)
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("hmd")
    parser.add_argument("--ages", type=int, nargs=2, default=[80, 109])
    parser.add_argument("--starts", type=int, default=16)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore", gl.DataWarning)

    data = gl.read(options.hmd).query("sex != 'total'")
    for name in (name for name in MODELS if "-gompertz" in name):
        table = gaps(gl.fit(data, name, options.ages), options.starts, options.seed)
        missed, matched = table.query("gap > 1e-3"), (table["gap"].abs() <= 1e-3).sum()
        print(f"{name}: {len(table)} checked, {matched} the same, {len(missed)} higher", flush=True)
        if len(missed):
            print(missed.sort_values("gap").to_string(index=False))


if __name__ == "__main__":
    main()
