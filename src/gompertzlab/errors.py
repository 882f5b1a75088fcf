"""The package's errors and warnings."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from .remedies import remedy  # noqa: F401  (users' notebooks import it from here)


class DataWarning(UserWarning):
    """Some of the data are missing, unusable or left out; the message says how many and where."""


class FitWarning(UserWarning):
    """The data are sound, but the fitted law plainly misses them."""


class NotebookError(RuntimeError):
    """A notebook failed or was interrupted; the message names the cell."""


@contextmanager
def noted(notes: list[str] | None = None, kind: type[Warning] = DataWarning) -> Iterator[list[str]]:
    """Silence warnings, and add the messages of those of one `kind` to a list."""
    notes = [] if notes is None else notes
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", kind)
        yield notes
    notes += [str(warning.message) for warning in caught if warning.category is kind]
