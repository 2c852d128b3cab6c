"""Each rule of a plane's table is needed: its case comes out right with it, and wrong without."""

from unittest import mock

import numpy as np
import pytest

import wst_runtime as wst
from benchmarks.calibrate import plane_cases as shapes

pytestmark = pytest.mark.filterwarnings("ignore::wst_runtime.WstWarning")

SQUARE = ((0, 1), (0, 1))


def kinds(*points, **options):
    return sorted(row.kind for row in wst.analyze2d(*np.hstack(points), **options).features)


def group(rng, centre, width, n):
    return np.array(centre)[:, None] + width * shapes.gaussian(n, rng)


def ring(rng):
    angle = rng.uniform(0, 2 * np.pi, 2000)
    found = kinds(rng.normal([np.cos(angle), np.sin(angle)], 0.1))
    return found.count("gap") == 1 and "clump" not in found


def arc(rng):
    found = kinds(shapes.filament(1000, rng))
    return found.count("clump") == 1 and "gap" not in found


def disc(rng):
    found = kinds(shapes.disc(4000, rng))
    return found.count("clump") == 1 and "trough" not in found and len(found) <= 3


def tilted_hump(rng):
    rows = wst.analyze2d(*shapes.tilted(4000, rng)).features
    return len(rows) == 1 and np.hypot(rows[0].x, rows[0].y) < 0.1


def convex_tail(rng):
    return not kinds(rng.exponential(size=(2, 5000)), bounds=((0, None), (0, None)))


def peaked_group(rng):
    points = np.hstack((shapes.PROFILES["exponential"](350, rng), group(rng, (25, 0), 1, 1000)))
    rows = wst.analyze2d(*points, aspect=1).features
    return len(rows) == 2 and min(row.sigma for row in rows) > 11


def peaked_groups(rng):
    centres = np.array([(0, 25, 0), (0, 0, 25)]).repeat(350, axis=1)
    return kinds(centres + shapes.PROFILES["exponential"](1050, rng), aspect=1) == ["clump"] * 3


def group_on_a_slope(rng):
    narrow = np.array([[1.2], [0]]) + 0.12 * shapes.PROFILES["exponential"](300, rng)
    return kinds(shapes.gaussian(5000, rng), narrow) == ["clump", "clump"]


def group_on_a_shoulder(rng):
    shoulder, detail = group(rng, (1.3, 0), 0.3, 4500), group(rng, (1.3, 0), 0.03, 400)
    points = np.hstack((shapes.gaussian(200_000, rng), shoulder, detail))
    rows = wst.analyze2d(*points, aspect=1, scales=(0.03, None)).features
    return [row.kind for row in rows if 0.2 < row.radius_x < 1] == ["ridge"]


def curved_surplus(rng):
    points = shapes.gaussian(3000, rng), shapes.filament(1500, rng)
    return "trough" not in kinds(*points, control=shapes.gaussian(9000, rng))


def group_beside_a_bound(rng):
    points = np.hstack((rng.random((2, 3000)), group(rng, (0.99, 0.5), 0.015, 200)))
    return wst.analyze2d(*points, bounds=SQUARE, null="smooth").features[0].sigma > 8


def never(*_, **__):
    return False


def nothing(*_):
    return []


# Each rule with what it would be if it did nothing, its case, and a seed on which it decides.
RULES = {
    "evidence.PeakTests.agrees_with_reference": (never, curved_surplus, 0),
    "evidence.PeakTests.is_a_tail": (never, convex_tail, 0),
    "evidence.PeakTests.is_on_a_crest": (never, disc, 0),
    "evidence.PeakTests.at_its_size": (lambda _, row, __: row, peaked_group, 0),
    "rows.Pursuit2D._causes_of": (nothing, peaked_groups, 0),
    "rows.Pursuit2D._early_details": (nothing, tilted_hump, 2),
    "rows.Pursuit2D._is_first_around": (never, group_beside_a_bound, 0),
    "branches.wider_parts": (nothing, group_on_a_shoulder, 1),
    "measure.has_run_off": (never, group_on_a_slope, 3),
    "prominence.Surroundings.has_a_hollow_top": (never, ring, 3),
    "names.details_of": (nothing, group_on_a_shoulder, 1),
    "names.is_hollow_within": (never, arc, 11),
    "names.peaks_taken": (nothing, arc, 8),
    "prominence._is_rim": (never, ring, 3),
}


@pytest.mark.parametrize("name", RULES)
def test_a_table_goes_wrong_without_each_rule(name):
    idle, is_right, seed = RULES[name]
    assert is_right(np.random.default_rng(seed))
    with mock.patch(f"wst_runtime._plane.{name}", idle):
        assert not is_right(np.random.default_rng(seed))
