"""One row for one group, named no more strongly than the data allow."""

import numpy as np
import pandas as pd
import pytest

import wst_runtime as wst
from benchmarks.calibrate import plane_cases as shapes

pytestmark = pytest.mark.filterwarnings("ignore::wst_runtime.WstWarning")

SQUARE = ((0, 1), (0, 1))


def kinds(planted_result):
    return sorted(feature.kind for feature in planted_result.features)


def test_a_planted_clump_and_hole_are_placed_and_measured(planted_result):
    clump, gap = sorted(planted_result.features, key=lambda feature: feature.kind)
    assert (clump.kind, gap.kind) == ("clump", "gap")
    assert (clump.x, clump.y) == pytest.approx((0.3, 0.35), abs=0.01)
    assert (gap.x, gap.y) == pytest.approx((0.6, 0.6), abs=0.02)
    assert clump.excess == pytest.approx(80, abs=3 * clump.excess_error)
    assert gap.excess == pytest.approx(-4000 * np.pi * 0.08**2, abs=3 * gap.excess_error)
    assert clump.radius_x / clump.radius_y == pytest.approx(planted_result.aspect)
    assert all(planted_result.fap <= f.fap <= f.turn_fap <= 0.05 for f in planted_result.features)


def test_the_error_of_the_excess_is_its_scatter():
    rng, pulls = np.random.default_rng(1), []
    for _ in range(20):
        points = np.hstack((rng.random((2, 2000)), rng.normal(0.5, 0.025, (2, rng.poisson(120)))))
        row = wst.analyze2d(*points, bounds=SQUARE).features[0]
        pulls.append((row.excess - 120) / row.excess_error)
    assert abs(np.mean(pulls)) < 0.75 and 0.55 < np.std(pulls) < 1.5


@pytest.mark.parametrize("shape", [shapes.gaussian, shapes.tilted, shapes.student])
def test_a_smooth_hump_is_one_clump_without_its_ring(shape):
    assert kinds(wst.analyze2d(*shape(4000, np.random.default_rng(2)))) == ["clump"]


@pytest.mark.parametrize("shape", [shapes.disc, shapes.filament])
def test_a_rim_or_a_filament_is_no_second_clump_and_no_gap(shape):
    found = kinds(wst.analyze2d(*shape(4000, np.random.default_rng(3))))
    assert found.count("clump") == 1 and "gap" not in found


def test_a_filament_across_the_field_is_a_ridge():
    rng = np.random.default_rng(4)
    line = [rng.random(800), rng.normal(0.5, 0.015, 800)]
    found = kinds(wst.analyze2d(*np.hstack((rng.random((2, 3000)), line)), bounds=SQUARE, aspect=1))
    assert "ridge" in found and not {"clump", "gap"} & set(found)


def test_a_ring_of_points_has_a_gap_and_no_clump():
    rng = np.random.default_rng(10)
    angle = rng.uniform(0, 2 * np.pi, 2000)
    found = kinds(wst.analyze2d(*rng.normal([np.cos(angle), np.sin(angle)], 0.1)))
    assert found.count("gap") == 1 and "clump" not in found


def test_a_convex_tail_is_no_row():
    x, y = np.random.default_rng(11).exponential(size=(2, 5000))
    result = wst.analyze2d(x, y, bounds=((0, None), (0, None)))
    assert result.fap < 1e-6 and not result.features


def test_groups_far_apart_are_no_line():
    points = np.random.default_rng(12).normal(size=(2, 1000))
    points[:, :500] += 5000
    assert kinds(wst.analyze2d(*points, aspect=1)) == ["clump", "clump"]


def test_two_groups_are_two_rows_and_their_blend_is_none():
    points = np.random.default_rng(5).normal(size=(2, 3000))
    points[0, :1000] += 6
    rows = wst.analyze2d(*points, aspect=1).features
    assert [(f.kind, round(f.x), round(f.excess, -3)) for f in rows] == [
        ("clump", 0, 2000),
        ("clump", 6, 1000),
    ]


def test_a_narrow_group_on_a_hump_has_its_own_sigma():
    rng = np.random.default_rng(6)
    points = np.hstack((rng.normal(size=(2, 5000)), rng.normal(0.8, 0.04, (2, 80))))
    hump, narrow = wst.analyze2d(*points).features
    assert (hump.kind, narrow.kind) == ("clump", "clump") and 3 < narrow.sigma < 12 < hump.sigma


def test_against_a_control_only_the_difference_is_listed():
    rng = np.random.default_rng(7)
    plain, extra = rng.normal(size=(2, 3000)), rng.normal(0.7, 0.06, (2, 100))
    richer = np.hstack((rng.normal(size=(2, 3000)), extra))
    for sample, control, kind in ((richer, plain, "clump"), (plain, richer, "gap")):
        (row,) = wst.analyze2d(*sample, control=control).features
        assert (row.kind, round(row.x, 1), round(row.y, 1)) == (kind, 0.7, 0.7)


