"""Remember what parsing the HMD gave, so that the notebooks do it once between them.

Entries hold HMD counts. They lie in the user's own cache folder, away from the checkout and from
all results. Each is named by a hash of its input and of the code that made it, so none is stale,
and is made again if it is damaged.
"""

import hashlib
import io
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from filelock import FileLock
from platformdirs import user_cache_path

_KEPT = 30 * 24 * 3600  # seconds
_DIGEST_BYTES = 32  # of SHA-256
_IS_ON = ContextVar("is_on", default=False)  # `read` by itself writes nothing


@contextmanager
def enabled() -> Iterator[None]:
    token = _IS_ON.set(True)
    try:
        yield
    finally:
        _IS_ON.reset(token)


def folder() -> Path | None:
    """Where the entries lie; None if GOMPERTZLAB_CACHE is "off"."""
    chosen = os.environ.get("GOMPERTZLAB_CACHE")
    if chosen == "off":
        return None
    base = Path(chosen).expanduser() if chosen else user_cache_path("gompertzlab", appauthor=False)
    return base / "parsed-hmd"


def cached(key: str, make: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    """What `make` gives, which `key` must determine. A cache that fails only costs time."""
    place = folder() if _IS_ON.get() else None
    if place is None:
        return make()
    entry = place / f"{hashlib.sha256(_code() + key.encode(errors='replace')).hexdigest()}.npz"
    if (table := _load(entry)) is None:
        table = make()
        with suppress(OSError):
            _store(entry, table)
    return table


@contextmanager
def locked() -> Iterator[None]:
    """Let a run beside this one wait for our entries, and not make them too."""
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):  # read-only, or a file system without locks
            if place := folder():
                _prepare(place)
                stack.enter_context(FileLock(place / "lock", timeout=60))
        yield


@cache
def _code() -> bytes:
    data = Path(__file__).parents[1]
    files = sorted([*data.glob("*.py"), *data.glob("hmd/*.py")])
    return hashlib.sha256(b"".join(map(Path.read_bytes, files)) + pd.__version__.encode()).digest()


def _digest(entry: Path, content: bytes) -> bytes:
    """What an entry starts with. It covers the name too, so no entry can pass for another."""
    return hashlib.sha256(entry.name.encode() + content).digest()


def _load(entry: Path) -> pd.DataFrame | None:
    try:
        stored = entry.read_bytes()
    except OSError:
        return None
    digest, content = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
    if digest != _digest(entry, content):
        return None
    with np.load(io.BytesIO(content), allow_pickle=False) as columns:
        return pd.DataFrame(dict(columns))


def _prepare(place: Path) -> None:
    place.mkdir(mode=0o700, parents=True, exist_ok=True)
    (place / ".gitignore").write_text("*\n", "utf-8")  # in case it lies in some repository
    for file in [*place.glob("*.npz"), *place.glob("*.part")]:
        with suppress(FileNotFoundError):
            if time.time() - file.stat().st_mtime > _KEPT:
                file.unlink()


def _store(entry: Path, table: pd.DataFrame) -> None:
    _prepare(entry.parent)
    columns = {
        name: values.to_numpy(None if values.dtype.kind in "if" else str)
        for name, values in table.items()
    }
    content = io.BytesIO()
    np.savez(content, **columns)
    handle, draft = tempfile.mkstemp(".part", dir=entry.parent)
    try:
        with open(handle, "wb") as file:
            file.write(_digest(entry, content.getvalue()) + content.getvalue())
        os.replace(draft, entry)
    finally:
        Path(draft).unlink(missing_ok=True)
