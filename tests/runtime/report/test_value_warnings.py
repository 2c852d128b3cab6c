import numpy as np
import pytest

from tests.runtime.samples import quietly
from wst_runtime._prepare.column import open_column
from wst_runtime._report.value_warnings import value_warnings


def said(x, counts=None, period=None):
    column = open_column(x, counts=counts, period=period)
    return " ".join(value_warnings(column.examined, tallied=counts is not None))


def chain(rng, n=4000):
    states = [0.0]
    for step, chance in zip(rng.normal(0, 2.4, n), rng.random(n), strict=True):
        trial = states[-1] + step
        states.append(trial if 2 * np.log(chance) < states[-1] ** 2 - trial**2 else states[-1])
    return np.array(states)


@pytest.mark.parametrize(
    ("draw", "evidence"),
    [
        (chain, "equal another"),
        (lambda rng: np.sort(chain(rng).round(5)), "equal another"),
        (lambda rng: rng.choice(rng.normal(size=2000), 2000), "equal another"),
        (lambda rng: np.repeat(rng.normal(size=1000), 3), "multiple of 3"),
        (lambda rng: np.tile(rng.normal(size=1000).round(1), 2), "multiple of 2"),
        (lambda rng: np.repeat(rng.normal(size=150_000), 2), "multiple of 2"),
    ],
)
def test_copies_are_not_independent(draw, evidence):
    text = said(draw(np.random.default_rng(0)))
    assert "not independent" in text and evidence in text and "rounding=" in text


CLEAN = [
    lambda rng, n: np.sort(rng.normal(size=n)),
    lambda rng, n: rng.normal(size=n).round(rng.integers(0, 5)),
    lambda rng, n: rng.lognormal(0, 2, n).round(2),
    lambda rng, n: rng.normal(size=n).astype(np.float16),
    lambda rng, n: np.array([f"{value:.3g}" for value in rng.lognormal(0, 3, n)], dtype=float),
    lambda rng, n: np.log1p(rng.lognormal(rng.uniform(2, 8), 1, n).round()),
    lambda rng, n: (rng.normal(0, 300, n).round() * 0.3048).round(3),
    lambda rng, n: rng.poisson(rng.uniform(3, 300), n),
]


@pytest.mark.parametrize("draw", CLEAN)
def test_independent_values_however_rounded_draw_no_warning(draw):
    rng = np.random.default_rng(1)
    for n in (100, 1000, 10_000):
        x = draw(rng, n)
        assert said(x) == said(*np.unique(x, return_counts=True)) == ""


def test_shares_of_small_numbers_coincide_by_chance():
    rng = np.random.default_rng(4)
    trials = rng.integers(5, 60, 2000)
    assert "independent" not in said(rng.binomial(trials, 0.4) / trials)


def test_a_tally_at_odd_places_asks_for_its_bins():
    rng = np.random.default_rng(2)
    text = " ".join(quietly(rng.random(300), counts=rng.poisson(20, 300)).warnings)
    assert "(counts, edges)" in text and "independent" not in text


ANGLES = np.random.default_rng(3).vonmises(1, 1, 1000)
DEGREES = np.degrees(ANGLES) % 360


@pytest.mark.parametrize(
    ("x", "period", "words"),
    [
        (DEGREES, 2 * np.pi, "give period=360"),
        (ANGLES, 360, "radians"),
        (np.append(DEGREES, 999), 360, "--missing 999"),
        (np.append(DEGREES, [-99] * 50), 360, "--missing -99"),
        (np.append(DEGREES, [888, 999]), 360, "turns"),
    ],
)
def test_folding_by_mistake_draws_a_warning(x, period, words):
    assert words in said(x, period=period)


@pytest.mark.parametrize(
    ("x", "period"),
    [
        (ANGLES, 2 * np.pi),
        (DEGREES + 10 * ANGLES, 360),
        (DEGREES + 720, 360),
        (2459000 + DEGREES, 1),
        (DEGREES, 3.5247),
        (np.datetime64("2020-01-01") + (1e5 * DEGREES).astype("m8[s]"), 86400),
    ],
)
def test_folding_that_is_meant_draws_none(x, period):
    assert said(x, period=period) == ""
