import numpy as np
import pytest

from wst_runtime._engine.nearby import RunningTotal, dilate


@pytest.mark.parametrize("span", [60, 100_000], ids=["dense", "sparse"])
@pytest.mark.parametrize("circle", [False, True])
def test_totals_and_neighbours_against_plain_sums(span, circle):
    rng, turn = np.random.default_rng(span), span * circle
    index = np.sort(rng.choice(span, 20, replace=False))
    amounts, edges = rng.random(20), np.concatenate((index, index + 1, [-span, -3, span + 3]))
    total = RunningTotal(index, amounts, turn)
    images = index + turn * np.arange(-circle, circle + 1)[:, None]
    expected = (images < edges[:, None, None]).sum(axis=1) @ amounts - circle * amounts.sum()
    np.testing.assert_allclose(total(edges), expected, atol=1e-12)
    near = index[:, None] + np.arange(-2, 3)
    np.testing.assert_array_equal(dilate(index, 2, turn), np.unique(near % turn if turn else near))
