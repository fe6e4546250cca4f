"""How the kernels are compiled.

Numba renews a cached kernel only when its own file changes. After editing an ``inner`` function, touch the
files of the ``compiled`` ones that call it.
"""

import numba

# Infinities and NaN keep their meaning, and sums their order.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "arcp", "nsz"}}

compiled = numba.njit(cache=True, **_OPTIONS)
"""For a kernel that Python calls."""

inner = numba.extending.register_jitable(no_cfunc_wrapper=True, **_OPTIONS)
"""For one that only other kernels call. Without wrappers for Python, it compiles faster."""
