"""The real data sets, the tables that the sources print, and scenarios for simulations.

Third-party files are found in the folder ``RLSBOOK_DATA`` or the user's cache, or are downloaded.
A loader that cannot get its file raises :class:`MissingData`.
"""

from rlsbook.datasets.cross_products import reed_cross_products
from rlsbook.datasets.locate import MissingData
from rlsbook.datasets.published import spall_tables
from rlsbook.datasets.scenarios import SCENARIOS
from rlsbook.datasets.sets import (
    NIST_SETS,
    REED_TERMS,
    CertifiedProblem,
    Reeds,
    Signals,
    load_dryer,
    load_gas_furnace,
    load_nist,
    load_reactor,
    load_reeds,
    load_speech,
)

__all__ = [
    "load_reeds",
    "Reeds",
    "REED_TERMS",
    "reed_cross_products",
    "spall_tables",
    "load_dryer",
    "load_gas_furnace",
    "load_reactor",
    "Signals",
    "load_speech",
    "load_nist",
    "CertifiedProblem",
    "NIST_SETS",
    "MissingData",
    "SCENARIOS",
]
