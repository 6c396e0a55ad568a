"""RLS as a scikit-learn regressor. It needs the extra ``rlsbook[sklearn]``."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from rlsbook.core import checks, labels
from rlsbook.core.frames import is_pandas
from rlsbook.kernels.compile import Vector
from rlsbook.kernels.exact import basis_of
from rlsbook.linear.rls import RLS

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.utils.validation import check_is_fitted, check_X_y, validate_data
except ImportError as error:
    raise ImportError(
        "rlsbook.sklearn needs scikit-learn 1.6 or later: pip install scikit-learn."
    ) from error

__all__ = ["RLSRegressor"]


class RLSRegressor(RegressorMixin, BaseEstimator):
    """Linear regression by :class:`rlsbook.RLS`, with ``fit``, ``partial_fit`` and ``predict``.

    By default any sequence of ``partial_fit`` calls gives the ordinary least-squares fit of all
    their rows. Where the rows leave that open, as with a constant feature, it is the fit with the
    shortest ``coef_``, as in ``LinearRegression``. As elsewhere in scikit-learn, NaN is refused.
    See :ref:`estimators`.

    Parameters
    ----------
    forgetting : float
        λ, in (0, 1].
    P0 : float or array_like, optional
        The covariance of a prior at zero, which covers the intercept too, as the first parameter.
        Without it the start is exact. A frame is matched with the columns of X by name, and its
        one other label is the intercept's.
    window : int, optional
        Use only the last so many rows.
    fit_intercept : bool
        Whether the model has a constant term.

    Attributes
    ----------
    coef_ : ndarray (n_features,)
    intercept_ : float
    estimator_ : rlsbook.RLS
        The estimator inside, for ``std_errors``, ``P`` and ``save``. Assign its ``forgetting``
        to change that between calls of ``partial_fit``.

    Examples
    --------
    >>> from rlsbook.sklearn import RLSRegressor
    >>> model = RLSRegressor().fit([[0, 5], [1, 5]], [3, 5]).partial_fit([[2, 5]], [7])
    >>> round(model.intercept_, 6), model.coef_.round(6) + 0
    (3.0, array([2., 0.]))
    """

    def __init__(
        self,
        *,
        forgetting: float = 1.0,
        P0: ArrayLike | None = None,
        window: int | None = None,
        fit_intercept: bool = True,
    ) -> None:
        self.forgetting = forgetting
        self.P0 = P0
        self.window = window
        self.fit_intercept = fit_intercept

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Start afresh, and take the rows in order."""
        return self._learn(X, y, sample_weight, afresh=True)

    def partial_fit(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Take more rows, with the first call's settings. A weightless batch changes nothing."""
        return self._learn(X, y, sample_weight, afresh=not hasattr(self, "estimator_"))

    def predict(self, X: ArrayLike) -> Vector:
        """Return the fitted line at each row."""
        check_is_fitted(self)
        return validate_data(self, X, reset=False, dtype=np.float64) @ self.coef_ + self.intercept_

    def _learn(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None, afresh: bool
    ) -> Self:
        if not afresh:
            validate_data(self, X, reset=False, skip_check_array=np.ndim(X) == 2)
        rows, outputs = check_X_y(X, y, dtype=np.float64, y_numeric=True, estimator=self)
        features, noise_var = rows.shape[1], None
        if sample_weight is not None:
            weights = _weights(sample_weight, len(rows))
            if not weights.any():
                if afresh:
                    raise ValueError("Every sample_weight is zero, so there is nothing to fit.")
                return self
            outputs = np.where(weights > 0, outputs, np.nan)  # a row of no weight is a gap
            noise_var = 1 / np.where(weights > 0, weights, 1.0)
        if afresh:
            n, P0 = features + bool(self.fit_intercept), self._ordered_P0(X)
            estimator = RLS(n, forgetting=self.forgetting, P0=P0, window=self.window)
        else:
            estimator = self.estimator_
        if constant := len(estimator.theta) > features:
            rows = np.column_stack([np.ones(len(rows)), rows])
        estimator.run(rows, outputs, noise_var=noise_var, history=False)
        if afresh:  # only now, so that a refused fit leaves the earlier one whole
            validate_data(self, X, reset=True, skip_check_array=True)
        self.estimator_: RLS = estimator
        theta = _with_free_intercept(estimator) if constant else estimator.theta
        self.coef_ = theta[-features:]
        self.intercept_ = float(theta[0]) if constant else 0.0
        return self

    def _ordered_P0(self, X: Any) -> Any:
        """``P0``, in the order of the intercept and the columns if both it and X have labels."""
        P0, own = labels.split(self.P0, "P0")
        if own is None or not is_pandas(X, "DataFrame"):
            return self.P0
        order = tuple(X.columns)
        if self.fit_intercept:
            others = [label for label in own if label not in order]
            order = (others[0] if len(others) == 1 else "(intercept)", *order)
        return labels.reordered(P0, own, order, "P0")


def _with_free_intercept(estimator: RLS) -> Vector:
    """Of the estimates that fit equally well, the one whose slopes alone are shortest.

    RLS gives the shortest of all, intercept included. That moves along the part of the intercept's
    axis which no row has measured.
    """
    theta = estimator.theta
    if estimator.identified or not len(basis := basis_of(estimator._fields)):
        return theta
    measured = basis.T @ basis[:, 0]
    slopes = theta[1:] - theta[0] * measured[1:] / measured[0]
    return np.append(theta[0] / measured[0], slopes)


def _weights(sample_weight: ArrayLike, rows: int) -> Vector:
    weights = checks.finite(sample_weight, "sample_weight")
    if weights.shape not in ((), (rows,)):
        raise ValueError(f"sample_weight has shape {weights.shape}, but X has {rows} rows.")
    if (weights < 0).any():
        raise ValueError("sample_weight must not be negative.")
    return weights
