"""The chance that a point belongs to a feature, on a line and in a plane."""

import io

import astropy.units as u
import numpy as np
import pytest
from scipy import stats

import wst_runtime as wst
from tests.runtime.samples import quietly

pytestmark = pytest.mark.filterwarnings("ignore::wst_runtime.WstWarning", "error::RuntimeWarning")


def column_at(result, position):
    return int(np.argmin([abs(row.position - position) for row in result.features]))


@pytest.fixture(scope="module")
def nested():
    """A body of 20,000 with a line of 2000 at 1, a notch at -1, and 500 zeros."""
    rng = np.random.default_rng(0)
    body = rng.normal(0.3, 1, 20_000)
    x = np.concatenate((body[np.abs(body + 1) > 0.03], rng.normal(1, 0.02, 2000), np.zeros(500)))
    return x, quietly(x, fap=1e-3)


def test_the_chances_on_a_line_are_the_shares_of_the_true_densities(nested):
    _, result = nested
    x = np.linspace(0.8, 1.2, 81)
    line, body = 2000 * stats.norm(1, 0.02).pdf(x), 20_000 * stats.norm(0.3).pdf(x)
    chances = result.membership(x)[:, [column_at(result, 1), column_at(result, 0.3)]]
    shares = np.column_stack((line, body)) / (line + body)[:, None]
    assert np.abs(chances - shares).mean(axis=0).max() < 0.05


def test_the_chances_add_up_to_each_excess_and_to_no_more_than_one(nested):
    x, result = nested
    chances = result.membership(x)
    assert chances.min() >= 0 and chances.sum(axis=1).max() <= 1 + 1e-12
    for row, total in zip(result.features, chances.sum(axis=0), strict=True):
        if row.kind not in ("clump", "shoulder"):
            assert total == 0
        elif row.excess is not None and not row.excess_is_lower_bound:
            assert total == pytest.approx(row.excess, abs=row.excess_error)


def test_a_point_mass_has_exactly_its_own_value(nested):
    _, result = nested
    assert result.membership([0, 1e-6])[:, column_at(result, 0)] == pytest.approx([1, 0])


def test_a_missing_value_has_no_chances_and_a_far_one_has_zeros(nested):
    chances = nested[1].membership(np.ma.array([np.nan, 1, np.inf, 1e300], mask=[0, 1, 0, 0]))
    assert np.isnan(chances[:2]).all() and not chances[2:].any()


def test_one_value_is_one_row_and_a_table_is_refused(nested):
    _, result = nested
    assert result.membership(1.0).shape == (1, len(result.features))
    with pytest.raises(wst.InputError, match="must be one column"):
        result.membership(np.zeros((3, 2)))


def test_a_line_across_the_seam_of_a_circle():
    rng = np.random.default_rng(1)
    result = quietly(np.append(rng.uniform(0, 360, 2000), rng.normal(0, 2, 500)), period=360)
    chances = result.membership([-1, 359, 719, 1, 180]).sum(axis=1)
    assert chances[:4] == pytest.approx(0.94, abs=0.04) and chances[4] == 0


def test_units_logarithms_and_bounds():
    rng = np.random.default_rng(2)
    x = 10 ** np.append(rng.uniform(0, 2, 2000), rng.normal(1, 0.01, 500)) * u.km
    result = quietly(x, log=True, bounds=(1, 10.5), fap=1e-3)
    inside, beyond, negative = result.membership([10_000, 10_510, -5] * u.m).sum(axis=1)
    assert inside > 0.9 and beyond == negative == 0


def test_against_a_control_the_ground_is_the_controls():
    rng = np.random.default_rng(3)
    ground, control = (
        np.append(rng.random(n), rng.normal(0.5, 0.01, n // 5)) for n in (5000, 20_000)
    )
    result = quietly(np.append(ground, rng.normal(0.5, 0.01, 1000)), control=control, bounds=(0, 1))
    peak = 1000 * stats.norm(0, 0.01).pdf(0)
    assert result.membership(0.5).sum() == pytest.approx(peak / (2 * peak + 5000), abs=0.1)


def test_a_result_without_features_gives_no_columns():
    rng = np.random.default_rng(4)
    assert quietly(rng.random(500), bounds=(0, 1), fap=1e-4).membership([0.5]).shape == (1, 0)
    plane = wst.analyze2d(*rng.random((2, 1000)), bounds=((0, 1), (0, 1)), fap=1e-4)
    assert plane.membership([0.5], [0.5]).shape == (1, 0) and plane.plot(members=True).axes


@pytest.fixture(scope="module", params=[3000, 8000], ids=["dots", "density"])
def hump(request):
    """A round hump, with a group of a tenth as many at (1, 0)."""
    rng, n = np.random.default_rng(5), request.param
    points = np.vstack((rng.normal(0, 1, (n, 2)), rng.normal((1, 0), 0.08, (n // 10, 2))))
    return wst.analyze2d(*points.T, fap=1e-3)


def test_the_chances_in_a_plane_are_the_shares_of_the_true_densities(hump):
    points = np.random.default_rng(6).normal((1, 0), 0.12, (1000, 2))
    body = stats.multivariate_normal((0, 0)).pdf(points)
    group = stats.multivariate_normal((1, 0), 0.08**2).pdf(points) / 10
    shares = np.column_stack((body, group)) / (body + group)[:, None]
    assert np.abs(hump.membership(*points.T) - shares).mean(axis=0).max() < 0.1


def test_a_loaded_result_gives_the_same_chances(nested, hump, tmp_path):
    x = np.linspace(-2, 2, 101)
    for result, columns in ((nested[1], [x]), (hump, [x, x / 10])):
        result.save(tmp_path / "result.wst")
        loaded = wst.load(tmp_path / "result.wst")
        assert loaded.membership(*columns).any()
        np.testing.assert_array_equal(loaded.membership(*columns), result.membership(*columns))


def test_columns_of_two_lengths_are_refused_and_a_missing_one_has_no_chances(hump):
    with pytest.raises(wst.InputError, match="2 x values but 1 y values"):
        hump.membership([0, 1], [0])
    assert np.isnan(hump.membership([0], [np.nan])).all()


def test_the_figure_gives_each_features_members_a_colour(hump):
    figure = hump.plot(members=True, scales=[])
    figure.savefig(io.BytesIO(), dpi=30)
    colours = figure.axes[0].collections[0].get_facecolor()
    red, _, blue, _ = colours.T
    assert (blue > red + 0.4).any() and (red > blue + 0.4).any()
