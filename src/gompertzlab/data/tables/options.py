"""What the user says where a file does not."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from ...remedies import remedy
from .words import ROLES

_CHOICES = {
    "decimal": (".", ","),
    "measure": ("qx", "rate", "lx", "deaths", "exposure"),
    "weights": ("population", "equal"),
    "rounded": ("up", "down", "down-at-exit", "nearest", "midpoints", "no"),
}


@dataclass(frozen=True)
class Options:
    """The settings of `read`. In `columns`, an empty name says that the file has no such column."""

    columns: Mapping[str, str] = field(default_factory=dict)
    keys: Sequence[str] | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    measure: str | None = None
    per: float | None = None
    weights: str | None = None
    death: Sequence[str] | None = None
    rounded: str | None = None
    width: float | None = None
    selected_by: Sequence[str] = ()  # keys that are needed to select rows, even if then pooled

    def naming(self, **columns: str | None) -> str:
        """What the user would type to give these columns their roles, beside those given."""
        kept = {role: name for role, name in self.columns.items() if name not in columns.values()}
        return remedy(columns={role: name or None for role, name in (kept | columns).items()})


def checked(**given: Any) -> Options:
    """Options from what a caller, the command or a notebook's parameters hand over."""
    given = {name: value for name, value in given.items() if value is not None}
    if isinstance(given.get("keys"), str) and given["keys"] in ("none", ""):
        given["keys"] = []
    if given.get("measure") == "mx":
        given["measure"] = "rate"
    for name, choices in _CHOICES.items():
        if given.get(name, choices[0]) not in choices:
            listed = " or ".join(map(repr, choices))
            raise ValueError(f"{name} must be {listed}, not {given[name]!r}")
    for name in ("per", "width"):
        value = given.get(name, 1)
        if not (isinstance(value, Real) and 0 < float(value) < float("inf")):
            raise ValueError(f"{name} must be positive, and a number, not {value!r}")
    for name, read in (("columns", _columns), ("keys", _texts), ("death", _texts), ("sheet", str)):
        if name in given:
            given[name] = read(given[name])
    return Options(**given)


def _texts(values: Any) -> list[str]:
    return [str(value) for value in ([values] if isinstance(values, str | Real) else values)]


def _columns(columns: Any) -> dict[str, str]:
    if not isinstance(columns, Mapping):  # role:name is easier to type in a make setting
        if bad := [text for text in _texts(columns) if ":" not in text]:
            example = remedy(columns={"age": "Alder"})
            raise ValueError(f"columns must give a role to {bad[0]!r}, as in {example}")
        columns = dict(text.split(":", 1) for text in _texts(columns))
    columns = {"rate" if role == "mx" else role: name for role, name in columns.items()}
    if unknown := [role for role in columns if role not in ROLES]:
        raise ValueError(f"columns has the unknown role {unknown[0]!r}: choose from {ROLES}")
    return {role: "" if name is None else str(name) for role, name in columns.items()}
