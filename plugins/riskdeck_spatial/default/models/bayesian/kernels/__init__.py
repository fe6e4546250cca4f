"""Log densities with hand-written gradients, compiled by Numba and joined to PyMC by ``fused``.

None has a Numba cache of its own, which would miss a change in another of these files. PyTensor caches
them under a hash of the whole package.
"""

import math

LOGISTIC_VARIANCE = math.pi**2 / 3
