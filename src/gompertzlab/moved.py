"""Keep the earlier names of modules working, in imports and in pickles."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

_FITTER = ("compiled", "likelihood", "models", "optimiser", "profile", "search")
_GROUPS = ("crossing", "joint", "pools", "ratios", "sharing")
_BOOK = ("conf", "extension", "markup", "pages", "reference", "sources")
MOVED = {
    **{f"estimation.{name}": f"estimation.fitter.{name}" for name in _FITTER},
    **{f"estimation.{name}": f"estimation.groups.{name}" for name in _GROUPS},
    **{f"estimation.{n}": f"descriptive.{n}" for n in ("empirical", "segmented", "smoothing")},
    **{f"report.{name}": f"pipeline.{name}" for name in ("execute", "replication", "runs")},
    **{f"report.{name}": f"publish.{name}" for name in ("book", "site", "stored", "student")},
    **{f"report.book.{name}": f"publish.book.{name}" for name in _BOOK},
    "data.catalogue": "data.hmd.catalogue",
    "data.download": "data.hmd.download",
    "data.hmd_text": "data.hmd.parse",
    "data.tables.fates": "data.tables.censoring",
    "data.tables.pieces": "data.tables.parse",
    "estimation.fitter.schedules": "estimation.layout",
    "estimation.imitations": "papers.r_optimisers",
    "estimation.objective": "papers.objective",
    "estimation.schedules": "estimation.layout",
    "estimation.verdicts": "estimation.status",
    "mathematics.stable": "mathematics.stable_population",
    "reproduce": "pipeline.reproduce",
}
_NEW_NAMES = {f"{__package__}.{old}": f"{__package__}.{new}" for old, new in MOVED.items()}
_NEW_NAMES[f"{__package__}.public"] = str(__package__)


class OldNames:
    """For `sys.meta_path`: answers an import by an old name with the very module of the new."""

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _NEW_NAMES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_NEW_NAMES[module.__name__])


def modules_of(package: str) -> Callable[[str], Any]:
    """A package's `__getattr__`, which imports its modules, old names too, when they are used."""

    def module(name: str) -> ModuleType:
        if name.startswith("_") or not name.isidentifier() or not find_spec(f"{package}.{name}"):
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return import_module(f"{package}.{name}")

    return module
