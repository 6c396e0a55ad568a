# The package's public names. Type checkers read this list, and so does __init__.py.

from rlsbook import schedules as schedules
from rlsbook import variants as variants
from rlsbook.analysis.controller import Controller as Controller
from rlsbook.analysis.controller import ControlTrace as ControlTrace
from rlsbook.analysis.cusum import cusum as cusum
from rlsbook.analysis.cusum import cusum_squares as cusum_squares
from rlsbook.analysis.detector import ChangeDetector as ChangeDetector
from rlsbook.analysis.residuals import recursive_residuals as recursive_residuals
from rlsbook.analysis.selection import compare_predictions as compare_predictions
from rlsbook.analysis.whiteness import whiteness as whiteness
from rlsbook.core.base import Estimator as Estimator
from rlsbook.core.conformance import check_estimator as check_estimator
from rlsbook.core.storage import load as load
from rlsbook.core.trace import Trace as Trace
from rlsbook.core.warnings import DataWarning as DataWarning
from rlsbook.core.warnings import DivergenceWarning as DivergenceWarning
from rlsbook.dynamic.adaptation import Forgetting as Forgetting
from rlsbook.dynamic.adaptation import Gradient as Gradient
from rlsbook.dynamic.adaptation import NormalizedGradient as NormalizedGradient
from rlsbook.dynamic.adaptation import RandomWalk as RandomWalk
from rlsbook.dynamic.models import RecursiveARMAX as RecursiveARMAX
from rlsbook.dynamic.models import RecursiveARX as RecursiveARX
from rlsbook.dynamic.models import RecursiveBJ as RecursiveBJ
from rlsbook.dynamic.models import RecursiveOE as RecursiveOE
from rlsbook.dynamic.structure import Polynomials as Polynomials
from rlsbook.linear.batch import least_squares as least_squares
from rlsbook.linear.gwvrrls import GWVRRLS as GWVRRLS
from rlsbook.linear.instruments import RecursiveIV as RecursiveIV
from rlsbook.linear.kalman import Kalman as Kalman
from rlsbook.linear.likelihood import fit_kalman as fit_kalman
from rlsbook.linear.lms import LMS as LMS
from rlsbook.linear.lms import DecayingGain as DecayingGain
from rlsbook.linear.lms import gain_bound as gain_bound
from rlsbook.linear.regressors import lag_matrix as lag_matrix
from rlsbook.linear.regressors import log_linear_matrix as log_linear_matrix
from rlsbook.linear.regressors import polynomial_matrix as polynomial_matrix
from rlsbook.linear.rls import RLS as RLS
from rlsbook.panels.rolling import rolling as rolling
from rlsbook.panels.rolling_result import RollingResult as RollingResult
from rlsbook.plots.trace import plot_trace as plot_trace
from rlsbook.simulation.result import MonteCarlo as MonteCarlo
from rlsbook.simulation.study import monte_carlo as monte_carlo

__all__: list[str]
__version__: str
