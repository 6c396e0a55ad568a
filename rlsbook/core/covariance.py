"""The covariance matrix that goes with a set of standard errors."""

import numpy as np

from rlsbook.kernels.compile import Matrix, Vector


def with_std_errors(root: Matrix, std_errors: Vector) -> Matrix:
    """Return the matrix that has the correlations of ``root @ root.T``, and these standard errors.

    One that is NaN makes its row and its column so.
    """
    sizes = np.hypot.reduce(root, axis=1, initial=0.0)
    unit = root / np.where(sizes > 0, sizes, 1.0)[:, None]
    return unit @ unit.T * np.outer(std_errors, std_errors)
