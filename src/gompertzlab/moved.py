"""Keep the earlier names of modules working, in imports and in pickles."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_FITTER = ("compiled", "likelihood", "models", "optimiser", "profile", "schedules", "search")
MOVED = {
    **{f"estimation.{name}": f"estimation.fitter.{name}" for name in _FITTER},
    **{f"estimation.{n}": f"descriptive.{n}" for n in ("empirical", "segmented", "smoothing")},
    "data.catalogue": "data.hmd.catalogue",
    "data.download": "data.hmd.download",
    "data.hmd_text": "data.hmd.parse",
}
_NEW_NAMES = {f"{__package__}.{old}": f"{__package__}.{new}" for old, new in MOVED.items()}


class OldNames:
    """For `sys.meta_path`: answers an import by an old name with the very module of the new."""

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _NEW_NAMES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_NEW_NAMES[module.__name__])


def keep_old_names() -> None:
    """Make the old names attributes too, as in `gl.estimation.optimiser`."""
    for old in _NEW_NAMES:
        import_module(old)
