"""What reading and fitting must agree on."""

# The key column `basis` has one of these values where deaths and exposures are only weights.
NOT_A_SAMPLE = ("rates", "life table")


class DataWarning(UserWarning):
    """Some of the data are missing, unusable or left out; the message says how many and where."""
