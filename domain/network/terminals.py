"""A branch's terminal status: the set of ends at which it is disconnected, one bit for each."""

import numpy as np
from numpy.typing import NDArray

CLOSED, OPEN_AT_FROM, OPEN_AT_TO, OPEN_AT_BOTH = range(4)
Statuses = NDArray[np.uint8]
