"""The models' names, which parameters each one estimates, and within which bounds."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from numbers import Real

import numpy as np

from ...mathematics.arrays import Array
from ...mathematics.frailty import FRAILTIES
from ...mathematics.law import PARAMETERS

Bounds = Mapping[str, float] | None

_GAMMA_MAX = 100.0
_NEAR_LIMIT = 0.999  # of a variance that a family approaches and cannot have


@dataclass(frozen=True)
class Model:
    """A family of laws: the gamma-Gompertz-Makeham, or its like, with some parameters fixed."""

    name: str
    frailty: str
    has_makeham: bool
    has_frailty: bool  # whose variance is a parameter of its own
    b_max: float = np.inf
    gamma_max: float = _GAMMA_MAX
    tied: bool = False  # gamma = b, as in Kannisto's law; theta's own gamma is then ignored
    textbook: tuple[str, ...] = ()  # see mathematics/textbook.py
    constant: bool = False  # b = 0

    @property
    def free(self) -> list[int]:
        """Positions, in (a, b, c, gamma), of the parameters that are estimated."""
        is_free = True, not self.constant, self.has_makeham, self.has_frailty
        return [position for position in range(4) if is_free[position]]

    @property
    def parameters(self) -> list[str]:
        """The names of those parameters."""
        return [PARAMETERS[i] for i in self.free]

    @property
    def reported(self) -> list[str]:
        """What a summary shows: those, M, and the textbook's that are not just other names."""
        derived = [name for name in self.textbook if name in ("A", "K")]
        return self.parameters if self.constant else [*self.parameters, "M", *derived]

    @property
    def embedding(self) -> Array:
        """The derivatives of (a, b, c, gamma) in the parameters that are estimated."""
        matrix = np.eye(4)
        matrix[3, 1] = self.tied
        return matrix[:, self.free]

    @property
    def is_concave(self) -> bool:
        """Whether the log-likelihood is, as Gompertz's in ln a and b. It then has one maximum."""
        return not (self.has_makeham or self.has_frailty or self.tied)

    def parameter_named(self, name: str) -> str:
        """Which of a, b, c and gamma a quantity is under another name; otherwise its own name."""
        return {"B": "b", "C": "c", "gamma": "b" if self.tied else "gamma"}.get(name, name)

    def is_within(self, other: "Model") -> bool:
        """Whether this model is a special case of the other, with fewer parameters."""
        same_frailty = other.has_frailty and self.frailty == other.frailty
        return set(self.free) < set(other.free) and (
            same_frailty or not (self.has_frailty or self.tied)
        )


MODELS = {
    name: Model(name, frailty or "gamma", name.endswith("makeham"), bool(frailty))
    for frailty in ("", *FRAILTIES)
    for name in (f"{frailty}-{law}".lstrip("-") for law in ("gompertz", "gompertz-makeham"))
} | {
    "makeham": Model("makeham", "gamma", True, False, textbook=("A", "B", "C")),
    "beard": Model("beard", "gamma", False, True, textbook=("A", "B", "K")),
    "kannisto": Model("kannisto", "gamma", False, False, tied=True, textbook=("A", "B")),
    "makeham-beard": Model("makeham-beard", "gamma", True, True, textbook=("A", "B", "C", "K")),
    "constant": Model("constant", "gamma", False, False, constant=True),
}
_AMBIGUOUS = ("perks", "logistic")


def canonical_name(name: object, others: tuple[str, ...] = ()) -> str:
    """The name among the models and `others`, whatever its case, spaces and dashes."""

    def letters(text: object) -> str:
        return re.sub(r"[\s_\u2010-\u2015-]", "", str(text)).casefold()

    known = {letters(each): each for each in (*MODELS, *others)}
    if isinstance(name, str) and letters(name) in known:
        return known[letters(name)]
    if letters(name) in _AMBIGUOUS:
        raise ValueError(
            f"{name!r} means different laws in different books: use makeham-beard for "
            "A exp(Bt) / (1 + K A exp(Bt)) + C, beard for that with C = 0, or kannisto for that "
            "with C = 0 and K = 1"
        )
    near = get_close_matches(letters(name), known, 1)
    hint = f"did you mean {known[near[0]]!r}? Otherwise " if near else ""
    raise ValueError(
        f"unknown model {name!r}: {hint}use {''.join(f'{each}, ' for each in others)}gompertz, "
        "makeham, kannisto, beard, makeham-beard, constant, gompertz-makeham, "
        "<frailty>-gompertz or <frailty>-gompertz-makeham, with one of the frailties "
        f"{', '.join(FRAILTIES)}"
    )


def model_named(name: str, bounds: Bounds = None) -> Model:
    """The model, with upper `bounds` on b and gamma in place of its defaults."""
    model = MODELS[canonical_name(name)]
    # With other frailties than the gamma, a huge variance can mimic almost any hazard, so by
    # default they have the bounds of Missov and Schöley.
    upper = {} if model.frailty == "gamma" else {"b": 1.0, "gamma": 1.0}
    for parameter, value in dict(bounds or {}).items():
        if parameter not in ("b", "gamma") or not isinstance(value, Real) or not float(value) > 0:
            raise ValueError(f"bounds are positive upper limits of b and gamma, not {bounds!r}")
        if parameter == "gamma" and value > _GAMMA_MAX:
            raise ValueError(f"the bound on gamma can be at most {_GAMMA_MAX:g}, not {value:g}")
        upper[parameter] = value
    if model.tied and upper:
        upper["b"] = min(upper.values())
    ceiling = _NEAR_LIMIT * FRAILTIES[model.frailty].variance_limit
    return replace(
        model, b_max=upper.get("b", np.inf), gamma_max=min(upper.get("gamma", _GAMMA_MAX), ceiling)
    )
