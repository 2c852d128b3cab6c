"""The figure of a plane."""

import io

import numpy as np
import pytest
from matplotlib.figure import Figure

import wst_runtime as wst
from benchmarks.calibrate import plane_cases as shapes


def test_the_figure_outlines_and_numbers_the_rows_on_the_users_axes(planted):
    found = wst.analyze2d(
        planted[0],
        10 ** planted[1],
        log=(False, True),
        bounds=((0, 1), (1, 10)),
        name=("$a^$", "b"),
    )
    figure = found.plot(ylim=(2, None))
    figure.savefig(io.BytesIO(), dpi=30)
    ax = figure.axes[0]
    assert ax.get_yscale() == "log" and ax.get_ylim() == pytest.approx((2, 10))
    assert [text.get_text() for text in ax.texts[:2]] == ["1", "2"]
    for line, row in zip(ax.lines, found.features, strict=True):
        assert np.ptp(line.get_xdata()) == pytest.approx(2 * np.sqrt(2) * row.width_x, rel=1e-3)
        assert np.median(line.get_ydata()) == pytest.approx(row.y, 0.01)
    assert len(figure.axes) == 4 and len(found.plot(scales=[0.05]).axes) == 3


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_an_axis_of_hundreds_of_decades_has_finite_ticks():
    figure = wst.analyze2d(
        *10 ** np.random.default_rng(0).normal(0, 60, (2, 1000)), log=True
    ).plot()
    figure.draw_without_rendering()
    ticks = figure.axes[0].get_xticks()
    assert len(ticks) > 3 and np.isfinite(ticks).all()


@pytest.fixture(scope="module")
def nested():
    rng = np.random.default_rng(1)
    narrow = np.array([[0.8], [0.3]]) + 0.02 * shapes.gaussian(80, rng)
    return wst.analyze2d(*np.hstack((shapes.gaussian(4000, rng), narrow)))


def test_a_parent_stays_in_the_background_and_its_detail_gets_an_enlarged_map(nested):
    sample, shown, _ = nested.plot().axes
    assert [line.get_alpha() for line in sample.lines] == [0.4, None]
    assert shown.get_title().endswith("row 2") and [text.get_text() for text in shown.texts] == [
        "2"
    ]
    low, high = shown.get_xlim()
    assert low < 0.8 < high and high - low < np.ptp(sample.get_xlim()) / 4


@pytest.mark.parametrize("count", [1, 2, 4, 6])
def test_the_users_axes_get_as_many_maps_as_there_is_room_for(nested, count):
    axes = Figure().subplots(1, count, squeeze=False).ravel()
    nested.plot(axes=axes)
    assert [ax.get_title().startswith("scale") for ax in axes] == [False] + [True] * (count - 1)


def test_sky_axes_have_east_to_the_left_and_ticks_on_the_true_meridians():
    rng = np.random.default_rng(2)
    longitudes, latitudes = rng.uniform(-10, 10, 2000) % 360, rng.uniform(55, 65, 2000)
    result = wst.analyze2d(longitudes, latitudes, sky=True, bounds=((350, 10), (55, 65)))
    ax = result.plot(xlim=(354, 6), ylim=(57, 63)).axes[0]
    assert ax.xaxis_inverted() and ax.get_xlabel() == "longitude"
    labels = [float(label.get_text().rstrip("°")) for label in ax.get_xticklabels()]
    at_ticks, _ = result._sky.to_sky(ax.get_xticks(), ax.get_ylim()[0])
    assert 0 in labels and np.abs((at_ticks - labels + 180) % 360 - 180).max() < 1e-3
    with pytest.raises(wst.InputError, match="from south to north"):
        result.plot(ylim=(63, 57))
