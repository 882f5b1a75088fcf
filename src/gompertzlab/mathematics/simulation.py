"""Deaths and person-years by single year of age, drawn from a law or expected under it."""

import numpy as np

from .arrays import Array
from .law import Law

_OLDEST = 10_000  # age classes; more means a law under which hardly anyone dies
_EXTINCT = 1e-15  # the survival at which an expected cohort ends


def _classes(law: Law, n: float, needed: float) -> int:
    """How many age classes hold lifespans up to `needed`, after checking the request."""
    if law.shape:
        raise ValueError(f"give one law, not an array of shape {law.shape}; pick one with law[i]")
    if not n > 0:
        raise ValueError(f"the number of lifespans must be positive, not {n}")
    if not needed < _OLDEST:
        raise ValueError(f"lifespans under {law} exceed {_OLDEST} age classes; use a longer unit")
    return int(needed) + 1


def drawn_counts(law: Law, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Deaths and exact person-years of n random lifespans, until a first empty age."""
    lived = law.sample(n, rng) - law.origin
    classes = _classes(law, n, lived.max(initial=0)) + 1
    whole = lived.astype(int)
    deaths = np.bincount(whole, minlength=classes).astype(float)
    passing = n - np.cumsum(deaths)
    return deaths, passing + np.bincount(whole, weights=lived - whole, minlength=classes)


def expected_counts(law: Law, n: float) -> tuple[Array, Array]:
    """Expected deaths and person-years of n lifespans, until the cohort is extinct."""
    for oldest in (200, _OLDEST):  # the first is enough for most laws, and much quicker
        ages = law.origin + np.arange(oldest + 1.0).reshape(-1, *(1,) * len(law.shape))
        if (lived := np.sum(law.survival(ages) > _EXTINCT)) <= oldest:
            break
    ages = ages[: _classes(law, n, lived - 1) + 1]
    alive = n * law.survival(ages)
    return -np.diff(alive), -np.diff(alive * law.life_expectancy(ages))
