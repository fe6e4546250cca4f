"""Type aliases shared by numerical code."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Seed = np.random.Generator | int | None
