"""Work arrays that a loop over blocks uses again and again.

Dask's workers set the allocator to give freed memory back to the system at once. A fresh array for
each block then costs more in page faults than the arithmetic on it.
"""

import numpy as np
from numpy.typing import DTypeLike


class Scratch:
    """A store of named work arrays, for one thread.

    What was under a name is lost when that name is next used.
    """

    def __init__(self) -> None:
        self._arrays: dict[str, np.ndarray] = {}

    def __call__(self, name: str, length: int, dtype: DTypeLike = float) -> np.ndarray:
        """Return the work array of this name, with this length and arbitrary contents."""
        if name not in self._arrays or len(self._arrays[name]) < length:
            self._arrays[name] = np.empty(length, dtype)
        return self._arrays[name][:length]
