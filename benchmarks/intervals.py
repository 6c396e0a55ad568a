"""How often the dynamic models' 95% intervals cover the truth, on random plants.

The plants are those of the tests. A module named ``coverage`` would shadow one that Numba imports.
"""

import sys
from importlib import import_module
from pathlib import Path

import numpy as np

PLANTS, SEED = 300, 21


def report() -> str:
    """Return the table. Its shares are of all the plants' parameters but the constant."""
    sys.path.append(str(Path(__file__).parents[1]))
    scores = import_module("tests.dynamic.plants").scores
    lines = [
        "| Model | Rows | Covered | NaN, no slow pole | NaN, slow pole | Plants with a miss of 5 |",
        "|---|--:|--:|--:|--:|--:|",
    ]
    for rows in (5000, 1500):
        for model in ("ARX", "ARMAX", "OE", "BJ"):
            plants = [np.abs(errors) for errors in scores(model, PLANTS, rows, SEED)]
            errors = np.concatenate(plants)
            covered = np.mean(errors[~np.isnan(errors)] < 1.96)
            voids = [np.isnan(np.concatenate(plants[slow::2])).mean() for slow in (0, 1)]
            shares = " | ".join(f"{share:.1%}" for share in (covered, *voids))
            misses = sum((errors > 5).any() for errors in plants)
            lines.append(f"| {model} | {rows:,} | {shares} | {misses} |")
    return "\n".join(lines)
