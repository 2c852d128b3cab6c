"""The simulated cases of two dimensions: null samples, single peaks, and planted groups."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import wst_runtime as wst
from benchmarks.calibrate.cases import Case, Rng
from benchmarks.marron_wand import Floats

LEVELS = (0.2, 0.05)
CLUSTER_SIZES = (25, 100)
"""The values of HDBSCAN's min_cluster_size for one planted thing."""

LATTICE_CLUSTER_SIZES = (10, 25)
L_CORNERS = ((0, 0), (1, 0), (1, 0.4), (0.4, 0.4), (0.4, 1), (0, 1))

_SQUARE = ((0, 1), (0, 1))
_BACKGROUND = 5000  # uniform points, on which things are planted
_FIVE = 25 * np.array([(0, 0), (1, 0), (0, 1), (1, 1), (2, 0.5)]).T  # the centres of five groups


def uniform(n: int, rng: Rng) -> Floats:
    return rng.random((2, n))


def gaussian(n: int, rng: Rng) -> Floats:
    return rng.normal(size=(2, n))


def student(n: int, rng: Rng, freedom: int = 3) -> Floats:
    return gaussian(n, rng) / np.sqrt(rng.chisquare(freedom, n) / freedom)


def tilted(n: int, rng: Rng) -> Floats:
    return np.linalg.cholesky([[1, 0.9], [0.9, 1]]) @ gaussian(n, rng)


def disc(n: int, rng: Rng) -> Floats:
    angle = rng.uniform(0, 2 * np.pi, n)
    return np.sqrt(rng.random(n)) * np.array([np.cos(angle), np.sin(angle)])


def filament(n: int, rng: Rng) -> Floats:
    """An arc of radius 1 and width 0.05, along which the density is a normal of 0.8 radians."""
    angle = rng.normal(0, 0.8, n)
    return np.array([np.sin(angle), np.cos(angle)]) + 0.05 * gaussian(n, rng)


def skewed(n: int, rng: Rng) -> Floats:
    x = rng.gumbel(size=n)
    return np.array([x, 0.3 * x + rng.gamma(8, 0.4, n)])


def banana(n: int, rng: Rng) -> Floats:
    x, y = gaussian(n, rng)
    return np.array([x, 0.7 * y + 0.4 * x**2])


def in_disc(x: Floats, y: Floats) -> Any:
    return np.hypot(x, y) < 1


def letter_l(n: int, rng: Rng) -> Floats:
    points = uniform(3 * n, rng)
    return points[:, points.min(axis=0) < 0.4][:, :n]


def sloping(shape: "Shape", n: int, rng: Rng) -> Floats:
    """A level shape, thinned by a factor that grows along x."""
    points = shape(4 * n, rng)
    return points[:, rng.random(4 * n) < 0.6 + 0.35 * points[0]][:, :n]


def polar_cap(n: int, rng: Rng) -> Floats:
    """The longitudes and latitudes of an even field within 30 degrees of a pole."""
    return np.array([rng.uniform(0, 360, n), np.degrees(np.arcsin(rng.uniform(0.866, 1, n)))])


def _round(radii: Floats, rng: Rng) -> Floats:
    angle = rng.uniform(0, 2 * np.pi, len(radii))
    return radii * np.array([np.cos(angle), np.sin(angle)])


Shape = Callable[[int, Rng], Floats]
PROFILES: dict[str, Shape] = {
    "Gaussian": lambda n, rng: 1.43 * gaussian(n, rng),
    "exponential": lambda n, rng: _round(rng.gamma(2, 1, n), rng),
    "Plummer": lambda n, rng: _round(1.68 * np.sqrt(1 / rng.random(n) - 1), rng),
}
"""Round groups, each with half of its points within 1.68."""

