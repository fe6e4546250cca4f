"""How the kernels are compiled."""

import numba

# Infinities and NaN keep their meaning, and sums their order.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "arcp", "nsz"}}

compiled = numba.njit(cache=True, **_OPTIONS)
"""For a kernel that Python calls."""

inner = numba.extending.register_jitable(no_cfunc_wrapper=True, **_OPTIONS)
"""For one that only other kernels call. Without wrappers for Python, it compiles faster."""
