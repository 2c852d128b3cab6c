import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.runtime.samples import near, quietly
from wst_runtime._engine.cells import cell_moments
from wst_runtime._significance.weights import typical_weight


def test_the_typical_weight_is_that_of_the_heavier_side_even_across_a_void():
    x, weights = np.array([0.0, 1, 2, 50, 51, 52, 53]), np.array([1.0, 1, 1, 9, 1, 1, 1])
    cells = cell_moments(x, 1, weights)
    found = typical_weight(cells, np.array([0, 2, 20, 53]), reach=2, turn=0)
    assert found == pytest.approx([1, 83 / 11, 83 / 11, 1])


def test_one_huge_weight_does_not_drown_the_cells_after_it():
    weights = np.append(1e12, np.ones(9))
    cells = cell_moments(np.arange(10.0), 1, weights)
    assert typical_weight(cells, np.array([9]), reach=2, turn=0) == pytest.approx(1)


@pytest.mark.parametrize(
    ("is_rare", "seen"), [(lambda x: x > 0.5, [0.6, 0.9]), (lambda x: abs(x) < 0.4, [-0.1, 0.2])]
)
def test_a_stretch_whose_heavy_points_were_mostly_missed_is_no_strong_alarm(is_rare, seen):
    """Nine points of weight 50 are due there, and two or fewer come once in 160 samples."""
    parent = np.random.default_rng(1).normal(size=1450)
    x = np.append(parent[~is_rare(parent)], seen)
    assert quietly(x, weights=np.where(is_rare(x), 50, 1), null=stats.norm()).fap > 0.005


def test_scattered_weights_leave_two_groups_in_sight():
    rng = np.random.default_rng(0)
    for _ in range(5):
        x = rng.normal(np.repeat([-2, 2], 400), 0.7)
        result = quietly(x, weights=rng.lognormal(0, 1, 800), fap=0.01)
        assert near(result, "clump", -2, 1) and near(result, "clump", 2, 1)


def test_the_weighted_planet_radii_show_their_main_body(shared):
    table = pd.read_csv(shared("data/cks_radius_weight_joined.csv")).query("1 < gdir_prad < 20")
    assert near(quietly(table.gdir_prad, weights=table.weight, log=True), "clump", 2, 0.8)