_SMOOTH: dict[str, Any] = {"null": "smooth"}
HUMPS: dict[str, Shape] = {
    "tilted": tilted,
    "Student t(5)": partial(student, freedom=5),
    "skewed": skewed,
    "banana": banana,
}
FIELDS: dict[str, tuple[Shape, dict[str, Any]]] = {
    "a level disc": (disc, {"footprint": in_disc}),
    "a level L": (letter_l, {"footprint": L_CORNERS}),
    "a sloping disc, smooth": (partial(sloping, disc), _SMOOTH | {"footprint": in_disc}),
    "a sloping L, smooth": (partial(sloping, letter_l), _SMOOTH | {"footprint": L_CORNERS}),
    "a polar cap in its hull, smooth": (polar_cap, _SMOOTH | {"footprint": "hull", "sky": True}),
}


def _alarms(shape: Shape, n: int, options: dict[str, Any], rng: Rng) -> list[float]:
    fap = wst.analyze2d(*shape(n, rng), **options).fap
    return [fap <= level for level in LEVELS]


def _null(shape: Shape, n: int, rng: Rng) -> list[float]:
    options = {"bounds": _SQUARE} if shape is uniform else {"control": shape(n, rng)}
    return _alarms(shape, n, options, rng)


def _one_peak(shape: Shape, n: int, rng: Rng) -> list[float]:
    x, y = shape(n, rng)
    kinds = [feature.kind for feature in wst.analyze2d(x, y).features]
    return ["gap" in kinds or kinds.count("clump") > 1, "clump" in kinds, len(kinds) > 1]


def _clusters(points: Floats, least: int) -> list[Floats]:
    """Return the median of each cluster that HDBSCAN finds."""
    from sklearn.cluster import HDBSCAN

    labels = HDBSCAN(min_cluster_size=least, copy=True).fit_predict(points.T)
    return [np.median(points[:, labels == k], axis=1) for k in range(labels.max() + 1)]


def _matched(centres: Floats, found: list[Floats]) -> int:
    """Return the number of true centres that have one of those found within 1.5."""
    return sum(any(np.hypot(*(centre - each)) < 1.5 for each in found) for centre in centres.T)


def _bumps(result: wst.Result2D) -> list[Floats]:
    """Return the centres of the clumps and ridges that are no wider than one group."""
    rows = [f for f in result.features if f.kind in ("clump", "ridge") and f.radius_x < 4]
    return [np.array([f.x, f.y]) for f in rows]


def lattice(spacing: float) -> Floats:
    """Return the centres of 16 groups on a triangular lattice."""
    return spacing * np.array([(i + j % 2 / 2, 0.866 * j) for i in range(4) for j in range(4)]).T


def _sixteen(count: int, spacing: float, rng: Rng) -> list[float]:
    """Return the groups found and the other rows; then the same for HDBSCAN, at each size."""
    centres = lattice(spacing)
    points = centres.repeat(count, axis=1) + gaussian(16 * count, rng)
    result = wst.analyze2d(*points, aspect=1)
    found = _matched(centres, _bumps(result))
    outcome: list[float] = [found, len(result.features) - found]
    for least in LATTICE_CLUSTER_SIZES:
        clusters = _clusters(points, least)
        outcome += [_matched(centres, clusters), len(clusters) - _matched(centres, clusters)]
    return outcome


def _five(profile: Shape, count: int, field: int, rng: Rng) -> list[float]:
    """Return whether five separate groups, on a level field or none, have one row each."""
    box = np.array([(-25, 75), (-25, 50)])
    points = _FIVE.repeat(count, axis=1) + profile(5 * count, rng)
    points = np.hstack((points, rng.uniform(box[:, :1], box[:, 1:], (2, field))))
    result = wst.analyze2d(*points, aspect=1, bounds=box.tolist() if field else None)
    return [_matched(_FIVE, _bumps(result)) == len(result.features) == 5]


