"""The address under which stored pickles know the estimators. See ``core/past.py``."""

from rlsbook.core.past import open_old_addresses

__path__: list[str] = []  # a package, so that its old modules may be imported
open_old_addresses()
