"""The modes of GWVRRLS."""

import rlsbook as rb

CASES = {
    "GWVRRLS": lambda lam=1.0: rb.GWVRRLS(3, R=0.1, forgetting=lam),
    "GWVRRLS-removed": lambda lam=1.0: rb.GWVRRLS(
        3, R=rb.schedules.until_full_rank(0.1), alpha=rb.schedules.previous(), forgetting=lam
    ),
    "GWVRRLS-null-space": lambda: rb.GWVRRLS(
        3, R=rb.schedules.null_space(1.0), alpha=rb.schedules.lagged(3)
    ),
    "GWVRRLS-averaged": lambda lam=0.99: rb.GWVRRLS(
        3, R=1.0, alpha=rb.schedules.averaged(4), forgetting=lam
    ),
    "GWVRRLS-fading": lambda lam=1.0: rb.GWVRRLS(
        3, R=rb.schedules.fading(1.0, 0.8, cutoff=50), forgetting=lam
    ),
    "GWVRRLS-window": lambda: rb.GWVRRLS(
        3, R=0.1, alpha=rb.schedules.averaged(2), forgetting=0.98, window=25
    ),
    "GWVRRLS-window-removed": lambda: rb.GWVRRLS(3, R=rb.schedules.null_space(1.0), window=18),
}