def _on_a_slope(hump: Shape, n: int, rng: Rng) -> list[float]:
    """Return whether a group of 7σ is listed against a smooth ground, and with no null.

    It lies where the hump has 30 to 60% of its peak density, and is 5 to 12% as wide as that.
    """
    from scipy.spatial import KDTree

    points, many = hump(n, rng), hump(40 * n, rng)
    places, width = hump(200, rng), rng.uniform(0.05, 0.12) * np.linalg.det(np.cov(many)) ** 0.25
    near = KDTree(many.T).query_ball_point(places.T, 2 * width, return_length=True) / 40
    chosen = np.abs(near / near.max() - rng.uniform(0.3, 0.6)).argmin()
    # A matched bell has the noise of the ground within two widths, an area of 4π·width².
    group = places[:, [chosen]] + width * gaussian(rng.poisson(7 * np.sqrt(near[chosen])), rng)
    outcome: list[float] = []
    for options in (_SMOOTH, {}):
        rows = wst.analyze2d(*np.hstack((points, group)), **options).features
        bumps = [f for f in rows if f.kind in ("clump", "ridge") and f.radius_x < 6 * width]
        offsets = [np.array([f.x, f.y]) - places[:, chosen] for f in bumps]
        outcome.append(any(np.hypot(*offset) < 2 * width for offset in offsets))
    return outcome


def _planted(count: int, size: float, rng: Rng) -> list[float]:
    """A Gaussian clump of so many points and this width, or with none an empty hole of this radius.

    For us: listed, named in full, any other row. For HDBSCAN: found, and the other clusters.
    """
    centre, points = rng.uniform(0.25, 0.75, (2, 1)), uniform(_BACKGROUND, rng)
    if count:
        points = np.hstack((points, centre + size * gaussian(count, rng))).clip(0, 1)
    else:
        points = points[:, np.hypot(*(points - centre)) > size]
    kinds, reach = (("clump", "ridge"), 2 * size) if count else (("gap", "trough"), size)
    rows = wst.analyze2d(points[0], points[1], bounds=_SQUARE).features
    at = [
        f.kind
        for f in rows
        if f.kind in kinds and np.hypot(*(centre[:, 0] - np.array((f.x, f.y)))) < reach
    ]
    outcome: list[float] = [bool(at), kinds[0] in at, len(rows) - bool(at)]
    for least in CLUSTER_SIZES:
        centres = _clusters(points, least)
        found = bool(count) and any(np.hypot(*(c - centre[:, 0])) < reach for c in centres)
        outcome += [found, len(centres) - found]
    return outcome


def all_cases() -> Iterator[Case]:
    nulls = {
        "uniform in its bounds": (uniform, 1000, 300),
        "Gaussian against a control": (gaussian, 500, 150),
        "Student t(3) against a control": (student, 500, 150),
    }
    for label, (shape, *counts) in nulls.items():
        for n, trials in zip((1000, 20_000), counts, strict=True):
            yield Case("nulls", label, n, "", trials, partial(_null, shape, n))
    for label, hump in HUMPS.items():
        for n, trials in ((2000, 150), (20_000, 70)):
            yield Case("humps", label, n, "", trials, partial(_alarms, hump, n, _SMOOTH))
        yield Case("slope", label, 20_000, "", 15, partial(_on_a_slope, hump, 20_000))
    for label, (field_shape, options) in FIELDS.items():
        yield Case("fields", label, 5000, "", 200, partial(_alarms, field_shape, 5000, options))
    for count, spacing in ((40, 8), (100, 5)):
        label = f"16 groups of {count}, {spacing} widths apart"
        yield Case("lattice", label, 16 * count, "", 20, partial(_sixteen, count, spacing))
    for name, profile in PROFILES.items():
        for count, field in ((350, 0), (350, 5000), (3000, 0)):
            label = f"{name}, on a field" if field else name
            trial = partial(_five, profile, count, field)
            yield Case("profiles", label, 5 * count + field, "", 15, trial)
    shapes = {
        "round Gaussian": gaussian,
        "tilted Gaussian": tilted,
        "uniform disc": disc,
        "curved filament": filament,
    }
    for label, shape in shapes.items():
        for n, trials in ((1000, 60), (20_000, 20)):
            yield Case("shapes", label, n, "", trials, partial(_one_peak, shape, n))
    strong = (30, 0.01), (60, 0.02), (150, 0.05), (0, 0.04), (0, 0.06)
    for count, size in (*strong, (30, 0.02), (70, 0.05), (0, 0.03)):
        label = f"{count} points of width {size}" if count else f"a hole of radius {size}"
        yield Case("power", label, _BACKGROUND, "", 30, partial(_planted, count, size))
