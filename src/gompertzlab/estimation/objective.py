"""The deviance as a plain function, for those who bring their own optimiser."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..mathematics.law import Law, Values
from .likelihood import theta_of
from .models import model_named
from .optimiser import evaluate_rows
from .schedules import Ages, lay_out


def deviance_function(
    schedule: pd.DataFrame, model: str, ages: Ages = None, hazard_at: str = "midpoint"
) -> Callable[[ArrayLike], Values]:
    """The function that `fit` minimises for one schedule.

    It takes the model's parameters in the order a, b, c, gamma, each a number or an array, with
    `a` at the first age. It returns infinity where the hazard overflows.
    """
    spec, cells = model_named(model), lay_out(schedule, ages, hazard_at).cells
    if len(cells) != 1:
        raise ValueError(f"give one schedule, not {len(cells)}")

    def deviance(parameters: ArrayLike) -> Values:
        given = np.asarray(parameters, float)
        if given.shape[:1] != (len(spec.free),):
            raise ValueError(f"{model} has {len(spec.free)} parameters, not shape {given.shape}")
        values = np.zeros((4, given[0].size))
        values[spec.free] = given.reshape(len(spec.free), -1)
        theta = theta_of(
            Law(values[0], values[1], values[2], values[3], spec.frailty), cells.centre
        )
        found = evaluate_rows(
            spec, theta, cells, np.zeros(len(theta), int), gradient=False
        ).deviance
        return np.where(np.isnan(found), np.inf, found).reshape(given.shape[1:])[()]

    return deviance
