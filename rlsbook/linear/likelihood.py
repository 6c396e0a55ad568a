"""The variances of a Kalman filter, estimated by maximum likelihood."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rlsbook.core import checks
from rlsbook.core.arrays import clean, labelled, numeric
from rlsbook.core.trace import new_record
from rlsbook.core.warnings import Message
from rlsbook.kernels.compile import Matrix, Vector
from rlsbook.kernels.smoother import likelihood_gradient
from rlsbook.linear.kalman import Kalman

#: The default prior's variance, over the square of the size that each coefficient could have.
_VAGUE = 1e6
#: Beyond the rows that find the coefficients, each variance needs so many.
_ROWS_A_VARIANCE = 5
#: Residuals whose mean square is below this share of the output's are rounding.
_EXACT = 1e-28
#: The filter needs some noise. The search keeps this share of the variance that it starts from.
_LEAST_NOISE = 1e-12
#: Columns that differ by less than this share count as parallel.
_PARALLEL = 1e-12
#: The search gives up after so many steps, or when rounding hides the way up...
_MOST_STEPS = 500
#: ... but it had arrived, if the log-likelihood is this flat in the variances' logarithms.
_FLAT = 0.1


def fit_kalman(
    X: ArrayLike,
    y: ArrayLike,
    *,
    Q: ArrayLike | None = None,
    noise_var: float | None = None,
    P0: ArrayLike | None = None,
) -> Kalman:
    """Estimate how fast each coefficient drifts, and the noise, by maximum likelihood.

    The model is that of :class:`Kalman`, with one output and no transition. The result does not
    depend on the units of X or y. It needs SciPy. See :ref:`learning-the-drift`.

    Parameters
    ----------
    X : array_like (rows, n)
    y : array_like (rows,)
        A row with a gap counts only as time that passes.
    Q : float or array (n, n), optional
        The covariance of the drift, to be held fixed. By default a diagonal one is estimated. A
        zero in it says that the rows show no drift in that coefficient.
    noise_var : float, optional
        The variance of the noise, to be held fixed. By default it is estimated.
    P0 : float or array (n, n), optional
        The covariance of the first coefficients about zero. The default is vague.

    Returns
    -------
    Kalman
        A filter with those settings, which has seen no rows.

    Raises
    ------
    ValueError
        If the rows are too few or fit exactly, or the search finds no maximum.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(2000, 2))
    >>> slope = np.cumsum(0.1 * rng.normal(size=2000))
    >>> y = slope * X[:, 0] + 3 * X[:, 1] + 0.5 * rng.normal(size=2000)
    >>> kalman = rb.fit_kalman(X, y)
    >>> np.sqrt([*np.diag(kalman.Q), kalman.noise_var]).round(1)
    array([0.1, 0. , 0.5])
    >>> kalman.smooth(X, y).theta.shape
    (2000, 2)
    """
    shape = numeric(labelled(X, None, "X")[0], "X").shape
    if len(shape) != 2:
        raise ValueError(f"X has shape {shape}, but must be (rows, parameters), for one output.")
    noise_var = None if noise_var is None else checks.positive(noise_var, "noise_var")
    settings: dict[str, Any] = {"Q": Q, "noise_var": noise_var, "P0": P0}
    given = {name: value for name, value in settings.items() if value is not None}
    first: dict[str, Any] = {"Q": 0.0, "noise_var": 1.0, "P0": 1.0, **given}
    probe = Kalman(shape[1], **first)
    rows = probe._rows(X, y)
    probe._adopt(rows.names)  # which puts labelled settings in the columns' order
    X, y = clean(rows.X, "X", names=rows.names), clean(rows.y, "y")
    n, count = shape[1], len(y) - int(rows.missing().sum())
    unknown = n * (Q is None) + (noise_var is None)
    if count < (needed := (n + _ROWS_A_VARIANCE * unknown) if unknown else 1):
        raise ValueError(
            Message(
                f"There are {count} rows with no gap, and this fit needs {needed}: one for each "
                f"coefficient, and {_ROWS_A_VARIANCE} for each variance.",
                "Give more rows, or Q.",
            )
        )
    sizes = Sizes.of(X, y)
    if noise_var is None and sizes.residual <= _EXACT * sizes.output:
        raise ValueError(
            Message(
                "Constant coefficients fit these rows exactly, so the likelihood has no maximum.",
                "Give noise_var.",
            )
        )
    settings = {"P0": sizes.vague_prior()} | {name: getattr(probe, name) for name in given}
    if unknown:
        variances = _Search(X, y, sizes, settings).best()
        settings = {"Q": np.diag(variances[:n]), "noise_var": variances[n]} | settings
    found = Kalman(n, **settings)
    found._adopt(rows.names)
    return found


class Sizes(NamedTuple):
    """Mean squares of the rows with no gap, and their least-squares fit."""

    columns: Vector  # 1 for a column of zeros
    output: float  # likewise
    residual: float
    theta: Vector

    @classmethod
    def of(cls, X: Matrix, y: Vector) -> "Sizes":
        """Measure some rows, of which at least one has no gap."""
        whole = ~np.isnan(X).any(axis=1) & ~np.isnan(y)
        X, y = X[whole], y[whole]
        columns = np.where(X.any(axis=0), np.mean(X**2, axis=0), 1.0)
        theta = np.linalg.lstsq(X / np.sqrt(columns), y)[0] / np.sqrt(columns)
        residual = np.sum((y - X @ theta) ** 2) / max(len(y) - len(theta), 1)
        return cls(columns, float(np.mean(y**2)) or 1.0, float(residual), theta)

    def vague_prior(self) -> Matrix:
        """Let a coefficient explain all of y alone, or cancel another as it does in the fit."""
        return np.diag(_VAGUE * np.maximum(self.output / self.columns, self.theta**2))


class _Search:
    """The likelihood as a function of the n variances of the drift, and then that of the noise."""

    def __init__(self, X: Matrix, y: Vector, sizes: Sizes, settings: dict[str, Any]) -> None:
        n = X.shape[1]
        first: dict[str, Any] = {"Q": 0.0, "noise_var": sizes.residual, **settings}
        # The same model about the least-squares fit, so that an offset in y costs no digits.
        self._X, self._y, self._columns = X, y - X @ sizes.theta, sizes.columns
        self._filter = Kalman(n, **first, theta0=-sizes.theta)
        self._record = new_record(len(y), n, None, "full")
        self._error, self._variance = self._record.error[:, 0], self._record.error_variance[:, 0, 0]
        whole, size = X[~np.isnan(self._y)], np.sqrt(sizes.columns)
        self._free = np.append(
            whole.any(axis=0) & ("Q" not in settings), "noise_var" not in settings
        )
        # X = Z T. The gradient squares the columns' condition, so it is found for orthogonal ones.
        _, lengths, axes = np.linalg.svd(whole / size, full_matrices=False)
        lengths = lengths + (_PARALLEL * lengths[0] or 1.0)
        self._Z, self._T = X / size @ axes.T / lengths, lengths[:, None] * axes * size

    def best(self) -> Vector:
        """Climb from the best of a rough scan. A Q that is held fixed comes back as zeros."""
        from scipy.optimize import minimize

        rows, free = len(self._y), self._free
        # Drift over noise, by powers of ten: from nearly all there is, to too little to show.
        ratios = 10.0 ** np.arange(2, -2 * np.log10(rows) - 1, -1)
        top, start, error_variance = max(map(self._guess, ratios), key=lambda guess: guess[0])
        # Each variance is least + unit (eᵘ − 1), for u ≥ 0: it can reach zero, and far from there
        # u is its logarithm. The unit is about the least of it that the rows could show.
        unit = free * error_variance * np.append(1 / self._columns / rows**2, 1 / rows)
        least, first = np.zeros((2, len(start)))
        least[-1] = start[-1] * (_LEAST_NOISE if free[-1] else 1.0)
        first[free] = np.log1p(start[free] / unit[free])

        def cost(u: Vector) -> tuple[float, Vector]:
            growth = np.expm1(np.minimum(u, 100.0))  # a wild trial must not overflow
            return top - self._value(least + unit * growth), -self._gradient() * unit * (1 + growth)

        bounds, options = [(0, None)] * len(start), {"ftol": 1e-12, "maxiter": _MOST_STEPS}
        found = minimize(cost, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        slope = np.where(found.x > 0, np.abs(found.jac), -found.jac).max()
        if not (found.success or slope < _FLAT):
            raise ValueError(
                Message(
                    "The search for the greatest likelihood did not converge.",
                    "Leave out columns that nearly depend on others, or give Q or noise_var.",
                )
            )
        return least + unit * np.expm1(found.x)

    def _guess(self, ratio: float) -> tuple[float, Vector, float]:
        """Try variances in that ratio. Return their value, them, and a low error variance."""
        drift = self._free[:-1] * ratio / self._columns
        variances = self._filter._noise_var * np.append(drift, 1.0)
        if self._free[-1]:  # scale them all to suit the errors
            self._value(variances)
            variances *= np.nanmean(self._error**2 / self._variance)
        value = self._value(variances)
        return value, variances, float(np.quantile(self._variance[~np.isnan(self._error)], 0.1))

    def _value(self, variances: Vector) -> float:
        """Run the filter into the record, and take the rows back."""
        model = {"noises": variances[-1:].reshape(1, 1, 1)}
        if self._free[:-1].any():
            model["Q"] = np.diag(variances[:-1])[None]
        rewind = self._filter._snapshot()
        self._filter._advance(self._X[:, None], self._y[:, None], self._record, 0, **model)
        value = float(self._filter.log_likelihood)
        rewind()
        return value

    def _gradient(self) -> Vector:
        """The gradient of the last value."""
        in_Q, gain = np.zeros(self._T.shape), self._record.gain[:, :, 0] @ self._T.T
        in_noise = likelihood_gradient(self._Z, self._error, self._variance, gain, in_Q)
        return np.append(np.diag(self._T.T @ in_Q @ self._T), in_noise)
