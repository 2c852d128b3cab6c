"""`null="smooth"` in a plane: the spline, what it absorbs, and the samples that it takes."""

import dask.array as da
import numpy as np
import pytest

import wst_runtime as wst
from benchmarks.calibrate import plane_cases as shapes
from wst_runtime._reference.plane_bells import CellBell, left_by_fit
from wst_runtime._reference.plane_spline import AxisSpline, GridCounts, TensorDesign, fit_surface

pytestmark = pytest.mark.filterwarnings("ignore::wst_runtime.WstWarning")


def smooth(*sample, **options):
    return wst.analyze2d(*sample, null="smooth", **options)


def with_group(seed, n, count, width, centre=(1, 0.5)):
    rng = np.random.default_rng(seed)
    group = np.array(centre)[:, None] + width * shapes.gaussian(count, rng)
    return np.hstack((shapes.gaussian(n, rng), group))


def sure_rows(result):
    return [(f.kind, round(f.x, 1), round(f.y, 1)) for f in result.features if f.sigma > 3.3]


def test_the_tensor_design_against_the_whole_matrix():
    rng = np.random.default_rng(0)
    along_x, along_y, used = rng.random((7, 3)), rng.random((5, 4)), rng.random((7, 5)) < 0.7
    design, matrix = TensorDesign(along_x, along_y, used), np.kron(along_x, along_y)[used.ravel()]
    theta, masses = rng.normal(size=12), rng.random(used.sum())
    np.testing.assert_allclose(design.at(theta), matrix @ theta)
    np.testing.assert_allclose(design.sums(masses), masses @ matrix)
    np.testing.assert_allclose(design.gram(masses), (matrix.T * masses) @ matrix)


@pytest.mark.parametrize("has_mask", [False, True])
def test_the_variance_that_the_fit_leaves_against_simulated_fits(has_mask):
    rng, edges = np.random.default_rng(1), np.linspace(-2, 2, 17)
    middles, ones = edges[:-1] + 1 / 8, np.ones((16, 16))
    truth = 400 * np.exp(-np.add.outer(middles**2, middles**2) / 2)
    masked = has_mask & (np.hypot(middles[:, None], middles) < 0.6)
    splines, bell = (AxisSpline.on(edges, 10**4),) * 2, CellBell.of_width((edges, edges), 0.3)

    def fitted(weights):
        return fit_surface(splines, GridCounts((edges, edges), weights, ones, ones / 16), masked)

    np.testing.assert_allclose(fitted(truth).expected, truth, rtol=1e-4)
    residuals, lefts = [], []
    for draw in rng.poisson(truth, (150, 16, 16)).astype(float):
        surface = fitted(draw)  # each draw chooses its own stiffness
        residuals.append(bell.sums(draw - surface.expected)[7, 8])
        lefts.append(left_by_fit(surface, surface.free_scores(), 0.3)[7, 8])
    before = (bell.along_x**2 @ truth @ bell.along_y.T**2)[7, 8]
    assert np.mean(np.square(residuals) / lefts) / before == pytest.approx(1, rel=0.3)
    assert (np.median(lefts) > 1) == has_mask


@pytest.mark.parametrize("hump", [*shapes.HUMPS.values(), shapes.student])
def test_a_hump_is_ground(hump):
    result = smooth(*hump(5000, np.random.default_rng(2)))
    assert result.fap > 1e-3 and not result.warnings and "summit, is part of it" in str(result)


@pytest.mark.parametrize(("count", "width"), [(90, 0.05), (1500, 0.1), (15_000, 0.03)])
def test_a_group_of_any_strength_is_one_row_and_does_not_pull_the_ground(count, width):
    result = smooth(*with_group(3, 8000, count, width))
    assert sure_rows(result) == [("clump", 1.0, 0.5)]
    assert result.features[0].excess == pytest.approx(
        count, abs=3 * result.features[0].excess_error
    )


def test_a_hole_in_a_slope_is_a_gap():
    points = shapes.gaussian(10_000, np.random.default_rng(4))
    assert sure_rows(smooth(*points[:, np.hypot(points[0] + 1, points[1]) > 0.2])) == [
        ("gap", -1, 0)
    ]


def test_a_group_beside_a_bound_has_the_excess_that_lies_within():
    rng = np.random.default_rng(5)
    points = np.hstack((rng.random((2, 3000)), rng.normal([[0.99], [0.5]], 0.015, (2, 200))))
    row = smooth(*points, bounds=((0, 1), (0, 1))).features[0]
    assert 0.97 < row.x <= 1 and row.excess == pytest.approx(
        np.sum(points[0, 3000:] <= 1), rel=0.15
    )


def test_weights_that_undo_a_selection_leave_no_row():
    rng = np.random.default_rng(6)
    points = shapes.gaussian(20_000, rng)
    seen = 1 - 0.8 * np.exp(-np.sum((points - 0.5) ** 2, axis=0) / 0.05)
    kept = rng.random(20_000) < seen
    assert sure_rows(smooth(*points[:, kept])) == [("gap", 0.5, 0.5)]
    assert not sure_rows(smooth(*points[:, kept], weights=1 / seen[kept]))


def test_a_histogram_and_rounded_values_give_the_group_and_no_comb():
    points = with_group(7, 200_000, 1200, 0.15)
    histogram = np.histogram2d(*points, bins=60, range=((-3, 3), (-3, 3)))
    for result in (smooth(histogram), smooth(*np.round(points, 1))):
        assert sure_rows(result) == [("clump", 1.0, 0.5)]


def test_the_outer_bins_of_rounded_values_may_be_half_filled():
    result = smooth(*np.round(np.random.default_rng(8).random((2, 50_000)) * 40))
    assert result.fap > 1e-3 and "beyond its ends" in str(result)


def test_dask_and_log_give_what_plain_arrays_do():
    points = with_group(9, 4000, 90, 0.05)
    plain = smooth(*points).features[0]
    lazy = smooth(*(da.from_array(10**each, 1500) for each in points), log=True).features[0]
    assert (np.log10(lazy.x), lazy.sigma) == pytest.approx((plain.x, plain.sigma), rel=1e-4)


def test_a_ground_that_has_taken_in_peaks_draws_a_warning():
    points = shapes.gaussian(4000, np.random.default_rng(10))
    points[0, :2000] += 6
    assert any("2 separate peaks" in text for text in smooth(*points).warnings)


@pytest.mark.parametrize(
    ("size", "options", "message"),
    [
        (500, {"null": "flat"}, "must be 'smooth' or None"),
        (500, {"control": np.eye(2, 50)}, "not both"),
        (60, {}, "at least 100 points"),
        (500, {"rounding": 2}, "at least 8 bins"),
    ],
)
def test_what_has_no_smooth_ground_is_refused(size, options, message):
    points = shapes.gaussian(size, np.random.default_rng(11))
    if "rounding" in options:
        points = 2 * np.round(points / 2)
    with pytest.raises(wst.InputError, match=message):
        wst.analyze2d(*points, **{"null": "smooth"} | options)
