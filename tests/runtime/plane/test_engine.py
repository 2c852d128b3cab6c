"""The fast sums against direct ones, and the false alarm formula against known values."""

import numpy as np
import pytest

import wst_runtime as wst
from wst_generated import plane
from wst_runtime._plane.domain import Volume, count_nodes
from wst_runtime._plane.grid import OCTAVE_SCALES, scale_of
from wst_runtime._plane.group import DEVIATES, SHARES, Group
from wst_runtime._plane.mesh import mesh_of
from wst_runtime._plane.mosaic import Mosaic
from wst_runtime._plane.profile_slopes import profile_slopes
from wst_runtime._plane.region import Region
from wst_runtime._plane.scores import score_layer
from wst_runtime._plane.transform import direct_sums
from wst_runtime._prepare.plane import prepare_plane
from wst_runtime._prepare.points import open_points
from wst_runtime._reference.control import control_plane_rows, open_control_points
from wst_runtime._significance.scores import signed_root


def scene_of(points, weights=None, control=None):
    sample = open_points(*points, weights)
    if control is not None:
        control = open_control_points(sample, control_plane_rows(control, None, None), False)
    prepared = prepare_plane(sample, control)
    axes = prepared.frame.axes
    return prepared.scene, lambda p: np.array(
        [a.from_plain(v) for a, v in zip(axes, p, strict=True)]
    )


def some_nodes(region, layer, step=23):
    rows = np.flatnonzero(layer.score)[::step]
    return rows, np.array(np.meshgrid(*region.axes, indexing="ij")).reshape(2, -1)[:, rows]


@pytest.mark.parametrize("weighted", [False, True])
def test_z_and_the_score_against_direct_sums(weighted):
    rng = np.random.default_rng(1)
    points = np.hstack((rng.standard_t(3, (2, 3000)), rng.normal(0.2, 0.01, (2, 100))))
    weights = rng.uniform(0.5, 2, 3100) if weighted else np.ones(3100)
    scene, internal = scene_of(points, weights)
    compared, errors = 0, []
    for index in scene.indices:
        region = Region.around(scene, index, internal(np.full((2, 1), 0.2))[:, 0], 12)
        layer = score_layer(region, index)
        rows, centres = some_nodes(region, layer, step=23 if weighted else 2)
        sums = direct_sums(internal(points), weights / weights.mean(), centres, scale_of(index))
        fast = [region.rectangles[0].sums(index, plane.psi, k, k).take(rows) for k in (1, 2)]
        assert fast[0] / np.sqrt(fast[1]) == pytest.approx(sums[0] / np.sqrt(sums[1]), abs=1e-3)
        if not weighted:
            root = signed_root(*sums, np.where(sums[0] > 0, -plane.LOWEST, plane.HIGHEST))
            errors += np.abs(layer.score.take(rows) - root).tolist()
        compared += len(rows)
    assert compared > 300
    if not weighted:  # the wavelet's higher powers are narrower, so the nodes give them less well
        assert np.quantile(errors, 0.99) < 1e-3 and max(errors) < 1e-2


def test_the_score_against_a_control_is_welchs_where_it_is_small():
    rng = np.random.default_rng(2)
    first, second = rng.normal(size=(2, 4000)), rng.normal(size=(2, 9000))
    scene, internal = scene_of(first, control=second)
    index = scene.indices[-2 * OCTAVE_SCALES]
    region = Region.around(scene, index, np.zeros(2), 8)
    layer = score_layer(region, index)
    rows, centres = some_nodes(region, layer)
    y1, y2 = (
        plane.psi(np.hypot(*(centres[:, :, None] - internal(p)[:, None])) / scale_of(index))
        for p in (first, second)
    )
    welch = (y1.mean(1) - y2.mean(1)) / np.sqrt(y1.var(1) / 4000 + y2.var(1) / 9000)
    assert np.ptp(welch) > 1 and layer.score.take(rows) == pytest.approx(welch, abs=0.05)


