"""A progress bar for long searches, shown only to someone who is waiting for them."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TextIO

Advance = Callable[[int], object]  # by so many searches that have ended

_DELAY, _REFRESH = 3.0, 0.2  # seconds


@contextmanager
def progress(total: int) -> Iterator[Advance]:
    """A bar for `total` limits, which appears after some seconds and is wiped at the end."""
    if (stream := _watched()) is None:
        yield lambda count: None
        return
    from tqdm import tqdm

    timing = {"delay": _DELAY, "mininterval": _REFRESH, "miniters": 0, "smoothing": 0}
    with tqdm(None, "intervals", total, unit=" limits", file=stream, leave=False, **timing) as bar:
        yield bar.update


def _watched() -> TextIO | None:
    """The stream of a live notebook or a terminal."""
    ipython = sys.modules.get("IPython")
    if kernel := getattr(ipython and ipython.get_ipython(), "kernel", None):
        # A notebook can answer input() only if someone sits at it: papermill and nbval say no.
        request = kernel.get_parent() if hasattr(kernel, "get_parent") else {}
        return sys.stdout if request.get("content", {}).get("allow_stdin") else None
    return sys.stderr if getattr(sys.stderr, "isatty", bool)() else None
