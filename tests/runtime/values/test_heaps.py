"""Many repeated values, and `scales=` as the way to look past them."""

import re

import numpy as np
import pytest

import wst_runtime as wst
from tests.runtime.samples import near, quietly


def timed_by_several_clocks(rng):
    t = 10 ** np.r_[rng.normal(-0.3, 0.4, 3000), rng.normal(1.5, 0.4, 3000)]
    step = rng.choice([0.064, 0.1, 0.001], t.size, p=[0.6, 0.2, 0.2])
    return (np.maximum(np.round(t / step), 1) * step).round(3)


def advised_scale(result):
    return float(re.search(r"scales=\(([\d.e+-]+), None\)", " ".join(result.warnings))[1])


@pytest.mark.parametrize("seed", range(3))
def test_the_populations_under_heaps_are_found(seed):
    x = timed_by_several_clocks(np.random.default_rng(seed))
    result = quietly(x, log=True, fap=0.01)
    past = quietly(x, log=True, fap=0.01, scales=(advised_scale(result), None))
    for each in (result, past):
        wide = [row for row in each.features if row.kind == "clump" and row.high > 2 * row.low]
        assert [row.low < peak < row.high for row, peak in zip(wide, (0.5, 32), strict=True)] == [
            True,
            True,
        ]
    assert past.modes == 2 and len(result.features) < 8 and "Heaps: " in str(result)


def test_a_population_of_irregular_repeated_values_has_a_row():
    rng = np.random.default_rng(3)
    places = np.linspace(-2, 2, 41) + rng.uniform(-0.03, 0.03, 41)
    heaped = np.repeat(places, rng.poisson(60 * np.exp(-(places**2) / 2)))
    result = quietly(np.append(heaped, rng.normal(8, 1, 2000)), fap=0.01)
    assert near(result, "clump", 0, 0.3) and near(result, "clump", 8, 0.3) and result.modes == 2


def test_a_favoured_value_among_heaps_is_still_a_clump():
    x = np.append(timed_by_several_clocks(np.random.default_rng(4)), np.full(1500, 0.64))
    assert near(quietly(x, log=True), "clump", 0.64, 0)


def test_the_heaps_are_saved(tmp_path):
    result = quietly(timed_by_several_clocks(np.random.default_rng(5)), log=True)
    result.save(tmp_path / "heaps.wst")
    loaded = wst.load(tmp_path / "heaps.wst")
    assert str(loaded) == str(result) and "heaped at" in wst.methods_paragraph(loaded)


def test_two_samples_on_the_same_clocks_are_rounded_alike():
    rng = np.random.default_rng(6)
    x, control = timed_by_several_clocks(rng), timed_by_several_clocks(rng)
    result = quietly(x, control=control, log=True)
    assert result.fap > 1e-3 and "not rounded alike" not in " ".join(result.warnings)


def test_many_small_point_masses_keep_their_rows_and_are_gathered_in_the_summary():
    rng = np.random.default_rng(7)
    result = quietly(np.append(rng.normal(size=50_000), np.repeat(np.linspace(-2, 2, 14), 15)))
    assert sum(row.source == "counts" for row in result.features) == 14
    _, table, *_ = str(result).split("\n\n")
    assert len(table.splitlines()[1:]) == len(result.features) - 11 and "11 more" in str(result)
    assert result.scales[0] < 0.01


def test_nothing_narrower_than_the_smallest_scale_is_listed_but_a_pile_on_a_bound():
    rng = np.random.default_rng(8)
    x = np.concatenate((rng.gamma(5, 1, 5000), np.repeat([0, 3, 4.5, 7], 20)))
    assert quietly(x, bounds=(0, None)).modes >= 4
    result = quietly(x, bounds=(0, None), scales=(1, None), fap=0.01)
    assert [round(row.position) for row in result.features if row.kind == "clump"] == [0, 4]
    assert result.modes == 2 and "no rows of their own" in " ".join(result.warnings)
