"""The warning that reading and fitting share."""


class DataWarning(UserWarning):
    """Some cells of the data are missing or unusable; the message says how many and where."""
