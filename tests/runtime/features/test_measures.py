"""Positions and excesses, against what was planted; and the comparison of two boxes."""

import astropy.units as u
import numpy as np
import pytest
from scipy import optimize, special, stats

from tests.runtime.samples import near, quietly
from wst_runtime._features.boxes import Boxes


def test_errors_have_the_size_of_the_scatter():
    rng, pulls = np.random.default_rng(0), []
    for _ in range(40):
        x = np.append(rng.normal(size=3000), rng.normal(0.8, 0.03, rng.poisson(200)))
        (line,) = near(quietly(x, scales=(0.01, None)), "clump", 0.8, 0.05)
        pulls.append(
            [(line.position - 0.8) / line.position_error, (line.excess - 200) / line.excess_error]
        )
    # With 40 samples the mean is known to 0.16 and the deviation to 0.11.
    assert (
        np.abs(np.mean(pulls, axis=0)).max() < 0.5
        and np.abs(np.std(pulls, axis=0) - 1).max() < 0.35
    )


@pytest.mark.parametrize("options", [{"bounds": (0, 1)}, {"period": 1}, {"null": stats.uniform()}])
def test_an_empty_stretch_lacks_what_the_ground_would_put_there(options):
    x = np.random.default_rng(1).random(20_000)
    (gap,) = quietly(x[np.abs(x - 0.4) > 0.01], fap=1e-3, **options).features
    assert abs(gap.excess + 400) < 3 * gap.excess_error < 200


def test_the_excess_of_a_body_is_its_size_without_its_details():
    rng = np.random.default_rng(2)
    result = quietly(np.append(rng.normal(size=5000), rng.normal(1, 0.01, 600)), fap=1e-3)
    (body,) = near(result, "clump", 0, 0.3)
    assert body.excess == pytest.approx(5000, rel=0.06)


def test_weights_scale_the_excess_and_units_the_error():
    rng = np.random.default_rng(3)
    x = np.append(rng.random(4000), rng.normal(0.5, 0.005, 200))
    weights = np.append(np.ones(4000), np.full(200, 2.0))
    (line,) = quietly(x * u.km, weights=weights, bounds=(0, 1), fap=1e-3).features
    assert abs(line.excess - 400 * 4200 / 4400) < 3 * line.excess_error < 150
    assert abs(line.position - 0.5 * u.km) < 3 * line.position_error < 5 * u.m


@pytest.mark.parametrize("seed", range(10))
def test_the_score_of_two_boxes_is_the_root_of_their_likelihood_ratio(seed):
    rng = np.random.default_rng(seed)
    length, mass = rng.uniform(0.1, 3, 2), rng.integers(1, 60, 2) * 1.0
    expected = rng.uniform(0, 40, 2) * (seed % 2)
    one, other = (
        Boxes(*np.array([0, size, size, size, size, count, 1, model, 0]))
        for size, count, model in zip(length, mass, expected, strict=True)
    )
    best = optimize.minimize_scalar(
        lambda level: 2 * special.kl_div(mass, expected + level * length).sum(),
        bounds=(-(expected / length).min(), 1000),
        options={"xatol": 1e-10},
    )
    sign = np.sign(one.density - other.density)
    signed = one.score_above(other) - other.score_above(one)
    assert signed == pytest.approx(sign * np.sqrt(best.fun), abs=1e-5)