def test_the_count_of_false_alarms_in_a_box_against_a_simulated_gaussian_field():
    """White noise on a torus, smoothed by the wavelet at three scales and searched in a square."""
    rng, size, z = np.random.default_rng(3), 96, 3.5
    lags = np.fft.fftfreq(size, 1 / size)
    kernels = np.array(
        [plane.psi(np.hypot(lags[:, None], lags) / scale_of(k)) for k in range(OCTAVE_SCALES)]
    )
    spectra = np.fft.rfft2(kernels / np.linalg.norm(kernels, axis=(1, 2), keepdims=True))
    fields = (
        np.fft.irfft2(np.fft.rfft2(rng.normal(size=(size, size))) * spectra) for _ in range(1500)
    )
    extremes = np.array([(f[:, :48, :48].max(), -f[:, 48:, 48:].min()) for f in fields])
    counts = np.tile(count_nodes(np.pad(np.ones((48, 48), bool), 1)), (OCTAVE_SCALES, 1))
    mean = Volume(range(OCTAVE_SCALES), counts).prefactor(np.array(z)) * np.exp(-z * z / 2)
    assert np.mean(extremes > z) == pytest.approx(-np.expm1(-mean), rel=0.15)


@pytest.mark.parametrize("wings", [0, 0.2])
def test_what_a_fitted_group_adds_to_the_wavelet_against_a_sum_over_points(wings):
    rng, n = np.random.default_rng(4), 200_000
    covariance, centre = np.array([[9.0, 5.5], [5.5, 4.0]]), np.array([1.0, -0.5])
    widths = np.exp(np.sqrt(wings) * rng.choice(DEVIATES, n, p=SHARES))
    points = centre[:, None] + widths * rng.multivariate_normal((0, 0), covariance, n).T
    for scale in (0.7, 4.0):
        direct = direct_sums(points, 1.0, np.zeros((2, 1)), scale)[:, 0]
        found = Group(centre, covariance, n, wings).kernel_sum(plane.psi, np.zeros(2), scale)
        assert found == pytest.approx(direct[0], abs=4 * np.sqrt(direct[1]))


def test_the_slopes_of_a_profile_against_differences_of_the_group():
    def on_nodes(p):
        root = np.array([[p[3], 0], [p[5], p[4]]])
        return Group(p[1:3], root @ root.T, p[0], p[6]).on_nodes(*offsets, 1.0)

    offsets, p = np.random.default_rng(7).normal(0, 4, (2, 50)), np.array([90, 1, -2, 3, 2, 1, 0.2])
    differences = [(on_nodes(p + d) - on_nodes(p - d)) / 2e-6 for d in 1e-6 * np.eye(7)]
    np.testing.assert_allclose(profile_slopes(p, offsets).T, differences, atol=1e-7)


@pytest.mark.parametrize("level", [0, 3])
def test_a_mosaic_on_nodes_against_a_mesh_of_points_that_fill_it(level):
    rng = np.random.default_rng(8)
    edges = np.sort(rng.uniform(-9, 30, 5)), np.sort(rng.uniform(0, 25, 4))
    masses = rng.random((4, 3))
    x, y = (np.interp((np.arange(200 * (len(e) - 1)) + 0.5) / 200, range(len(e)), e) for e in edges)
    counts = masses.repeat(200, axis=0).repeat(200, axis=1).ravel() / 200**2
    mesh = mesh_of(np.array([x.repeat(len(y)), np.tile(y, len(x)), counts]), level)
    first = np.array([-3, -7])
    found = Mosaic(edges, masses).on_nodes(level, first, 32)
    np.testing.assert_allclose(found, mesh.rectangle(first, 32)[0], atol=1e-4 * found.max())


@pytest.mark.filterwarnings("ignore::wst_runtime.WstWarning")
@pytest.mark.parametrize("far", [1e4, 1e300])
def test_an_outlier_adds_no_work(far):
    points = np.random.default_rng(5).normal(size=(2, 2000))
    plain, stretched = (scene_of(np.hstack((points, [[x], [x]])))[0] for x in (5, far))
    assert plain.indices == stretched.indices
    assert sum(map(len, stretched.tiles.values())) == sum(map(len, plain.tiles.values())) < 15


def test_a_grid_past_the_limit_is_refused_before_any_transform(monkeypatch):
    monkeypatch.setattr("wst_runtime._prepare.plane._reduce", None)
    piles = np.random.default_rng(6).random((2, 3000)).repeat(16, axis=1)
    with pytest.raises(wst.InputError, match="too large a grid: the limit is 2000 tiles"):
        wst.analyze2d(*piles, scales=(1e-4, None))
