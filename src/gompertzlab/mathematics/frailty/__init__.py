"""The frailty distributions, by name."""

from .base import Frailty
from .densities import DENSITIES
from .gamma import GAMMA
from .inverse_gaussian import INVERSE_GAUSSIAN
from .numerical import from_density

FRAILTIES: dict[str, Frailty] = {
    "gamma": GAMMA,
    "inverse-gaussian": INVERSE_GAUSSIAN,
    **{name: from_density(density) for name, density in DENSITIES.items()},
}
