import numpy as np
import pytest

from wst_runtime._input.sorting import LONG, sorted_copy


def with_holes(share):
    def draw(rng, n):
        holes = rng.choice([np.nan, np.nan, np.nan, np.inf, -np.inf], n)
        return np.where(rng.random(n) < share, holes, rng.normal(size=n))

    return draw


DRAWS = {
    "float32": lambda rng, n: rng.random(n, np.float32),
    "int64": lambda rng, n: rng.integers(-(2**63), 2**63 - 1, n),
    "ties": lambda rng, n: rng.integers(0, 3, n),
    "strided": lambda rng, n: rng.random((n, 2))[::-1, 0],
    "a few not finite": with_holes(0.001),
    "mostly not finite": with_holes(0.95),
}


@pytest.mark.parametrize("draw", DRAWS.values(), ids=DRAWS)
def test_a_long_array_is_sorted_as_numpy_sorts_it_and_left_alone(draw):
    values = draw(np.random.default_rng(0), LONG + 1)
    before = values.copy()
    np.testing.assert_array_equal(sorted_copy(values), np.sort(before), strict=True)
    np.testing.assert_array_equal(values, before)
