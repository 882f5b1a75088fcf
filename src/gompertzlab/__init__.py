"""Gompertz-family mortality: laws, a fast fitter, and readers for the data."""

from .data.read import Reading, explain, read, sample_data
from .data.selection import MissingDataError
from .data.source import open_source
from .errors import DataWarning, FitWarning
from .estimation.comparison import compare, likelihood_ratio_test
from .estimation.empirical import empirical_lar, life_table, longevity
from .estimation.fit import Fits, fit, residuals
from .estimation.intervals import intervals
from .estimation.objective import deviance_function
from .estimation.revision import revision_slack, revision_tolerance
from .estimation.segmented import segmented
from .estimation.smoothing import regression_spline
from .estimation.synthetic import expected, limiting_law, simulate
from .mathematics import closed_forms
from .mathematics.law import Law

__all__ = [
    "DataWarning",
    "FitWarning",
    "Fits",
    "Law",
    "MissingDataError",
    "Reading",
    "closed_forms",
    "compare",
    "deviance_function",
    "empirical_lar",
    "expected",
    "explain",
    "fit",
    "intervals",
    "life_table",
    "likelihood_ratio_test",
    "limiting_law",
    "longevity",
    "open_source",
    "read",
    "regression_spline",
    "residuals",
    "revision_slack",
    "revision_tolerance",
    "sample_data",
    "segmented",
    "simulate",
]
