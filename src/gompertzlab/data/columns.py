"""Recognise what each column of a table holds, and so what kind of table it is."""

import re
from collections.abc import Mapping

from .labels import SEXES, age_group, plain

Names = Mapping[str, str] | None
Roles = dict[str, int]

_USUAL = {
    "age": "age ages x agegroup agegrp ageclass ageband singleyearages "
    "fiveyearagegroups tenyearagegroups",
    "width": "width agewidth ageinterval",
    "deaths": "deaths death dx dxt d numberofdeaths deathcount deathcounts ndeaths",
    "exposure": "exposure exposures expos ex ext e personyears py pyrs pyears exposuretorisk "
    "centralexposure risktime timeatrisk population pop midyearpopulation",
    "rate": "mx nmx rate deathrate mortalityrate centraldeathrate hazard",
    "qx": "qx nqx",
    "lx": "lx",
    "time": "t time lifespan lifetime duration ageatdeath survivaltime days exit exitage stop",
    "event": "event e status dead died death observed deathobserved",
    "censored": "censored censor cens",
    "entry": "entry entryage ageatentry enter start",
    "count": "count n frequency freq weight",
}
USUAL = {role: names.split() for role, names in _USUAL.items()}
# What tables carry beside their counts, and that can be left out without a word.
DERIVED = {
    *USUAL["rate"],
    *USUAL["qx"],
    *["cruderate", "ax", "lx", "dx", "tx", "ex", "px", "openinterval", "id"],
}
DERIVED |= {"note", "notes", "remark", "remarks", "comment", "comments"}


def key_of(name: str) -> str:
    """'Person-years (total)' and 'PERSON_YEARS' are the same name."""
    return re.sub(r"[\W_]+", "", re.sub(r"\((?!x\)).*\)|\[.*\]", "", plain(name)))


def _find(header: list[str], names: Names, wanted: str) -> Roles:
    """The first column for each of the `wanted` roles, by the user's names or the usual ones."""
    keys = [key_of(name) for name in header]
    roles: Roles = {}
    given = {role: key_of(name) for role, name in (names or {}).items()}
    for role in wanted.split():
        usual = [key for key in USUAL[role] if key not in given.values()]
        for key in [given[role]] if role in given else usual:
            free = [i for i, found in enumerate(keys) if found == key and i not in roles.values()]
            if free:
                # Demographers tell Dx from dx, and Ex from ex, by case.
                roles[role] = next((i for i in free if header[i] in ("Dx", "Ex", "lx")), free[0])
                break
    return roles


def classify(header: list[str], names: Names) -> tuple[str, Roles] | None:
    """The kind of table that this row would be the header of, and its columns by role."""
    keys = [key_of(name) for name in header]
    if any(key_of(name) not in keys for name in (names or {}).values()):
        return None
    roles = _find(header, names, "age deaths exposure width")
    if {"age", "deaths", "exposure"} <= set(roles):
        # Beside lx, the columns dx and ex are the life table's own.
        doubtful = [
            header[roles[role]] for role in ("deaths", "exposure") if role not in (names or {})
        ]
        if "lx" not in keys or not any(
            key_of(n) in ("dx", "ex") and n not in ("Dx", "Ex") for n in doubtful
        ):
            return "counts", roles
    rates = _find(header, names, "age width rate qx lx")
    if "age" in rates and {"rate", "qx", "lx"} & set(rates):
        if "lx" not in rates and "rate" in rates:  # either count turns a rate into real counts
            rates |= {role: roles[role] for role in ("deaths", "exposure") if role in roles}
        return "rates", rates
    lives = _find(header, names, "time event censored entry count")
    if (
        "time" not in lives
        and "age" in roles
        and {"event", "censored"} & set(lives)
        and "exposure" not in roles
    ):
        lives["time"] = roles["age"]
    if "time" in lives and (
        lives["time"] == roles.get("age") or "age" not in roles or "deaths" not in roles
    ):
        return "lifespans", lives
    # The rest hold one measure, and come in pairs.
    by_age = {role: roles[role] for role in ("age", "width") if role in roles}
    if (
        len(sexes := {SEXES[key]: i for i, key in enumerate(keys) if key in SEXES and len(key) > 1})
        > 1
    ):
        return "by sex", by_age | sexes
    if "age" in roles and {"deaths", "exposure"} & set(roles):
        return "one measure", roles
    across = [name for name in header[1:] if name]
    if len(across) > 1 and all(
        re.fullmatch(r"X?(1[5-9]|2[01])\d\d([-+]\d*|\.0)?", name) for name in across
    ):
        return "ages by years", {"age": 0}
    if (
        len(across) > 4
        and keys[0] in ("", "year", "cohort")
        and all(age_group(n.lstrip("X")) for n in across)
    ):
        return "years by ages", {}
    return None
