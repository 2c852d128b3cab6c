import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wst_runtime as wst
from tests.runtime.samples import near, quietly

EDGES = {
    "doubling once": np.r_[np.arange(0, 30), np.arange(30, 201, 2)],
    "logarithmic": np.geomspace(1, 300, 41),
}
PARENT = stats.lognorm(0.5, scale=18)


def peaks(result):
    return [f.kind for f in result.features if f.kind in ("clump", "gap")]


def warned(result, words):
    return any(words in warning for warning in result.warnings)


def histogram(edges, n=10**5):
    counts = np.histogram(PARENT.rvs(n, random_state=0), edges)[0]
    return (edges[1:] + edges[:-1]) / 2, counts


@pytest.mark.parametrize(
    ("convert", "step"),
    [
        (np.log1p, None),
        (np.sqrt, None),
        (lambda k: np.log1p(k).round(3), None),
        (lambda k: np.round((k - 32) / 1.8, 1), 1 / 1.8),
        (lambda k: np.round(k * 1.8 + 32), 1.8),
        (lambda k: np.round(k * 2.54).astype(int), 2.54),
    ],
)
def test_whole_numbers_in_another_unit_have_one_clump(convert, step):
    result = quietly(convert(np.random.default_rng(0).gamma(25, 2.5, 10**5).round()), fap=1e-3)
    assert peaks(result) == ["clump"] and warned(result, "rounding=")
    assert result.rounding == (step and pytest.approx(step, rel=1e-3))


@pytest.mark.parametrize("convert", [np.log1p, lambda k: np.round(k * 1.8 + 32)])
def test_a_control_on_the_same_uneven_lattice_does_not_differ(convert):
    x = convert(np.random.default_rng(0).gamma(25, 2.5, 10_000).round())
    result = quietly(x[::2], control=x[1::2])
    assert result.fap > 1e-3 and not warned(result, "not rounded alike")


@pytest.mark.parametrize("name", EDGES)
def test_unequal_bins_are_detected_or_declared(name):
    centres, counts = histogram(EDGES[name])
    guessed = quietly(centres, counts=counts, fap=1e-3)
    declared = quietly(centres, counts=counts, rounding=np.diff(EDGES[name]), fap=1e-3)
    assert peaks(guessed) == peaks(declared) == ["clump"]
    assert warned(guessed, "rounding=np.diff(edges)") and not warned(declared, "rounding=")


def test_a_null_and_the_density_are_binned_as_the_sample_was(tmp_path):
    edges = np.r_[np.arange(0, 20), np.arange(20, 50, 5), np.arange(50, 301, 25)]
    centres, counts = histogram(edges, 10**6)
    options = {"counts": counts, "rounding": np.diff(edges), "bounds": (0, 300)}
    result = quietly(centres, null=PARENT, **options)
    assert result.fap > 1e-3
    assert quietly(centres, null=stats.lognorm(0.51, scale=18), **options).fap < 1e-6
    result.save(tmp_path / "bins.wst")
    loaded = wst.load(tmp_path / "bins.wst")
    np.testing.assert_array_equal(
        loaded._sample.resolution.borders, result._sample.resolution.borders
    )
    np.testing.assert_allclose(loaded.density().cdf(edges), PARENT.cdf(edges), atol=0.005)


def test_a_favoured_bin_among_unequal_ones_is_a_clump():
    centres, counts = histogram(EDGES["doubling once"])
    counts[centres == 41] *= 3
    assert near(quietly(centres, counts=counts), "clump", 41, 1)


def test_edges_in_place_of_centres_draw_a_warning():
    edges = EDGES["logarithmic"]
    options = {"counts": histogram(edges)[1], "rounding": np.diff(edges)}
    assert warned(quietly(edges[:-1], **options), "edges of their bins")
    assert not warned(quietly(np.sqrt(edges[1:] * edges[:-1]), **options), "edges of their bins")


def test_a_coarse_clock_is_named_and_can_be_declared_for_all_or_for_each():
    x = 10 ** np.random.default_rng(1).normal(0.3, 0.6, 7000)
    x[::2] = np.ceil(x[::2] / 0.064) * 0.064
    assert warned(quietly(x.round(3), log=True), "rounding=0.064")
    for rounding in (None, 0.064, np.resize([0.064, 0.001], 7000)):
        assert peaks(quietly(x.round(3), log=True, rounding=rounding, fap=1e-3)) == ["clump"]


def test_heaped_ages_and_whole_degrees_name_their_step():
    rng = np.random.default_rng(2)
    x = rng.normal(40, 12, 5000)
    ages = np.where(rng.random(5000) < 0.15, np.round(x / 5) * 5, x.round())
    celsius = np.round((np.round(x + 20) - 32) / 1.8)
    assert warned(quietly(ages), "rounding=5") and warned(quietly(celsius), "rounding=5")
    assert not warned(quietly(x.round()), "rounding=5")


def test_a_whole_carat_stays_a_clump(shared):
    result = quietly(pd.read_csv(shared("data/diamonds.csv")).carat)
    assert result.rounding == pytest.approx(0.01) and near(result, "clump", 1.01, 0.03)


def test_a_declared_step_has_units_and_zero_turns_detection_off():
    x = np.random.default_rng(3).normal(0, 3, 3000).round()
    declared = quietly(x * u.m, rounding=200 * u.cm)
    assert declared.rounding == 2 * u.m and declared.scales[0] >= 5 * u.m * (1 - 1e-9)
    exact = quietly(x, rounding=0)
    assert exact.rounding is None and peaks(exact).count("clump") > 10


@pytest.mark.parametrize(
    ("rounding", "words"),
    [
        (-1, "not negative"),
        (np.nan, "finite"),
        ("step", "must be a step"),
        ([1, 2], "one for each"),
        ([1, np.nan, 1], "finite"),
        (1 * u.m, "no unit"),
    ],
)
def test_bad_rounding_is_refused(rounding, words):
    with pytest.raises(wst.InputError, match=words):
        wst.analyze([1.0, 2.0, 4.0], rounding=rounding)


@pytest.mark.parametrize(
    ("draw", "null", "way"),
    [
        (lambda rng: np.floor(rng.normal(40, 10, 20_000)), stats.norm(40, 10), "down"),
        (lambda rng: np.ceil(rng.exponential(5, 20_000)), stats.expon(0, 5), "up"),
        (lambda rng: rng.integers(1, 101, 20_000) / 100, stats.uniform(), "up"),
        (lambda rng: rng.integers(0, 101, 20_000) / 100, stats.uniform(), "outwards"),
    ],
)
def test_a_true_null_survives_rounding_in_any_direction(draw, null, way):
    result = quietly(draw(np.random.default_rng(4)), null=null)
    assert result.fap > 1e-3 and warned(result, f"were rounded {way}")


def test_a_shift_is_not_taken_for_rounding():
    rng = np.random.default_rng(5)
    for x, null in (
        (rng.normal(38, 10, 20_000).round(), stats.norm(40, 10)),
        (rng.poisson(30, 20_000) - 1, stats.poisson(30)),
    ):
        result = quietly(x, null=null)
        assert result.fap < 1e-10 and not warned(result, "rounded down")
