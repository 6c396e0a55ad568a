"""The test that prediction errors hold nothing more to predict."""

from dataclasses import dataclass, field
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import chdtrc, chdtri

from rlsbook.analysis.residuals import checked_series


@dataclass(frozen=True, eq=False)
class WhitenessTest:
    """The result of `whiteness`."""

    autocorrelation: NDArray[np.float64] = field(repr=False)
    band: float = field(repr=False)
    statistic: float
    p_value: float
    rejected: bool


def whiteness(errors: ArrayLike, lags: int | None = None, *, alpha: float = 0.05) -> WhitenessTest:
    r"""Test whether errors are uncorrelated with their own past (the Ljung-Box test).

    With :math:`T` errors, of which :math:`T_l` pairs lie :math:`l` rows apart and have
    autocorrelation :math:`r_l`, the statistic :math:`T(T+2) \sum_l r_l^2 / T_l` is compared with
    the chi-squared distribution of ``lags`` degrees of freedom. None is deducted for fitted
    parameters, because a recursive estimator makes each prediction before it sees the row.
    See :ref:`monitoring`.

    Parameters
    ----------
    errors : array_like, shape (rows,)
        Best from `recursive_residuals`, since the first raw errors of a run are large enough to
        drown the rest. NaN is a gap, and keeps its place in time. Complex errors are taken to be
        circular, with independent parts of equal size.
    lags : int, optional
        The number of lags to test. By default a fifth of the errors, and at most 20.
    alpha : float
        The chance of rejecting errors that are white.

    Returns
    -------
    WhitenessTest
        ``statistic`` and ``p_value``, and whether whiteness is ``rejected``. ``autocorrelation``
        holds lags 1, 2, ..., with NaN where gaps leave no pair. For white errors, each is outside
        ± ``band`` with a chance of about ``alpha``.
    """
    if not isinstance(alpha, Real) or not 0 < float(alpha) < 1:
        raise ValueError(f"alpha is {alpha!r}, but it is a probability. Try 0.05.")
    values, present = checked_series(errors, "errors", "The whiteness test", least=5, real=False)
    count = int(present.sum())
    if lags is None:
        lags = min(20, count // 5)
    if isinstance(lags, bool) or not isinstance(lags, Integral) or not 1 <= lags < count:
        raise ValueError(
            f"lags is {lags!r}, but {count} errors allow a whole number from 1 to {count - 1}."
        )
    if (values[present] == values[present][0]).all():
        raise ValueError("The errors are all equal, so they have no autocorrelation.")
    centred = np.where(present, values - values[present].mean(), 0.0)
    steps = range(1, lags + 1)
    pairs = np.array([np.count_nonzero(present[lag:] & present[:-lag]) for lag in steps])
    if not (tested := pairs > 0).any():
        raise ValueError(f"The gaps leave no two errors within {lags} rows. Raise lags.")
    products = np.array([centred[lag:] @ centred[:-lag].conj() for lag in steps])
    r = np.where(tested, products / (centred @ centred.conj()).real, np.nan)
    statistic = float(count * (count + 2) * np.sum(np.abs(r[tested]) ** 2 / pairs[tested]))
    parts = 2 if np.iscomplexobj(values) else 1  # each has its share of a lag's variance
    p_value = float(chdtrc(parts * tested.sum(), parts * statistic))
    band = float(np.sqrt(chdtri(parts, alpha) / parts / count))
    return WhitenessTest(r, band, statistic, p_value, bool(p_value < alpha))
