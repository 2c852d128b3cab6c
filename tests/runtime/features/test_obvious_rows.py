"""What a histogram plainly shows is in the table, whatever else is there and at any FAP."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import wst_runtime as wst
from benchmarks import plain_counts, scenes
from benchmarks.random_densities import SHAPES
from benchmarks.rules import RULES
from tests.runtime.samples import near, of_kind, quietly

TALLY = np.array([1851, 1015, 819, 1404, 778, 545, 905])


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("seed", range(4))
def test_the_table_agrees_with_plain_counts_at_any_fap(shape, seed):
    rng = np.random.default_rng([seed, *shape.encode()])
    x = SHAPES[shape](rng).rvs(8000, rng)
    result = quietly(x)
    assert not plain_counts.misses_a_peak(x, result)
    with warnings.catch_warnings(action="ignore", category=wst.WstWarning):
        assert not plain_counts.hangs_on_the_level(x, result)


def test_the_check_against_counts_sees_a_lost_row():
    rng = np.random.default_rng(0)
    x = rng.normal(np.repeat([0, 6], 2000))
    result = quietly(x)
    assert not plain_counts.misses_a_peak(x, result)
    assert plain_counts.misses_a_peak(x, replace(result, features=result.features[:2]))


@pytest.mark.parametrize("factor", [1, 100])
@pytest.mark.parametrize("options", [{}, {"bounds": (-0.5, 6.5)}])
def test_a_tally_has_a_clump_at_each_peak_of_one_bin(factor, options):
    result = quietly(np.arange(7), counts=TALLY * factor, **options)
    assert result.modes == 3 and all(near(result, "clump", place, 0.3) for place in (0, 3, 6))
    assert [round(gap.position) for gap in of_kind(result, "gap")] == [2, 5]


def test_an_atom_inside_a_bin_does_not_spoil_that_bins_peak():
    counts = [234, 621, 1831, 5156, 9733, 7129, 9382, 5632, 11008, 6195, 8111, 8323, 5374, 2768]
    counts = [5, 3, 5, 6, 22, 19, 43, 71, *counts, 1388, 675, 361, 215, 128, 70, 47, 33, 26, 19]
    assert quietly(np.arange(32) / 2 - 7.75, counts=counts).modes == 4


@pytest.mark.parametrize("bins", range(40, 60, 3))
def test_every_bin_can_be_a_peak_wherever_the_cells_fall(bins):
    counts = np.where(np.arange(bins) % 3 == 1, 1400, 1000)
    assert quietly(np.arange(bins), counts=counts).modes == np.count_nonzero(counts > 1000)


def test_a_tally_on_a_circle_joins_its_ends():
    assert quietly(np.arange(7), counts=TALLY, period=7).modes == 2


def test_a_tally_is_judged_by_its_weights():
    x = np.repeat(np.arange(7), TALLY)
    assert quietly(x, weights=1 / TALLY[x]).modes == 1
    assert quietly(np.repeat(np.arange(7), 2000), weights=np.repeat(TALLY, 2000)).modes == 3


def test_a_tally_is_judged_against_its_control():
    options = {"counts": TALLY, "control": np.arange(7), "bounds": (-0.5, 6.5)}
    assert quietly(np.arange(7), control_counts=3 * TALLY, **options).features == ()
    level = quietly(np.arange(7), control_counts=np.full(7, 3000), **options)
    assert level.modes == 3 and near(level, "clump", 3, 0.3)


def test_the_scan_alone_keeps_its_share_of_the_fap():
    """Values in whole bins leave the wavelets nothing, and a level density is the worst case."""
    rng = np.random.default_rng(1)
    results = (quietly(rng.integers(6, size=3000), fap=0.5) for _ in range(60))
    assert sum(result.modes > 1 for result in results) <= 6  # 3 is the bound on the mean


def test_a_line_and_its_population_keep_their_names_places_and_sigmas():
    rng = np.random.default_rng(2)
    bodies, line = rng.normal(np.repeat([0, 7], 20_000)), rng.normal(0.3, 0.01, 200)
    (alone,) = near(quietly(bodies), "clump", 0, 0.2)
    result = quietly(np.append(bodies, line))
    (body,), (detail,) = near(result, "clump", 0, 0.2), near(result, "clump", 0.3, 0.01)
    assert result.features[detail.parent] is body and body.parent is None and result.modes == 2
    assert body.sigma == pytest.approx(alone.sigma, rel=0.1)
    assert body.position == pytest.approx(alone.position, abs=3 * alone.position_error)


def test_a_parent_is_shown_tabled_and_saved(tmp_path):
    rng = np.random.default_rng(3)
    result = quietly(np.append(rng.normal(size=5000), rng.normal(-0.4, 0.01, 300)), fap=1e-3)
    assert [feature.parent for feature in result.features] == [1, None]
    rows = [line for line in str(result).splitlines() if line.split()[1:2] == ["clump"]]
    assert [row.index("clump") for row in rows] == [3, 5] and "-0.4" in rows[1]
    assert "<td>\N{EM SPACE}clump</td>" in result._repr_html_()
    assert result.to_table()["parent"].tolist() == [1, None]
    assert [row["parent"] for row in result.to_dict()["features"]] == [1, None]
    result.save(tmp_path / "nested.wst")
    assert wst.load(tmp_path / "nested.wst").features == result.features


def test_a_step_under_a_line_is_placed_and_the_line_is_counted():
    rng = np.random.default_rng(4)
    ground = np.append(rng.uniform(80, 100, 15_000), rng.uniform(100, 120, 10_500))
    result = quietly(np.append(ground, rng.normal(100, 0.15, 1700)), bounds=(80, 120), fap=1e-3)
    (line,), (fall,) = of_kind(result, "clump"), of_kind(result, "fall")
    assert abs(line.excess - 1700) < 3 * line.excess_error < 1700 / 4
    assert abs(fall.position - 100) < 3 * fall.position_error < 1.5


def test_the_treads_of_a_staircase_make_a_further_peak_less_sure():
    (treads,) = [rule for rule in RULES if rule.name == "turns.treads"]
    samples = [scenes.year_classes(np.random.default_rng(seed)) for seed in range(12)]
    paying = np.array([quietly(x).modes_fap(4) for x in samples])
    with treads.switched_off():
        not_paying = np.array([quietly(x).modes_fap(4) for x in samples])
    assert paying.sum() > not_paying.sum()


def test_the_overall_fap_is_that_of_the_search():
    rng = np.random.default_rng(3)
    x = np.append(rng.gamma(4, 10, 500), rng.normal(60, 1.5, 70))
    results = [quietly(x, null=stats.gamma(4, 0, 10), fap=fap) for fap in (0.05, 1e-12)]
    strongest = max(np.abs(layer.sigma).max() for layer in results[0].maps.values())
    assert results[0].fap == results[1].fap <= 2 * stats.norm.sf(strongest) * (1 + 1e-6) < 1e-8


def test_the_band_covers_a_valley_that_is_too_weak_to_list():
    truth, pulls = 0.33 * stats.norm.pdf(66, 55, 6) + 0.67 * stats.norm.pdf(66, 81, 7.5), []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        is_short = rng.random(299) < 0.33
        result = quietly(rng.normal(np.where(is_short, 55, 81), np.where(is_short, 6, 7.5)))
        if result.modes == 1:
            density = result.density()
            pulls.append((density.pdf(66.0) - truth) / density.uncertainty(66.0))
    # These are the samples in which noise has filled the valley, so the pulls lean upwards.
    assert len(pulls) >= 3 and np.median(np.abs(pulls)) < 2


def test_the_inner_asteroid_belt_has_a_row(shared):
    result = quietly(wst.read_column(shared("data/asteroids_proper_a.csv.gz"), "ap"))
    assert [clump.sigma > 20 for clump in near(result, "clump", 2.35, 0.1)] == [True]
