import numpy as np
import pytest

import wst_runtime as wst

SQUARE = ((0, 1), (0, 1))


@pytest.fixture(scope="session")
def planted():
    """A uniform square with 80 points about (0.3, 0.35), and a hole at (0.6, 0.6)."""
    rng = np.random.default_rng(0)
    points = np.hstack((rng.random((2, 4000)), rng.normal([[0.3], [0.35]], 0.015, (2, 80))))
    return points[:, np.hypot(*(points - 0.6)) > 0.08]


@pytest.fixture(scope="session")
def planted_result(planted):
    """The analysis of the planted square."""
    return wst.analyze2d(*planted, bounds=SQUARE)