def test_weights_undo_an_incomplete_patch():
    rng = np.random.default_rng(8)
    points = rng.random((2, 8000))
    seen = 1 - 0.75 * np.exp(-np.sum((points - 0.5) ** 2, axis=0) / 0.01)
    kept = rng.random(8000) < seen
    assert kinds(wst.analyze2d(*points[:, kept], bounds=SQUARE)) == ["gap"]
    weighted = wst.analyze2d(*points[:, kept], bounds=SQUARE, weights=1 / seen[kept])
    assert not weighted.features and weighted.effective_n < weighted.n and weighted.maps


def test_false_alarms_in_a_uniform_square_are_rare():
    rng = np.random.default_rng(9)
    faps = [wst.analyze2d(*rng.random((2, 2000)), bounds=SQUARE).fap for _ in range(40)]
    assert 0.2 < np.mean(np.less(faps, 0.5)) < 0.7


def test_the_moving_groups_of_the_solar_neighbourhood(shared):
    stars = pd.read_csv(shared("data/uv_rave_tgas.csv.gz"))
    rows = wst.analyze2d(stars.U, stars.V).features
    for u, v in ((-42, -16), (7, 7), (-13, -24), (-11, -4), (-30, -48)):
        near = [f for f in rows if np.hypot(f.x - u, f.y - v) < 4 and f.parent is not None]
        assert [f.excess > 0 for f in near] == [True]


def test_sixteen_small_groups_are_sixteen_clumps_and_the_ground_between_them_is_no_row():
    points = shapes.lattice(8).repeat(40, axis=1) + shapes.gaussian(640, np.random.default_rng(13))
    rows = wst.analyze2d(*points, aspect=1).features
    assert [row.kind for row in rows] == ["clump"] * 16
    assert [row.excess for row in rows] == pytest.approx([40] * 16, abs=4)


@pytest.mark.parametrize("profile", shapes.PROFILES)
def test_a_group_of_any_profile_is_one_row_that_holds_its_points(profile):
    rng = np.random.default_rng(14)
    points = np.hstack((shapes.PROFILES[profile](1500, rng), rng.uniform(-40, 40, (2, 5000))))
    (row,) = wst.analyze2d(*points, aspect=1, bounds=((-40, 40), (-40, 40))).features
    assert (row.kind, row.parent) == ("clump", None)
    assert row.excess == pytest.approx(1500, rel=0.15) and row.radius_x == pytest.approx(
        2, rel=0.15
    )


def test_a_detail_has_a_parent_which_keeps_its_name():
    rng = np.random.default_rng(15)
    points = np.hstack((rng.normal(size=(2, 5000)), rng.normal([[0.4], [0.2]], 0.02, (2, 80))))
    result = wst.analyze2d(*points)
    assert [(row.kind, row.parent) for row in result.features] == [("clump", None), ("clump", 0)]
    assert "\n2    clump " in str(result) and result.to_table()["parent"][1] == 0


def test_the_fap_that_is_asked_for_only_filters_and_names(shared):
    galaxies = pd.read_csv(shared("data/shapley.csv"))
    loose, usual, strict = (
        wst.analyze2d(galaxies.ra, galaxies.dec, fap=fap).features for fap in (0.6, 0.05, 1e-6)
    )
    assert len(loose) > len(usual) > len(strict) > 2
    for rows, fap in ((usual, 0.05), (strict, 1e-6)):
        numbers = [(f.x, f.y, f.excess, f.fap, f.turn_fap) for f in loose if f.fap <= fap]
        assert [(f.x, f.y, f.excess, f.fap, f.turn_fap) for f in rows] == numbers
        assert [f.kind in ("clump", "gap") for f in rows] == [f.turn_fap <= fap for f in rows]


def test_against_a_control_both_the_surplus_and_the_deficit_are_listed():
    rng = np.random.default_rng(16)
    sample, control = ([rng.beta(*shape, 600), rng.random(600)] for shape in ((2, 1), (1, 2)))
    rows = wst.analyze2d(*sample, control=control, bounds=SQUARE).features
    assert sorted((row.x > 0.5, row.excess > 0) for row in rows) == [(False, False), (True, True)]


def test_the_eunomia_family_does_not_take_in_the_belt_that_it_lies_on(shared):
    orbits = pd.read_csv(shared("data/asteroids_proper.csv.gz"))
    rows = wst.analyze2d(orbits.ep, orbits.sinip, scales=(0.005, None)).features
    row = min(rows, key=lambda row: np.hypot(row.x - 0.15, row.y - 0.226))
    # The family runs from about 0.11 to 0.19 in eccentricity, and the belt from 0.03 to 0.28.
    assert row.kind == "clump" and 0.01 < row.radius_x < 0.04
