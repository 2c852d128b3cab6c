"""The figure of a plane."""

import io

import numpy as np
import pytest

import wst_runtime as wst


def test_the_figure_circles_and_numbers_the_rows_on_the_users_axes(planted):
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
        assert np.ptp(line.get_xdata()) == pytest.approx(2 * row.radius_x)
        assert np.median(line.get_ydata()) == pytest.approx(row.y, 0.01)
    assert len(figure.axes) == 5 and len(found.plot(scales=[0.05]).axes) == 3


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_an_axis_of_hundreds_of_decades_has_finite_ticks():
    figure = wst.analyze2d(
        *10 ** np.random.default_rng(0).normal(0, 60, (2, 1000)), log=True
    ).plot()
    figure.draw_without_rendering()
    ticks = figure.axes[0].get_xticks()
    assert len(ticks) > 3 and np.isfinite(ticks).all()
