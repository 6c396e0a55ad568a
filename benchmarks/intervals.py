"""How often the dynamic models' 95% intervals cover the truth, and how often they warn.

The random plants are those of the tests. A module named ``coverage`` would shadow one that Numba
imports.
"""

import sys
from importlib import import_module
from pathlib import Path

import numpy as np

MODELS, ROWS, SEED = ("ARX", "ARMAX", "OE", "BJ"), 5000, 21
#: How many plants have noise for an input, and how many each other experiment.
PLANTS, OTHER_PLANTS = 300, 40


def report() -> str:
    """Return the table. Its first shares are of all the plants' parameters but the constant."""
    sys.path.append(str(Path(__file__).parents[1]))
    plants = import_module("tests.dynamic.plants")
    lines = [
        "| Input | Model | Covered | NaN | Not identified | Warned | Plants with a miss of 5 |",
        "|---|---|--:|--:|--:|--:|--:|",
    ]
    for experiment in plants.EXPERIMENTS:
        count = PLANTS if experiment == "noise" else OTHER_PLANTS
        for model in MODELS:
            scores, warned, identified = zip(
                *plants.outcomes(model, count, ROWS, SEED, experiment), strict=True
            )
            errors = np.abs(np.concatenate(scores))
            void = np.isnan(errors)
            shares = errors[~void] < 1.96, void, np.logical_not(identified), warned
            cells = " | ".join(f"{np.mean(share):.1%}" if len(share) else "–" for share in shares)
            misses = sum((np.abs(plant) > 5).any() for plant in scores)
            lines.append(f"| {experiment} | {model} | {cells} | {misses} of {count} |")
    return "\n".join(lines)
