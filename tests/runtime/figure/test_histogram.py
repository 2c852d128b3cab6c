import numpy as np
import pytest

import wst_runtime as wst

pytestmark = pytest.mark.filterwarnings("ignore::wst_runtime.WstWarning")

RNG = np.random.default_rng(3)
X = RNG.normal(20, 3, 1500)


def drawn(sample, xlim=None, **options):
    result = wst.analyze(sample, wavelets="mhat", **options)
    (bars,) = result.plot(panels="histogram", xlim=xlim).axes[0].patches
    return bars.get_data()[:2]


@pytest.mark.parametrize(
    ("sample", "options"),
    [
        (X, {}),
        (X, {"log": True}),
        (X, {"weights": X**2}),
        (X, {"xlim": (18, 19.5)}),
        (X, {"scales": (1, None)}),
        (X.round(1), {}),
        (X.round(1), {"log": True}),
        (X.round().astype(int), {}),
        (X.round().astype(int), {"log": True}),
        (X.clip(17, 24), {"bounds": (17, 24)}),
        (X.round().clip(17, 24), {"bounds": (17, 24)}),
    ],
)
def test_bars_are_the_histogram_of_the_values(sample, options):
    heights, edges = drawn(sample, **options)
    weights = options.get("weights", np.ones(len(sample)))
    widths = np.diff(np.log10(edges) if options.get("log") else edges)
    expected = np.histogram(sample, edges, weights=weights)[0] / weights.sum()
    np.testing.assert_allclose(heights * widths, expected, atol=1e-9)
    assert np.count_nonzero(expected) >= 6


@pytest.mark.parametrize("sites", [13, 100, 333, 1000, 2021, 3000, 7777])
@pytest.mark.parametrize("step", [1, 0.01])
def test_bins_do_not_beat_against_the_rounding(sites, step):
    values = np.arange(sites) * step
    heights, edges = drawn(values, counts=np.full(sites, 50))
    inside = (edges[:-1] > values[0]) & (edges[1:] < values[-1])
    assert inside.sum() >= 10
    np.testing.assert_allclose(heights[inside], 1 / (sites * step), rtol=0.01)


def test_bins_of_rounded_values_follow_the_sites_under_log():
    values = np.arange(1, 200)
    heights, edges = drawn(values, counts=np.full(len(values), 50), log=True)
    inside = (edges[:-1] > 0.4) & (edges[1:] < 200)
    per_unit = heights * np.diff(np.log10(edges)) / np.diff(edges)
    np.testing.assert_allclose(per_unit[inside], 1 / 199, rtol=0.01)


def test_a_circle_is_continued_past_its_cut():
    angles = np.degrees(RNG.vonmises(0, 3, 800)).round() % 360
    heights, edges = drawn(angles, period=360)
    assert edges[0] <= -180 and edges[-1] >= 180
    expected = np.histogram(np.concatenate((angles - 360, angles)), edges)[0] / len(angles)
    np.testing.assert_allclose(heights * np.diff(edges), expected, atol=1e-9)


def test_bars_end_at_the_bounds():
    edges = drawn(RNG.random(500), bounds=(0, 1))[1]
    np.testing.assert_allclose(edges[[0, -1]], (0, 1), atol=1e-9)


def test_mixed_precisions_under_log_leave_no_wide_bar():
    x = 10 ** np.random.default_rng(0).normal(1.5, 0.5, 7000)
    x[::3], x[1::3] = x[::3].round(), x[1::3].round(1)
    edges = drawn(x[x > 0], log=True, scales=(0.1, None))[1]
    edges = edges[(edges > 10) & (edges < 300)]
    assert np.diff(np.log10(edges)).max() < 0.1 and len(edges) > 20
    np.testing.assert_allclose(edges % 1, 0.5, atol=1e-6)


@pytest.mark.parametrize("log", [False, True])
def test_bars_of_unequal_bins_end_where_the_bins_do(log):
    borders = np.r_[np.arange(1, 30), np.arange(30, 121, 5)]
    widths = np.diff(borders)
    heights, edges = drawn(borders[:-1] + widths / 2, counts=50 * widths, rounding=widths, log=log)
    inside = (edges[:-1] > 0.999) & (edges[1:] < 120.001)
    per_unit = heights * np.diff(np.log10(edges) if log else edges) / np.diff(edges)
    np.testing.assert_allclose(per_unit[inside], 1 / 119, rtol=1e-6)
    assert inside.sum() >= 10
