"""The models' names, and which parameters each one estimates."""

from dataclasses import dataclass

from ..mathematics.law import FRAILTIES


@dataclass(frozen=True)
class Model:
    frailty: str
    has_makeham: bool
    has_frailty: bool

    @property
    def free(self) -> list[int]:
        """Positions, in (a, b, c, gamma), of the parameters that are estimated."""
        return [0, 1] + [2] * self.has_makeham + [3] * self.has_frailty


MODELS = {
    "gompertz": Model("gamma", False, False),
    "gompertz-makeham": Model("gamma", True, False),
    **{f"{name}-gompertz": Model(name, False, True) for name in FRAILTIES},
    **{f"{name}-gompertz-makeham": Model(name, True, True) for name in FRAILTIES},
}


def model_named(name: str) -> Model:
    if name not in MODELS:
        raise ValueError(f"unknown model {name!r}: choose from {', '.join(MODELS)}")
    return MODELS[name]
