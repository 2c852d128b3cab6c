"""A row borrows no significance, nothing significant lacks a row, and modes are counted."""

import numpy as np
import pytest
from scipy import stats

import wst_runtime as wst
from benchmarks.random_densities import innermost, random_density
from tests.runtime.samples import near, of_kind, quietly, structured


def test_a_valley_is_no_surer_than_the_small_group_that_makes_it():
    rng = np.random.default_rng(0)
    result = quietly(np.append(rng.normal(0, 1, 30_000), rng.normal(-5.5, 0.3, 60)))
    group, valley, body = result.features
    assert [f.kind for f in result.features] == ["clump", "gap", "clump"]
    assert valley.sigma <= group.sigma < 12 < body.sigma and -5.2 < valley.position < -3.8


@pytest.mark.parametrize("seed", range(3))
def test_a_second_population_is_a_bump_with_a_hollow(seed):
    rng = np.random.default_rng(seed)
    result = quietly(np.append(rng.normal(-0.2, 0.5, 1400), rng.normal(1.5, 0.5, 6000)), fap=1e-3)
    bump, hollow, body = result.features
    assert -0.8 < bump.position < 0.2 < hollow.position < 0.9 and body.kind == "clump"
    assert bump.excess > 0 > hollow.excess and hollow.sigma <= bump.sigma


@pytest.mark.parametrize("seed", range(3))
def test_a_step_on_a_slope_is_one_fall(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(220, 40, 60_000)
    result = quietly(x[(x < 240) | (rng.random(x.size) < 0.7)], fap=1e-3)
    assert [f.kind for f in result.features] == ["clump", "fall"] and near(result, "fall", 240, 2)


@pytest.mark.parametrize("shares", [(1, 2), (1, 2, 3, 4)])
def test_level_stretches_before_steps_are_no_gaps(shares):
    rng, chances = np.random.default_rng(0), np.divide(shares, sum(shares))
    samples = (rng.random(1000) + rng.choice(len(shares), 1000, p=chances) for _ in range(20))
    assert sum(quietly(x).modes > 1 for x in samples) <= 2  # 1 is the nominal number


def test_a_notch_in_a_tail_has_a_row():
    rng = np.random.default_rng(1)
    x = rng.normal(size=100_000)
    result = quietly(x[(np.abs(x - 2.2) > 0.05) | (rng.random(x.size) < 0.5)], fap=1e-3)
    assert near(result, "gap", 2.2, 0.03) or near(result, "foot", 2.2, 0.03)


def test_a_line_and_a_notch_against_a_null_are_two_rows():
    rng = np.random.default_rng(2)
    x = np.append(rng.exponential(size=20_000), rng.normal(3, 0.05, 300))
    result = quietly(x[np.abs(x - 1) > 0.02], null=stats.expon(), fap=1e-3)
    assert [(f.kind, round(f.position)) for f in result.features] == [("gap", 1), ("clump", 3)]


def test_a_few_packed_values_that_only_the_counts_see_are_a_clump():
    rng = np.random.default_rng(3)
    result = quietly(np.append(rng.normal(size=2000), rng.normal(6, 0.002, 14)), fap=1e-3)
    (few,) = near(result, "clump", 6, 0.01)
    assert few.source == "counts" and few.excess == pytest.approx(14, abs=1) and result.modes == 2


def test_a_row_is_listed_from_its_own_fap_up():
    rng = np.random.default_rng(4)
    x = np.append(rng.random(2000), rng.normal(0.3, 0.004, 48))
    (line,) = quietly(x, bounds=(0, 1)).features
    assert 1e-9 < line.fap < 1e-2
    assert quietly(x, bounds=(0, 1), fap=line.fap * 0.99).features == ()
    (again,) = quietly(x, bounds=(0, 1), fap=line.fap * 1.01).features
    assert (again.fap, again.turn_fap) == (line.fap, line.turn_fap)
    assert again.confirmed == (line.turn_fap <= line.fap * 1.01)


@pytest.mark.parametrize("seed", range(12))
def test_the_table_agrees_with_itself_and_with_the_density(seed):
    rng = np.random.default_rng([7, seed])
    truth = random_density(rng)
    result = quietly(truth.rvs(3000, rng), fap=0.01)
    clumps, gaps = of_kind(result, "clump"), of_kind(result, "gap")
    assert not truth.judge(result.features)[1]
    peaks = [f for f in innermost(result.features) if f.kind == "clump"]
    assert 1 <= len(peaks) <= result.modes <= len(clumps)
    assert result.modes_fap(result.modes) <= 0.01 < result.modes_fap(result.modes + 1)
    for f in result.features:
        assert f.sigma <= f.map_sigma + 1e-9 and f.position_error > 0
        assert (f.turn_fap is None) == (f.kind in ("rise", "fall"))
        if f.excess is not None:
            sign = {"clump": 1, "shoulder": 1, "gap": -1, "foot": -1}[f.kind]
            assert f.excess_error < sign * f.excess and f.excess <= result.n
        assert f.confirmed == (f.kind in ("clump", "gap")) == ((f.turn_fap or 1) <= 0.01)
        assert f.turn_fap is None or f.turn_fap >= f.fap
    assert not any(gap.low < f.position < gap.high for gap in gaps for f in peaks)

    table = result.density().to_table()
    x, turn = table["position"][1:-1], -np.diff(np.sign(np.diff(table["pdf"]))) / 2
    for f in clumps + gaps:
        assert np.any((turn == (1 if f in clumps else -1)) & (x >= f.low) & (x <= f.high))
    bumps = clumps + of_kind(result, "shoulder")
    assert all(any(f.low <= peak <= f.high for f in bumps) for peak in x[turn == 1])


def test_modes_include_a_peak_on_a_bound_but_not_a_level():
    rng = np.random.default_rng(5)
    assert quietly(rng.exponential(size=2000), bounds=(0, None), fap=1e-3).modes == 1
    assert quietly(rng.beta(0.6, 0.6, 5000), bounds=(0, 1), fap=1e-3).modes == 2
    assert quietly(rng.random(2000), period=1, fap=1e-3).modes == 0
    assert quietly(np.append(rng.normal(5, 1, 900), np.zeros(300)), fap=1e-3).modes == 2


def test_the_summary_counts_the_peaks():
    result = quietly(structured(6000))
    assert result.modes == 3 and "has at least 3 peaks" in str(result)
    assert result.to_dict()["modes_fap"][:3] == [result.modes_fap(k) for k in (1, 2, 3)]
    for k in (0, 1.5, True):
        with pytest.raises(wst.InputError, match="whole number of peaks"):
            result.modes_fap(k)
