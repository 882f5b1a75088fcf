"""The names that `import gompertzlab as gl` offers."""

from typing import TYPE_CHECKING, Any

from .data.read import Reading, explain, read, sample_data
from .data.selection import MissingDataError
from .data.source import open_source
from .descriptive.empirical import empirical_lar, life_table, longevity
from .descriptive.segmented import segmented
from .descriptive.smoothing import regression_spline
from .errors import DataWarning, FitWarning
from .estimation.cautions import cautions
from .estimation.comparison import compare, likelihood_ratio_test
from .estimation.crossing import crossover_age
from .estimation.fit import Fits, fit, residuals
from .estimation.intervals import intervals
from .estimation.objective import deviance_function
from .estimation.prediction import predict
from .estimation.ratios import hazard_ratios
from .estimation.revision import revision_slack, revision_tolerance
from .estimation.sharing import sharing_test
from .estimation.synthetic import expected, limiting_law, simulate
from .mathematics import closed_forms
from .mathematics.law import Law
from .moved import keep_old_names

if TYPE_CHECKING:
    from .plots.pictures import plot

__all__ = [
    "DataWarning",
    "FitWarning",
    "Fits",
    "Law",
    "MissingDataError",
    "Reading",
    "cautions",
    "closed_forms",
    "compare",
    "crossover_age",
    "deviance_function",
    "empirical_lar",
    "expected",
    "explain",
    "fit",
    "hazard_ratios",
    "intervals",
    "life_table",
    "likelihood_ratio_test",
    "limiting_law",
    "longevity",
    "open_source",
    "plot",
    "predict",
    "read",
    "regression_spline",
    "residuals",
    "revision_slack",
    "revision_tolerance",
    "sample_data",
    "segmented",
    "sharing_test",
    "simulate",
]

keep_old_names()


def __getattr__(name: str) -> Any:
    if name == "plot":  # Matplotlib takes a second to import, which fitting should not wait for
        from .plots.pictures import plot

        return plot
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
