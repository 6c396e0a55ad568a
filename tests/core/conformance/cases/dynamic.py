"""The modes of instrumental variables and the dynamic models."""

import rlsbook as rb

CASES = {
    "RecursiveIV": lambda lam=1.0: rb.RecursiveIV(3, forgetting=lam),
    "RecursiveARX": lambda lam=1.0: rb.RecursiveARX(
        1, [1, 1, 2], [0, 0, 0], adaptation=rb.Forgetting(lam)
    ),
    "RecursiveARX-gradient": lambda: rb.RecursiveARX(
        1, [1, 1, 1], [0, 0, 0], adaptation=rb.Gradient(0.02)
    ),
    "RecursiveARMAX": lambda lam=1.0: rb.RecursiveARMAX(
        1, [1, 1, 1], 1, [0, 0, 0], adaptation=rb.Forgetting(lam)
    ),
    "RecursiveARMAX-cured": lambda: rb.RecursiveARMAX(
        1, [1, 1, 1], 1, [0, 0, 0], adaptation=rb.Forgetting(0.98, directional=True, P_max=1.0)
    ),
    "RecursiveARMAX-plr": lambda: rb.RecursiveARMAX(
        1, [1, 1, 1], 1, [0, 0, 0], method="plr", adaptation=rb.NormalizedGradient(0.2)
    ),
    "RecursiveOE": lambda: rb.RecursiveOE(
        [1, 1, 1], [1, 0, 1], [0, 0, 0], adaptation=rb.RandomWalk(1e-6, 0.1), P0=10
    ),
    "RecursiveBJ": lambda: rb.RecursiveBJ([1, 1, 1], 1, 1, [1, 0, 0], [0, 0, 0]),
}
