"""Sort a long array on two threads: the sort can be the largest cost of an analysis."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

LONG = 1 << 20
"""Values below which a second thread saves too little."""


def sorted_copy(values: np.ndarray) -> np.ndarray:
    """Equal to `np.sort(values)`."""
    if len(values) < LONG:
        return np.sort(values)
    middle = len(values) // 2
    split = np.partition(values, middle)
    with ThreadPoolExecutor(1) as pool:
        upper = pool.submit(split[middle:].sort)
        split[:middle].sort()
        upper.result()
    return split
