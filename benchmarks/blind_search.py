"""An independent search for the maximum: SciPy from many random starts.

It shares no code with gompertzlab, only the limits on b and gamma.
"""

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.special import expit, kl_div


def best_deviance(schedule: pd.DataFrame, model: str, starts: int, seed: int = 0) -> float:
    """The lowest deviance that SciPy finds for one schedule of single ages."""
    rows = schedule[schedule["exposure"] > 0]
    deaths, exposure = rows["deaths"].to_numpy(), rows["exposure"].to_numpy()
    t = (rows["age"] - rows["age"].min()).to_numpy() + 0.5
    overall, span = deaths.sum() / exposure.sum(), t.max()
    free = np.array([True, True, "makeham" in model, "gamma" in model])
    lower, upper = np.array([-150, 1e-3 / span, 0, 0]), np.array([5, 100 / span, 10, 100])

    def residuals(values: np.ndarray) -> np.ndarray:
        theta = np.zeros(4)
        theta[free] = values
        a, (b, c, gamma) = np.exp(theta[0]), theta[1:]
        mean = exposure * (a * np.exp(b * t) / (1 + a * gamma / b * np.expm1(b * t)) + c)
        return np.sign(deaths - mean) * np.sqrt(2 * np.maximum(kl_div(deaths, mean), 0))

    rng, best = np.random.default_rng(seed), np.inf
    for _ in range(starts):
        b = np.exp(rng.uniform(np.log(2), np.log(95))) / span
        level, turn = overall * np.exp(rng.uniform(0, 3)), span * expit(rng.normal(-1, 1.5))
        start = [np.log(level) - b * turn, b, overall * rng.uniform(), min(b / level, 99)]
        with np.errstate(all="ignore"):
            found = least_squares(
                residuals,
                np.clip(start, lower, upper)[free],
                bounds=(lower[free], upper[free]),
                x_scale="jac",
                max_nfev=200,
            )
        best = min(best, 2 * found.cost)
    return best
