"""The models' names, which parameters each one estimates, and within which bounds."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from ...mathematics.frailty import FRAILTIES
from ...mathematics.law import PARAMETERS

Bounds = Mapping[str, float] | None

_GAMMA_MAX = 100.0
_NEAR_LIMIT = 0.999  # of a variance that a family approaches and cannot have


@dataclass(frozen=True)
class Model:
    name: str
    frailty: str
    has_makeham: bool
    has_frailty: bool
    b_max: float = np.inf
    gamma_max: float = _GAMMA_MAX

    @property
    def free(self) -> list[int]:
        """Positions, in (a, b, c, gamma), of the parameters that are estimated."""
        return [0, 1] + [2] * self.has_makeham + [3] * self.has_frailty

    @property
    def parameters(self) -> list[str]:
        """The names of those parameters."""
        return [PARAMETERS[i] for i in self.free]


MODELS = {
    name: Model(name, frailty or "gamma", name.endswith("makeham"), bool(frailty))
    for frailty in ("", *FRAILTIES)
    for name in (f"{frailty}-{law}".lstrip("-") for law in ("gompertz", "gompertz-makeham"))
}


def model_named(name: str, bounds: Bounds = None) -> Model:
    """The model, with upper `bounds` on b and gamma in place of its defaults."""
    if name not in MODELS:
        raise ValueError(
            f"unknown model {name!r}: use gompertz, gompertz-makeham, <frailty>-gompertz or "
            f"<frailty>-gompertz-makeham, with one of the frailties {', '.join(FRAILTIES)}"
        )
    model = MODELS[name]
    # With other frailties than the gamma, a huge variance can mimic almost any hazard, so by
    # default they have the bounds of Missov and Schöley.
    upper = {} if model.frailty == "gamma" else {"b": 1.0, "gamma": 1.0}
    for parameter, value in dict(bounds or {}).items():
        if parameter not in ("b", "gamma") or not isinstance(value, Real) or not float(value) > 0:
            raise ValueError(f"bounds are positive upper limits of b and gamma, not {bounds!r}")
        if parameter == "gamma" and value > _GAMMA_MAX:
            raise ValueError(f"the bound on gamma can be at most {_GAMMA_MAX:g}, not {value:g}")
        upper[parameter] = value
    ceiling = _NEAR_LIMIT * FRAILTIES[model.frailty].variance_limit
    return replace(
        model, b_max=upper.get("b", np.inf), gamma_max=min(upper.get("gamma", _GAMMA_MAX), ceiling)
    )
