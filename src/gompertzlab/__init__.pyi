# The names that `import gompertzlab as gl` offers. Each is imported on first use.
# `name as name` tells a type checker that the name is public.

from .data.read import Reading as Reading
from .data.read import explain as explain
from .data.read import read as read
from .data.read import sample_data as sample_data
from .data.selection import MissingDataError as MissingDataError
from .data.source import open_source as open_source
from .descriptive.empirical import empirical_lar as empirical_lar
from .descriptive.life_tables import life_table as life_table
from .descriptive.life_tables import longevity as longevity
from .descriptive.segmented import segmented as segmented
from .descriptive.smoothing import regression_spline as regression_spline
from .errors import DataWarning as DataWarning
from .errors import FitWarning as FitWarning
from .estimation.cautions import cautions as cautions
from .estimation.comparison import compare as compare
from .estimation.comparison import likelihood_ratio_test as likelihood_ratio_test
from .estimation.fit import Fits as Fits
from .estimation.fit import fit as fit
from .estimation.fit import residuals as residuals
from .estimation.groups.crossing import crossover_age as crossover_age
from .estimation.groups.ratios import hazard_ratios as hazard_ratios
from .estimation.groups.sharing import sharing_test as sharing_test
from .estimation.intervals import intervals as intervals
from .estimation.prediction import predict as predict
from .estimation.revision import revision_slack as revision_slack
from .estimation.revision import revision_tolerance as revision_tolerance
from .estimation.synthetic import expected as expected
from .estimation.synthetic import limiting_law as limiting_law
from .estimation.synthetic import simulate as simulate
from .mathematics import closed_forms as closed_forms
from .mathematics.law import Law as Law
from .papers.objective import deviance_function as deviance_function
from .plots.pictures import plot as plot

__version__: str
