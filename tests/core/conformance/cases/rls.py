"""The modes of RLS."""

import rlsbook as rb

CASES = {
    "RLS": lambda lam=1.0: rb.RLS(3, forgetting=lam),
    "RLS-prior": lambda lam=0.98: rb.RLS(3, forgetting=lam, theta0=[1, 0, -1], P0=10),
    "RLS-window": lambda: rb.RLS(3, window=25),
    "RLS-directional": lambda lam=0.95: rb.RLS(3, forgetting=lam, directional=True),
    "RLS-bounded": lambda lam=0.9: rb.RLS(3, forgetting=lam, P_max=0.15),
}
