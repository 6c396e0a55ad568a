"""The address under which stored pickles know ``DivergenceWarning``."""

from rlsbook.estimators.warnings import DivergenceWarning

__all__ = ["DivergenceWarning"]
