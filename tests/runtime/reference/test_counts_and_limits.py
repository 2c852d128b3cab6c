"""The bell against a reference, the count in a window, and upper limits."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import optimize, stats

import wst_runtime as wst
from tests.runtime.samples import quietly

FLAT = {"null": stats.uniform(0, 100), "scales": (0.5, None)}
_rng = np.random.default_rng(0)
X, CONTROL = _rng.uniform(0, 100, 3000), _rng.uniform(0, 100, 6000)


def between(x, low, high):
    return np.sum((x >= low) & (x <= high))


def test_the_bell_is_searched_only_where_it_can_be():
    assert list(quietly(X, **FLAT).maps) == ["wave2", "cbhat", "bell"]
    assert "bell" in quietly(X, control=CONTROL, scales=(2, None)).maps
    density = quietly(X, bounds=(0, 100), scales=(2, None)).density()
    for options in ({"method": "baluev"}, {"wavelets": "cbhat"}, {"null": None}, {"null": density}):
        assert "bell" not in quietly(X, **(FLAT | options)).maps
    with pytest.raises(wst.InputError, match="only search against a null or a control"):
        wst.analyze(X, wavelets="bell")


def test_the_bells_map_is_the_direct_sum_against_the_model():
    bell = quietly(X, **FLAT).maps["bell"]
    some = np.flatnonzero(bell.trusted)[::500]
    normal = stats.norm(bell.position[some], bell.scale[some] / np.sqrt(4 * np.pi))
    y = normal.pdf(X[:, None]) * bell.scale[some]
    mean = (normal.cdf(100) - normal.cdf(0)) / 100 * bell.scale[some]
    np.testing.assert_allclose(bell.z[some], stats.ttest_1samp(y, mean).statistic, atol=1e-3)


def test_the_bell_lists_a_line_that_the_wavelets_miss():
    quantiles = (np.arange(3000) + 0.5) / 3000
    x = np.append(100 * quantiles, stats.norm(40, 2).ppf(quantiles[18::37]))
    (line,) = quietly(x, **FLAT).features
    assert (line.kind, line.source) == ("clump", "bell") and line.z < 0
    assert line.position == pytest.approx(40, abs=0.3)
    assert not quietly(x, wavelets=("wave2", "cbhat"), **FLAT).features


def test_axes_for_the_panels_of_an_earlier_release_still_do():
    axes = Figure().subplots(4)
    quietly(X, control=CONTROL, scales=(2, None)).plot(axes=axes)
    assert axes[-1].get_ylabel() == "CBHAT scale"


def test_the_count_in_a_window_against_a_model_and_a_control():
    seen = between(X, 31.3, 38.1)
    counts = quietly(X, window=(31.3, 38.1), **FLAT).window_counts
    assert counts == wst.WindowCounts(seen, pytest.approx(3000 * 0.068), 0)
    other = between(CONTROL, 31.3, 38.1)
    counts = quietly(X, window=(31.3, 38.1), control=CONTROL, scales=(2, None)).window_counts
    assert counts == wst.WindowCounts(seen, pytest.approx(other / 2), pytest.approx(other**0.5 / 2))
    assert quietly(X, window=(31.3, 38.1), scales=(2, None)).window_counts is None


def test_a_window_holds_whole_steps_and_may_cross_the_start_of_a_circle():
    x = X.round() % 100
    counts = quietly(x, null=stats.uniform(0, 100), period=100, window=(97, 2)).window_counts
    assert counts.observed == np.sum((x >= 97) | (x <= 2))
    assert counts.expected == pytest.approx(3000 * 0.06)


def test_a_fit_predicts_a_window_from_the_values_outside_it():
    x = np.random.default_rng(1).exponential(2, 4000)
    options = {"null": stats.expon, "fit": True, "bounds": (0, None), "scales": (0.2, None)}
    counts = quietly(x, window=(2, 4), **options).window_counts
    outside = x[(x < 2) | (x > 4)]

    def share(scale):
        return np.exp(-2 / scale) - np.exp(-4 / scale)

    def loss(scale):
        return np.log(scale * (1 - share(scale))) + outside.mean() / scale

    best = share(optimize.minimize_scalar(loss, bounds=(1, 3)).x)
    assert counts.expected == pytest.approx(len(outside) * best / (1 - best), abs=1)
    assert counts.expected_error > counts.expected / np.sqrt(len(outside))


def test_a_few_values_in_a_window_are_found_by_their_count():
    x = np.append(np.linspace(0.7, 99.3, 60), [50.3, 50.9, 51.6, 52.2, 52.6, 53.3, 53.7, 53.9])
    result = quietly(x, null=stats.uniform(0, 100), window=(50, 54))
    one_sided = stats.binom.sf(between(x, 50, 54) - 1, len(x), 0.04)
    assert result.fap == pytest.approx(4 * 2 * one_sided, rel=0.01)
    assert [(row.kind, row.source) for row in result.features] == [("clump", "counts")]


def test_a_limit_on_a_known_ground_is_that_of_poisson_counts():
    result = quietly(X, null=stats.uniform(0, 100), scales=(0.02, None))
    for position, width in ((20, 0.05), (61, 0.3)):
        edges = result._axis.position(result._counts.edges)
        middles = (edges[1:] + edges[:-1]) / 2
        low, high = edges[
            np.flatnonzero(np.abs(middles - position) <= 1.4 * width)[[0, -1]] + [0, 1]
        ]
        seen, ground = between(X, low, high), 30 * (high - low)

        def cls(signal, seen=seen, ground=ground):
            return stats.poisson.cdf(seen, ground + signal) / stats.poisson.cdf(seen, ground) - 0.05

        expected = optimize.brentq(cls, 0, 100) / np.ptp(
            stats.norm(position, width).cdf([low, high])
        )
        assert result.upper_limit(position, width) == pytest.approx(expected, rel=0.02)


def test_an_empty_stretch_excludes_no_fewer_than_three_values():
    result = quietly(X[np.abs(X - 50) > 2], **FLAT)
    assert 3 < result.upper_limit(50, 1) < 20
    assert result.upper_limit(50, 1, level=0.99) > result.upper_limit(50, 1)


@pytest.mark.parametrize(
    "reference", [{"null": "smooth"}, {"null": stats.expon, "fit": True}, {"control": True}]
)
def test_limits_cover_a_line_and_are_not_much_larger(reference):
    limits = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        x = np.append(rng.exponential(2, 20_000), rng.normal(4, 0.3, 120))
        options = {"control": rng.exponential(2, 80_000)} if "control" in reference else reference
        limits.append(quietly(x, scales=(0.3, None), **options).upper_limit(4, 0.3))
    assert np.sum(np.array(limits) < 120) <= 2 and 160 < np.mean(limits) < 260


def test_a_point_mass_counts_towards_the_limit_on_a_narrow_line():
    result = quietly(np.append(X, [50.0] * 200), null=stats.uniform(0, 100))
    assert result.upper_limit(50, 0.01) > 200 > result.upper_limit(60, 0.01)


def test_limits_are_refused_with_the_remedy():
    result = quietly(X, bounds=(0, 100), **FLAT)
    for arguments, message in (
        ((101, 1), "within the bounds"),
        ((50, 0), "positive and finite"),
        ((50, 1, 95), "level must be"),
        (([1, 2, 3], [1, 2]), "do not broadcast"),
    ):
        with pytest.raises(wst.InputError, match=message):
            result.upper_limit(*arguments)
    with pytest.raises(wst.InputError, match="null='smooth'"):
        quietly(X, scales=(2, None)).upper_limit(50, 1)
    earlier = wst.load(Path(__file__).parents[1] / "output/version-2-control.wst")
    assert earlier.window_counts is None
    with pytest.raises(wst.InputError, match="earlier release"):
        earlier.upper_limit(earlier.features[0].position, earlier.scales[1])
