"""Keep the earlier names of modules working, in imports and in pickles."""

import sys
from importlib import import_module

_FITTER = ("compiled", "likelihood", "models", "optimiser", "profile", "schedules", "search")
MOVED = {
    **{f"estimation.{name}": f"estimation.fitter.{name}" for name in _FITTER},
    **{f"estimation.{n}": f"descriptive.{n}" for n in ("empirical", "segmented", "smoothing")},
    "data.catalogue": "data.hmd.catalogue",
    "data.download": "data.hmd.download",
    "data.hmd_text": "data.hmd.parse",
}


def keep_old_names() -> None:
    for old, new in MOVED.items():
        module = sys.modules[f"{__package__}.{old}"] = import_module(f".{new}", __package__)
        parent, name = old.split(".")
        setattr(import_module(f".{parent}", __package__), name, module)
