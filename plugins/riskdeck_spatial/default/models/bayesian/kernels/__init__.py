"""Log densities with hand-written gradients, compiled by Numba. Each is tested against its ``to_pymc``."""

import math

LOGISTIC_VARIANCE = math.pi**2 / 3
