"""Short names for array types."""

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
