"""The names in the tidy table, on which the readers and the fitter must agree."""

COLUMNS = ("age", "width", "deaths", "exposure")  # any other column is a key

# The key `basis` has one of these values where deaths and exposures are only weights.
NOT_A_SAMPLE = ("rates", "life table")

# Levels of a key, in lower case, that stand for all its other levels together. In the key `sex`,
# the reader turns those of the first line into "total".
BOTH_SEXES = ("t", "total", "both", "both sexes", "all", "persons")
TOTALS = set(BOTH_SEXES) - {"t"}  # which in another key may be the treated group
TOTALS |= {"_t", "pooled", "overall", "all causes"}
TOTALS |= {"insgesamt", "ensemble", "totale", "totaal"}
