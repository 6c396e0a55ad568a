"""Well-known variants of RLS and LMS, each a short :class:`rlsbook.Estimator` in plain NumPy.

They use public names only, so any of them can be copied as the start of your own. They run at
the speed of Python, and have none of the guards of ``RLS``: those that forget in every direction
wind up without excitation. ``P0`` is a number, which multiplies the identity.
See :ref:`variants`.
"""

from rlsbook.variants.affine_projection import AffineProjection
from rlsbook.variants.bounded import Bounded
from rlsbook.variants.complex_rls import ComplexRLS
from rlsbook.variants.exponential_resetting import ExponentialResetting
from rlsbook.variants.huber import Huber
from rlsbook.variants.multiple_forgetting import MultipleForgetting
from rlsbook.variants.subspace_forgetting import SubspaceForgetting
from rlsbook.variants.variable_forgetting import VariableForgetting

__all__ = [
    "VariableForgetting",
    "ExponentialResetting",
    "SubspaceForgetting",
    "MultipleForgetting",
    "Huber",
    "Bounded",
    "AffineProjection",
    "ComplexRLS",
]
