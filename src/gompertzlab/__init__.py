"""Gompertz-family mortality: laws, a fast fitter, and readers for the data."""

# The names in public.py load on first use, so that the command need not wait for pandas and Numba.

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from .moved import OldNames

if TYPE_CHECKING:
    from .public import *  # noqa: F403

    __version__: str

sys.meta_path.append(OldNames())


def _version() -> str:
    from importlib.metadata import PackageNotFoundError, version

    try:
        return version(__name__)
    except PackageNotFoundError:  # as when the package runs from its source folder
        return "0+unknown"


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return _version()
    if name == "__all__" or not name.startswith("_"):
        public = import_module(".public", __name__)
        if name == "__all__" or name in public.__all__:
            globals()[name] = getattr(public, name)
    if name not in globals():  # where that import has also put the parts, such as `estimation`
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*__getattr__("__all__"), *globals(), "__version__"})
