"""What the parts of the package must agree on."""

# The key column `basis` has one of these values where deaths and exposures are only weights.
NOT_A_SAMPLE = ("rates", "life table")


class DataWarning(UserWarning):
    """Some of the data are missing, unusable or left out; the message says how many and where."""


class NotebookError(RuntimeError):
    """A notebook failed or was interrupted; the message names the cell."""
