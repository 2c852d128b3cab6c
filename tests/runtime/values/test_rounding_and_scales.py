import numpy as np
import pytest
from scipy import stats

from tests.runtime.samples import near, of_kind, quietly


def two_digits(x):
    unit = 10 ** (np.floor(np.log10(x)) - 1)
    return np.round(x / unit) * unit


ROUNDED = {
    "tenths": (lambda rng: np.round(rng.normal(size=10**5), 1), {}, 0.1),
    "halves, offset": (lambda rng: np.round(2 * rng.normal(size=10**5)) / 2 + 0.123, {}, 0.5),
    "integers": (lambda rng: rng.poisson(30, 10**5), {}, 1),
    "before log": (lambda rng: np.ceil(rng.lognormal(3, 1, 10**5)), {"log": True}, 1),
    "float32": (lambda rng: rng.normal(2459000, 5, 10**5).astype(np.float32), {}, 0.25),
    "sixtieths": (lambda rng: np.round(np.round(rng.normal(size=10**4) * 60) / 60, 3), {}, 1 / 60),
    "most values": (
        lambda rng: np.append(np.round(rng.normal(size=8000), 1), rng.normal(size=2000)),
        {},
        0.1,
    ),
}


@pytest.mark.parametrize("name", ROUNDED)
def test_rounding_is_found_named_and_kept_clear_of(name):
    draw, options, step = ROUNDED[name]
    result = quietly(draw(np.random.default_rng(0)), fap=1e-3, **options)
    assert result.rounding == pytest.approx(step, rel=0.01)
    assert any("rounded to a step" in warning for warning in result.warnings)
    assert len(of_kind(result, "clump")) == 1 and not of_kind(result, "gap")
    if not options:
        assert result.scale_limit == "rounding" and result.maps["cbhat"].scale.min() > 2.4 * step


def test_rounding_to_significant_digits():
    x = two_digits(np.random.default_rng(1).lognormal(2, 2, 50_000))
    result = quietly(x, log=True, fap=1e-3)
    assert [feature.kind for feature in result.features] == ["clump"]
    assert any("significant digits" in warning for warning in result.warnings)


@pytest.mark.parametrize(("n", "share"), [(3000, 0.4), (10**5, 0.2)])
def test_a_mixture_of_precisions_is_rounding_not_a_comb(n, share):
    rng = np.random.default_rng(12)
    x = rng.lognormal(1, 0.4, n)
    result = quietly(np.where(rng.random(n) < share, np.round(x, 1), np.round(x, 3)), fap=1e-3)
    assert len(of_kind(result, "clump")) == 1 and not of_kind(result, "gap")
    assert any("some of them" in warning for warning in result.warnings)


def test_neighbouring_float32_values_are_no_heaps():
    x = (np.random.default_rng(13).normal(size=10**5) + 1e4).astype(np.float32)
    assert quietly(x, wavelets="cbhat").scales[0] < 0.01


def test_a_few_ties_are_not_rounding():
    x = np.random.default_rng(2).normal(size=1000)
    result = quietly(np.append(x, x[:30]))
    assert result.rounding is None and result.warnings == ()


@pytest.mark.parametrize(
    ("background", "value", "extra"),
    [
        (lambda rng: rng.poisson(30, 1000), 25, 120),
        (lambda rng: np.round(rng.normal(size=2000), 1), 1.5, 90),
        (lambda rng: rng.normal(size=2000), 0.7, 25),
    ],
)
def test_a_common_value_is_a_clump(background, value, extra):
    x = np.append(background(np.random.default_rng(3)), [value] * extra)
    clumps = of_kind(quietly(x, fap=1e-3), "clump")  # a chance row on the top would be one too
    narrow, broad = sorted(clumps, key=lambda feature: feature.scale)
    assert narrow.low <= value <= narrow.high and 4 * narrow.scale < broad.scale


def test_heaping_is_reported_and_explained():
    rng = np.random.default_rng(4)
    result = quietly(np.append(rng.uniform(0, 6, 3000), np.repeat(np.arange(1, 6), 60)))
    assert all(near(result, "clump", value, 0.02) for value in range(1, 6))
    assert any("one repeated value" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("x", "null"),
    [
        (lambda rng: np.round(2 * rng.normal(size=10**5)) / 2, stats.norm()),
        (lambda rng: np.round(rng.normal(size=1000), 2), stats.norm()),
        (lambda rng: np.round(np.round(rng.normal(size=3000) * 60) / 60, 3), stats.norm()),
        (lambda rng: rng.poisson(30, 10**4), stats.poisson(30)),
    ],
)
def test_a_null_is_rounded_as_the_sample_was(x, null):
    rng = np.random.default_rng(5)
    assert min(quietly(x(rng), null=null).fap for _ in range(8)) > 1e-3


def test_a_rounded_null_with_bounds_or_under_log():
    rng = np.random.default_rng(9)
    assert (
        quietly(rng.integers(1, 41, 10**5), null=stats.uniform(-9, 99), bounds=(1, 40)).fap > 1e-3
    )
    x = np.round(rng.lognormal(1.5, 1, 10**5))
    result = quietly(x, null=stats.lognorm(1, scale=np.exp(1.5)), log=True)
    assert result.fap > 1e-3 and result.dropped == {"not positive": np.sum(x == 0)}


def test_the_cap_is_reported_and_scales_goes_below_it():
    rng = np.random.default_rng(6)
    x = np.append(rng.random(10**5), rng.normal(0.5, 2e-6, 30))
    capped = quietly(x, bounds=(0, 1), fap=1e-3)
    assert capped.scale_limit == "cap" and "skipped to save time" in str(capped)
    assert capped.scales[0] <= np.ptp(np.quantile(x, [0.005, 0.995])) / 1000 * 1.001
    assert capped.features == ()
    finer = quietly(x[np.abs(x - 0.5) < 0.01], scales=(4e-6, 1e-3))
    assert finer.scale_limit == "user" and finer.scales == pytest.approx((4e-6, 1e-3))
    assert near(finer, "clump", 0.5, 1e-5)
    assert quietly(x[:300]).scale_limit == "data"


@pytest.mark.parametrize("method", ["calibrated", "baluev"])
def test_scales_at_which_there_are_no_data(method):
    result = quietly(
        np.random.default_rng(10).normal(size=1000), scales=(1e-7, 1e-6), method=method
    )
    assert result.fap == 1 and any("nothing could have been found" in w for w in result.warnings)


def test_thirty_decades_without_log_stay_affordable():
    result = quietly(10 ** np.random.default_rng(11).uniform(-15, 15, 10**5), wavelets="cbhat")
    assert result.scale_limit == "cap" and len(result.maps["cbhat"].z) < 10**6
    assert all(clump.position > -1 for clump in of_kind(result, "clump"))


def test_four_seasons_on_a_circle():
    assert near(quietly([0, 1, 2, 3], counts=[100, 100, 300, 100], period=4), "clump", 2, 0.5)


def test_groups_far_apart_are_each_resolved():
    rng = np.random.default_rng(7)
    x = np.concatenate([centre + rng.normal(size=400) for centre in (0, 12, 1e7)])
    result = quietly(x)
    assert all(near(result, "clump", centre, 0.5) for centre in (0, 12, 1e7))


def test_values_too_far_to_search_are_named():
    result = quietly(np.append(np.random.default_rng(8).normal(size=3000), [1e30] * 8))
    assert result.n == 3008 and "8 values lie so far" in result.warnings[0]
