"""The modes of LMS and the Kalman filter."""

import numpy as np

import rlsbook as rb

CASES = {
    "LMS": lambda: rb.LMS(3, gain=0.05),
    "LMS-decaying": lambda: rb.LMS(3, gain=rb.DecayingGain(2.0, offset=20)),
    "LMS-norm": lambda: rb.LMS(3, gain=0.05, normalize="norm"),
    "LMS-power": lambda: rb.LMS(3, gain=0.2, normalize="power"),
    "LMS-implicit": lambda: rb.LMS(3, gain=0.1, normalize="implicit"),
    "LMS-auto": lambda: rb.LMS(3, gain=0.2, normalize="power", epsilon="auto"),
    "LMS-leaky": lambda: rb.LMS(3, gain=0.2, normalize="power", epsilon=0.5, leakage=1e-3),
    "Kalman": lambda: rb.Kalman(3, Q=1e-4, noise_var=0.1, P0=10),
    "Kalman-transition": lambda: rb.Kalman(
        3, Q=np.diag([1e-2, 1e-3, 0]), noise_var=0.1, P0=10, transition=np.diag([0.999, 1, 1])
    ),
}
