"""The ellipse and the excess of a group, and the errors of its centre."""

import numpy as np
import pytest

import wst_runtime as wst
from benchmarks.calibrate.plane_cases import PROFILES
from wst_runtime._input.sphere import Projection

SQUARE = ((0, 1), (0, 1))

pytestmark = pytest.mark.filterwarnings("ignore::wst_runtime.WstWarning", "error::RuntimeWarning")


def test_the_ellipse_of_a_tilted_group_is_in_the_units_of_each_column():
    rng = np.random.default_rng(0)
    group = rng.multivariate_normal((0.5, 0.5), 0.02**2 * np.array([[4, -1.2], [-1.2, 1]]), 2000)
    x, y = np.vstack([group, rng.random((5000, 2))]).T
    (row,) = wst.analyze2d(x, 100 * y, bounds=((0, 1), (0, 100)), fap=1e-3).features
    assert (row.width_x, row.width_y, row.correlation) == pytest.approx((0.04, 2, -0.6), rel=0.1)
    least = np.array([0.04, 2]) / np.sqrt(2000)  # the error of the mean, with no ground
    assert (least < [row.x_error, row.y_error]).all()
    assert (2 * least > [row.x_error, row.y_error]).all()


def test_the_errors_of_the_centre_are_its_scatter():
    rng, pulls = np.random.default_rng(1), []
    for _ in range(20):
        points = np.hstack((rng.random((2, 1500)), rng.normal(0.5, 0.02, (2, 150))))
        row = wst.analyze2d(*points, bounds=SQUARE, scales=(0.02, 0.1)).features[0]
        pulls += [(row.x - 0.5) / row.x_error, (row.y - 0.5) / row.y_error]
    assert abs(np.std(pulls) - 1) < 0.35  # which is three times its own error


@pytest.mark.parametrize("reference", ["none", "smooth", "control"])
def test_a_group_with_wings_against_any_reference(reference):
    rng = np.random.default_rng(2)
    group = 0.5 + 0.012 * PROFILES["Plummer"](800, rng)
    options = {
        "none": {},
        "smooth": {"null": "smooth"},
        "control": {"control": tuple(rng.random((2, 10_000)))},
    }[reference]
    points = np.hstack((group, rng.random((2, 5000))))
    row = wst.analyze2d(*points, bounds=SQUARE, fap=1e-3, **options).features[0]
    assert not row.excess_is_lower_bound and abs(row.excess - 800) < 3 * row.excess_error < 200


def test_two_groups_that_overlap_are_measured_together():
    bounds = 0
    for rng in map(np.random.default_rng, range(3)):
        points = np.vstack((rng.normal(0, 1, (3000, 2)), rng.normal((4, 0), 1, (1500, 2))))
        rows = wst.analyze2d(*points.T).features
        for row, x, size in zip(rows, (0, 4), (3000, 1500), strict=True):
            assert abs(row.x - x) < 3 * row.x_error
            if row.excess_is_lower_bound:
                bounds += 1
                assert row.excess < size
            else:
                assert abs(row.excess - size) < 3 * row.excess_error < size / 5
    assert bounds <= 1


def test_a_stream_has_a_lower_bound():
    rng = np.random.default_rng(3)
    points = np.hstack((rng.random((2, 5000)), [rng.random(1000), rng.normal(0.5, 0.004, 1000)]))
    result = wst.analyze2d(*points, bounds=SQUARE, fap=1e-3)
    assert all(row.excess_is_lower_bound for row in result.features) and "≥" in str(result)
    assert 200 < sum(row.excess for row in result.features) < 1000


def test_on_the_sky_the_ellipse_runs_east_and_north_at_the_group():
    rng = np.random.default_rng(4)
    field = Projection(0, 70).to_sky(*rng.uniform(-15, 15, (2, 6000)))
    group = Projection(28, 71).to_sky(rng.normal(0, 0.6, 1500), rng.normal(0, 0.2, 1500))
    ra, dec = np.hstack((field, group))
    result = wst.analyze2d(ra, dec, sky=True, footprint="hull", fap=1e-3)
    (row,) = result.features
    assert (row.width_x, row.width_y) == pytest.approx((0.6, 0.2), rel=0.1)
    assert abs(row.correlation) < 0.1  # on the projection's own axes it is 0.7
    assert result.membership(*group).mean() > 0.9 > 0.05 > result.membership(*field).mean()
