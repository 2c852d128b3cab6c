import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.path import Path

import wst_runtime as wst
from wst_runtime._figure.map_image import resample
from wst_runtime._figure.view import choose_view

RNG = np.random.default_rng(8)
FLAT = RNG.random(4000)
KEPT = (np.abs(FLAT - 0.7) > 0.04) | (RNG.random(len(FLAT)) < 0.3)
SAMPLE = np.append(FLAT[KEPT], RNG.normal(0.3, 0.02, 400))


@pytest.fixture(scope="module")
def planted():
    """A clump at 0.3 and a gap at 0.7."""
    return wst.analyze(SAMPLE, bounds=(0, 1))


def labelled(artists, label):
    (artist,) = (artist for artist in artists if artist.get_label() == label)
    return artist


def test_colours_mean_what_the_key_says(planted):
    figure = planted.plot(panels=("wave2", "cbhat"))
    for ax in figure.axes:
        for line in ax.lines:
            line.set_visible(False)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1] / 255
    slopes, curvature = figure.axes
    places = [(slopes, 0.27, "rising"), (slopes, 0.33, "falling")]
    for ax, x, word in [*places, (curvature, 0.3, "clump"), (curvature, 0.7, "gap")]:
        column, row = ax.transData.transform((x, 0.05)).astype(int)
        (key,) = (text for text in ax.texts if word in text.get_text())
        assert to_hex(pixels[row, column]) == key.get_color()


def test_hatching_and_count_line_follow_the_map(planted):
    ax, layer = planted.plot(panels="cbhat", xlim=(-0.1, 0.1)).axes[0], planted.maps["cbhat"]
    low, high = ax.get_ylim()
    near = (np.abs(layer.position) < 0.09) & (layer.scale > 1.2 * low) & (layer.scale < high / 1.2)
    points = np.column_stack((layer.position, layer.scale))[near]
    pieces = labelled(ax.patches, "not trusted").get_path().to_polygons()
    covered = sum(Path(piece).contains_points(points) for piece in pieces) % 2 == 1
    assert 0.1 < covered.mean() < 0.9
    assert np.mean(covered == layer.trusted[near]) < 0.002

    b, a = labelled(ax.lines, "$n$ = 10").get_data()
    on_line = np.isfinite(b)
    counts = wst.transform(SAMPLE, a[on_line][::10], b[on_line][::10], wavelet="cbhat").count
    np.testing.assert_allclose(counts, 10, rtol=0.1)


def test_each_feature_is_marked_once_at_its_place(planted):
    lines = [line for ax in planted.plot(panels=tuple(planted.maps)).axes for line in ax.lines]
    marked = sorted(tuple(line.get_xydata()[0]) for line in lines if len(line.get_xdata()) == 1)
    np.testing.assert_allclose(marked, [(f.position, f.scale) for f in planted.features])


def test_a_peak_narrower_than_a_column_is_kept():
    x = np.append(RNG.random(1000), RNG.normal(0.4, 1e-6, 300))
    result = wst.analyze(x, bounds=(0, 1), wavelets="cbhat")
    layer, view = result.maps["cbhat"], choose_view(result, None)
    image = resample(layer, layer.sigma, view, result._sample.scales, 1)
    fine = image.scale < view.width / 1e4
    assert np.abs(image.sigma[fine]).max() == np.abs(layer.sigma[layer._a < view.width / 1e4]).max()
    assert np.abs(image.sigma[fine]).max() > 5


def test_a_circle_is_the_same_in_every_turn():
    result = wst.analyze(RNG.vonmises(0, 2, 500), period=2 * np.pi, wavelets="cbhat")
    layer, scales = result.maps["cbhat"], result._sample.scales
    first, second = (
        resample(layer, layer.sigma, choose_view(result, np.array([-1, 1]) + turn), scales, 1)
        for turn in (0, 2 * np.pi)
    )
    assert first.sigma.min() < -5
    np.testing.assert_allclose(first.sigma, second.sigma, atol=1e-6)
