"""An excess is right within its error, or is a true lower bound, or is absent."""

import io
import sys

import numpy as np
import pytest
from scipy import stats

from benchmarks.calibrate.measure_cases import SHAPES
from tests.runtime.samples import near, of_kind, quietly
from wst_runtime._command.demo import demo_sample
from wst_runtime._features.excess import Excess, reportable
from wst_runtime._features.profile import Profile

EDGES = np.linspace(-9, 13, 45)


@pytest.mark.parametrize("power", [1, 2, 5, 25])
def test_a_profile_is_a_generalised_normal_and_a_student(power):
    profile = Profile(70, 2, 1.5, sharpness=1 / power - 1 / 2, halo=0.4)
    core = stats.gennorm(power, 2, 1.5 / stats.gennorm(power).std())
    below = core.cdf(EDGES) + 0.4 * stats.t(2, 2, 3).cdf(EDGES)
    np.testing.assert_allclose(profile.in_bins(EDGES), 70 * np.diff(below), atol=1e-10)
    assert core.pdf(2 + profile.half_width) == pytest.approx(core.pdf(2) / 2)


def test_a_skew_keeps_the_median_and_lengthens_one_tail():
    far_left, left, right, far_right = Profile(1, 2, 1, 0.5).in_bins(np.array([-50, 0, 2, 4, 50]))
    assert far_left + left == pytest.approx(1 / 2) and right + far_right == pytest.approx(1 / 2)
    assert far_left < stats.norm.sf(2) < far_right


@pytest.mark.parametrize(
    ("whole", "part", "expected"),
    [
        (Excess(100, 12), Excess(80, 10), Excess(100, 12)),
        (None, Excess(80, 10), Excess(60, 10, True)),
        (Excess(300, 150), Excess(80, 10), Excess(60, 10, True)),  # vague
        (Excess(60, 35), Excess(80, 10), Excess(40, 10, True)),  # and no more than that
        (Excess(30, 10), Excess(80, 10), Excess(60, 10, True)),  # ruled out
        (Excess(45, 20), Excess(35, 11), Excess(45, 20)),  # weak, but its error is mostly noise
        (Excess(-40, 10), Excess(20, 10), None),
        (Excess(10, 9), None, None),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_what_is_reported(sign, whole, part, expected):
    def signed(excess):
        return excess and Excess(sign * excess.points, excess.error, excess.is_lower_bound)

    assert reportable(sign, signed(whole), signed(part), n=1000) == signed(expected)


def test_nothing_exceeds_the_sample():
    assert reportable(1, Excess(1040, 30), None, n=1000) == Excess(1000, 30)
    assert reportable(-1, Excess(-3000, 30), None, n=1000) == Excess(-1000, 30, True)


@pytest.mark.parametrize("shape", [shape for shape in SHAPES if shape != "Lorentzian"])
def test_a_line_of_any_shape_on_steep_ground(shape):
    rng, t = np.random.default_rng(0), np.linspace(-40, 40, 80_001)
    density = SHAPES[shape](t)
    line = 3 + 0.05 * rng.choice(t, 8000, p=density / density.sum())
    result = quietly(np.append(rng.exponential(2, 30_000), line), bounds=(0, 10), fap=1e-3)
    (row,) = near(result, "clump", 3, 0.05)
    assert not row.excess_is_lower_bound
    assert abs(row.excess - 8000) < 3 * row.excess_error < 1600


def test_two_populations_that_overlap_are_measured_together():
    rng = np.random.default_rng(1)
    rows = of_kind(quietly(np.append(rng.normal(0, 1, 3000), rng.normal(4, 1, 1500))), "clump")
    for row, place, size in zip(rows, (0, 4), (3000, 1500), strict=True):
        assert abs(row.excess - size) < 3 * row.excess_error < size / 3
        assert abs(row.position - place) < 3 * row.position_error


@pytest.mark.parametrize("n", [200, 20_000])
def test_a_lone_body_is_the_sample_and_its_error_is_not_padded(n):
    (body,) = quietly(np.random.default_rng(2).normal(size=n), fap=1e-3).features
    assert 0.97 * n < body.excess <= n and body.excess_error < 1.3 * np.sqrt(n)


def test_a_body_lacks_what_a_gap_took_from_it():
    sample = demo_sample()
    (body,) = near(quietly(sample), "clump", 50, 2)
    assert body.excess == pytest.approx(len(sample) - 150, abs=2 * body.excess_error)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("cut", [9.55, 9.7])
def test_a_line_near_a_cut_that_was_not_declared(seed, cut):
    rng = np.random.default_rng(seed)
    ground, line = rng.uniform(9, cut, 12_000), rng.normal(9.45, 0.08, 7500)
    result, truth = quietly(np.append(ground, line[line < cut])), np.sum(line < cut)
    for row in near(result, "clump", 9.45, 0.05):
        if row.excess_is_lower_bound:
            assert row.excess <= truth
        elif row.excess is not None:
            assert abs(row.excess - truth) < 3 * row.excess_error
    assert near(result, "clump", 9.45, 0.05)


def test_a_broad_departure_from_a_null_has_a_bound_near_the_plain_difference():
    result = quietly(np.random.default_rng(3).normal(0.2, 1, 20_000), null=stats.norm())
    moved = 20_000 * (2 * stats.norm.cdf(0.1) - 1)
    assert [row.excess_is_lower_bound for row in result.features] == [True, True]
    assert all(0.6 * moved < abs(row.excess) < moved for row in result.features)


@pytest.fixture(scope="module")
def valley():
    rng = np.random.default_rng(4)
    return quietly(np.append(rng.normal(0, 1, 3000), rng.normal(8, 1, 1500)))


def test_a_valley_has_only_a_bound_which_is_printed_as_one(valley):
    (gap,) = of_kind(valley, "gap")
    assert gap.excess_is_lower_bound and gap.excess < -gap.excess_error
    assert f"≥ {-gap.excess:.0f} missing" in str(valley) and "≥ marks a" in str(valley)
    assert valley.to_table()["excess_is_lower_bound"].tolist() == [False, True, False]


def test_a_bound_can_be_printed_where_its_sign_cannot_be_encoded(valley, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding="cp1252"))
    assert ">= " in str(valley) and str(valley).isascii()


@pytest.mark.parametrize("seed", range(12))
def test_every_row_of_a_cut_and_rounded_sample_has_an_extent_and_possible_numbers(seed):
    rng = np.random.default_rng(seed)
    bodies = [rng.normal(centre, rng.uniform(0.3, 1.5), 3000) for centre in (0, 4, 7)]
    x = np.round(np.concatenate(bodies) * 2) / 2
    options = {"period": rng.uniform(7, 13)} if seed % 2 else {"bounds": (-1, rng.uniform(4, 7))}
    result = quietly(x, **options)
    assert result.features
    for row in result.features:
        assert row.low < row.high
        assert row.excess is None or row.excess_error < abs(row.excess) <= result.n
