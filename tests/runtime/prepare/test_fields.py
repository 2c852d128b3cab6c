"""Real fields: footprints, the warning of an edge, and the sky."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.wcs import WCS

import wst_runtime as wst
from benchmarks.calibrate import plane_cases as shapes
from wst_runtime._input.sphere import Projection
from wst_runtime._prepare.coverage import cover
from wst_runtime._prepare.footprint import in_polygon

pytestmark = pytest.mark.filterwarnings("ignore::wst_runtime.WstWarning")

SMOOTH = {"null": "smooth"}


def test_the_coverage_of_a_disc_has_its_area():
    edges = np.linspace(-1.1, 1.3, 65)
    coverage = cover((edges, edges), shapes.in_disc, 1000)
    assert np.sum(coverage.areas * coverage.seen) == pytest.approx(np.pi, rel=1e-4)


@pytest.mark.parametrize("order", [1, -1])
def test_a_polygon_holds_its_sides_and_not_its_notch(order):
    corners = np.array(shapes.L_CORNERS, dtype=float)[::order].T
    points = np.array([(0.2, 0.9), (0, 0.5), (1, 0.2), (0.4, 0.7), (0.7, 0.7), (-0.001, 0.5)]).T
    assert in_polygon(corners, points).tolist() == [True] * 4 + [False] * 2


@pytest.mark.parametrize("options", [{}, SMOOTH])
@pytest.mark.parametrize(
    ("shape", "footprint"),
    [(shapes.disc, shapes.in_disc), (shapes.disc, "hull"), (shapes.letter_l, shapes.L_CORNERS)],
)
def test_the_edge_of_a_footprint_is_no_feature_and_a_group_in_it_is(shape, footprint, options):
    rng = np.random.default_rng(0)
    points = np.hstack((shape(8000, rng), rng.normal(0.2, 0.012, (2, 70))))
    result = wst.analyze2d(*points, footprint=footprint, **options)
    rows = [(f.kind, round(f.x, 1), round(f.y, 1)) for f in result.features if f.sigma > 3]
    assert rows == [("clump", 0.2, 0.2)] and not result.warnings


def test_a_footprint_cuts_the_sample_and_the_control_and_counts_what_it_leaves_out():
    sample, control = np.random.default_rng(1).uniform(-1, 1, (2, 2, 3000))
    result = wst.analyze2d(*sample, control=control, footprint=shapes.in_disc)
    assert result.dropped == {"outside footprint": np.sum(~shapes.in_disc(*sample))}
    assert result.control_n == shapes.in_disc(*control).sum() and result.fap > 0.01


def test_masked_stars_are_no_gaps_and_rounding_makes_no_rim():
    rng = np.random.default_rng(2)
    stars = rng.uniform(-0.7, 0.7, (2, 12))

    def seen(x, y):
        to_stars = np.hypot(x[:, None] - stars[0], y[:, None] - stars[1]).min(axis=1)
        return shapes.in_disc(x, y) & (to_stars > 0.06)

    assert wst.analyze2d(*shapes.disc(15_000, rng), footprint=seen, **SMOOTH).fap > 1e-3
    rounded = np.round(shapes.disc(300_000, rng) * 25) / 25
    assert wst.analyze2d(*rounded, footprint="hull", **SMOOTH).fap > 1e-3


def test_corners_may_have_units_and_are_joined_on_the_axes_of_the_analysis():
    x, y = 10 ** np.random.default_rng(3).random((2, 2000))
    corners = [(1 * u.km, 1), (10_000 * u.m, 1), (1 * u.km, 10)]
    result = wst.analyze2d(x * u.km, y, log=True, footprint=corners)
    assert result.n == np.sum(x * y <= 10)


@pytest.mark.parametrize(
    ("footprint", "message"),
    [
        ("Hull", "or 'hull', not 'Hull'"),
        ([(0, 0), (1, 1)], "at least three pairs"),
        ([(0, 0), (1, 1), (1, 0), (0, 1)], "its sides cross"),
        ([(0, 0), (1, np.nan), (1, 0)], "must be finite"),
        (lambda x, y: x > 0 and y > 0, "must take arrays"),
        (lambda x, y: x, "True or False for each position"),
        (lambda x, y: x > 9, "500 outside footprint"),
    ],
)
def test_a_bad_footprint_is_refused(footprint, message):
    with pytest.raises(wst.InputError, match=message):
        wst.analyze2d(*np.random.default_rng(4).random((2, 500)), footprint=footprint)


def lattice_of_groups(n, rng):
    return shapes.lattice(8).repeat(n // 16, axis=1) + shapes.gaussian(n, rng)


@pytest.mark.parametrize(
    ("shape", "bounds", "has_edge"),
    [
        (shapes.disc, None, True),
        (shapes.letter_l, None, True),
        (shapes.letter_l, ((0, 1), (0, 1)), True),
        (shapes.uniform, ((0, 1), (0, 1)), False),
        *((shape, None, False) for shape in (shapes.tilted, shapes.student, shapes.banana)),
        (lattice_of_groups, None, False),
    ],
)
def test_only_a_sample_that_ends_at_an_edge_is_told_of_the_footprint(shape, bounds, has_edge):
    points = shape(3200, np.random.default_rng(5))
    result = wst.analyze2d(*points, bounds=bounds, fap=1e-300, scales=(0.3, 0.4))
    assert any("footprint" in text for text in result.warnings) == has_edge


@pytest.mark.parametrize("centre", [(10, 20), (359, -89), (200, 70)])
def test_the_projection_against_astropys(centre):
    wcs = WCS(naxis=2)
    wcs.wcs.ctype, wcs.wcs.crval, wcs.wcs.crpix = ["RA---ZEA", "DEC--ZEA"], centre, [1, 1]
    x, y = np.random.default_rng(6).uniform(-40, 40, (2, 50))
    angles = wcs.wcs_pix2world(x, y, 0)
    np.testing.assert_allclose(Projection(*centre).to_sky(x, y), angles, atol=1e-9)
    np.testing.assert_allclose(Projection(*centre).to_plane(*angles), (x, y), atol=1e-9)


def cone(seed, longitude, latitude):
    """Return a cone of 5° with a group of width 0.1° at 2° east of its middle, and that place."""
    rng = np.random.default_rng(seed)
    middle = SkyCoord(longitude * u.deg, latitude * u.deg)
    place = middle.directional_offset_by(90 * u.deg, 2 * u.deg)
    angles = rng.uniform(0, 360, 3150) * u.deg
    field = middle.directional_offset_by(angles[:3000], 5 * np.sqrt(rng.random(3000)) * u.deg)
    group = place.directional_offset_by(angles[3000:], rng.rayleigh(0.1, 150) * u.deg)
    return np.append(field.ra.deg, group.ra.deg), np.append(field.dec.deg, group.dec.deg), place


@pytest.mark.parametrize("middle", [(100, 0), (358, 0), (355, 70), (0, -89.5)])
def test_a_group_has_its_true_place_and_size_anywhere_on_the_sky(middle):
    longitudes, latitudes, place = cone(7, *middle)
    row = wst.analyze2d(longitudes, latitudes, sky=True, footprint="hull").features[0]
    assert SkyCoord(row.x * u.deg, row.y * u.deg).separation(place).deg < 0.03 and 0 <= row.x < 360
    assert row.radius_x == row.radius_y == pytest.approx(0.14, rel=0.15)


def test_angles_in_any_unit_come_back_in_degrees_and_survive_saving(tmp_path):
    longitudes, latitudes, place = cone(8, 350, 60)
    result = wst.analyze2d(
        (longitudes - 360) / 15 * u.hourangle,
        np.radians(latitudes) * u.rad,
        sky=True,
        footprint="hull",
        scales=(3 * u.arcmin, 1 * u.deg),
        **SMOOTH,
    )
    row = result.features[0]
    assert row.x.to_value("deg") == pytest.approx(place.ra.deg - 360, abs=0.06)
    assert row.radius_x.unit == u.deg and result.scales[1] <= 1.0001 * u.deg
    result.save(tmp_path / "sky.wst")
    loaded = wst.load(tmp_path / "sky.wst")
    assert str(loaded) == str(result) and loaded.to_dict() == result.to_dict()
    paragraph = wst.methods_paragraph(loaded)
    assert all(words in paragraph for words in ("Lambert", "convex hull", "smooth ground"))


def test_bounds_and_corners_on_the_sky_may_span_longitude_zero():
    rng = np.random.default_rng(9)
    longitudes = rng.uniform(-30, 30, 8000)
    latitudes = np.degrees(np.arcsin(rng.uniform(0.5, 0.95, 8000)))
    boxed = wst.analyze2d(longitudes % 360, latitudes, sky=True, bounds=((340, 20), (40, 70)))
    assert boxed.n == np.sum((np.abs(longitudes) <= 20) & (latitudes >= 40) & (latitudes <= 70))
    assert boxed.fap > 1e-3

    corners = [(340, 40), (20, 40), (0, 90)]  # the first side is a great circle, which bulges north
    side = np.degrees(
        np.arctan(np.tan(np.radians(40)) * np.cos(np.radians(longitudes)) / np.cos(np.radians(20)))
    )
    cut = wst.analyze2d(longitudes % 360, latitudes, sky=True, footprint=corners, fap=1e-300)
    assert cut.n == np.sum((np.abs(longitudes) <= 20) & (latitudes >= side))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda x, y: (30 * x, y), {}, "too wide to project.*the limit is 60"),
        (lambda x, y: (y, x + 100), {}, "latitude of 1.* beyond 90"),
        (lambda x, y: (np.append(x[20:], [-999] * 20), y), {}, "longitude of -999"),
        (lambda x, y: (x * u.km, y), {}, "must be angles"),
        (lambda x, y: (x, y), {"log": True}, "Leave out log and aspect"),
        (lambda x, y: (x, y), {"bounds": ((0, None), None)}, "both of its bounds"),
        (lambda x, y: (np.histogram2d(x, y),), {}, "histogram cannot be projected"),
    ],
)
def test_what_is_no_field_on_the_sky_is_refused(change, options, message):
    x, y = np.random.default_rng(10).uniform(0, 10, (2, 500))
    with pytest.raises(wst.InputError, match=message):
        wst.analyze2d(*change(x, y), sky=True, **options)
