"""Histograms as samples and as controls."""

from itertools import pairwise
from types import SimpleNamespace

import astropy.units as u
import boost_histogram as bh
import hist
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import wst_runtime as wst
from tests.runtime.samples import assert_same_features, near, quietly
from wst_runtime._input.histogram import as_histogram
from wst_runtime._input.tally import tally

pytestmark = pytest.mark.filterwarnings("ignore::wst_runtime.WstWarning")

EDGES = np.linspace(0, 10, 101)
CENTRES = (EDGES[1:] + EDGES[:-1]) / 2
_rng = np.random.default_rng(0)
VALUES = np.concatenate((_rng.exponential(2, 20_000), _rng.normal(5, 0.15, 600), [-1] * 7))
COUNTS = np.histogram(VALUES, EDGES)[0]


def filled(values, weight=None, **axis):
    storage = hist.storage.Double() if weight is None else hist.storage.Weight()
    return hist.Hist(hist.axis.Regular(100, 0, 10, **axis), storage=storage).fill(
        values, weight=weight
    )


class Bare:
    """A histogram with no more than the UHI protocol requires."""

    kind = "COUNT"

    class Axis(list):
        traits = SimpleNamespace(circular=False, discrete=False)

    axes = (Axis(pairwise(EDGES)),)

    def values(self):
        return COUNTS

    variances = values


def said(result, words):
    return any(words in warning for warning in result.warnings)


@pytest.fixture(scope="module")
def result():
    return quietly((COUNTS, EDGES))


def test_the_edges_give_the_bounds_and_the_bins(result):
    by_hand = quietly(CENTRES, counts=COUNTS, rounding=0.1, bounds=(0, 10))
    (line,), (same,) = (near(each, "clump", 5, 0.1) for each in (result, by_hand))
    assert (line.position, line.sigma) == pytest.approx((same.position, same.sigma))
    assert result.n == by_hand.n and result.warnings == ()


@pytest.mark.parametrize(
    "make",
    [
        lambda: filled(VALUES),
        lambda: filled(VALUES, np.full(len(VALUES), 0.37)),
        lambda: bh.Histogram(bh.axis.Variable(EDGES, underflow=False)).fill(VALUES),
        lambda: Figure().subplots().hist(VALUES, EDGES),
        lambda: Figure().subplots().hist(VALUES, EDGES, histtype="step"),
        lambda: np.histogram(VALUES, [-np.inf, *EDGES, np.inf]),
        lambda: [COUNTS.tolist(), EDGES.tolist()],
        Bare,
    ],
    ids=["hist", "scaled", "boost", "bars", "steps", "infinite", "lists", "protocol"],
)
def test_every_kind_gives_one_answer(result, make):
    assert_same_features(result, quietly(make()))


def test_an_axis_gives_its_name_and_its_flow_is_counted():
    result = quietly(filled(VALUES, name="m", label="mass $[GeV]"))
    assert result.dropped == {"underflow": 7, "overflow": np.count_nonzero(VALUES >= 10)}
    assert "values of mass $[GeV]" in str(result) and "Axis" not in str(quietly(filled(VALUES)))


def test_edges_may_have_a_unit_or_be_dates():
    (line,) = [f for f in quietly((COUNTS, EDGES * u.keV)).features if f.kind == "clump"][-1:]
    assert abs(line.position - 5 * u.keV) < 0.1 * u.keV
    days = np.datetime64("2020-01-01") + np.arange(101)
    (line,) = [f for f in quietly((COUNTS, days)).features if f.kind == "clump"][-1:]
    assert abs(line.position - days[50]) < np.timedelta64(12, "h")


def test_bounds_keep_whole_bins():
    result = quietly((COUNTS, EDGES), bounds=(2.03, 7.96), null=stats.expon(0, 2))
    assert result.n == COUNTS[20:80].sum() == COUNTS.sum() - result.dropped["outside bounds"]
    assert "from 2 up to 8" in wst.methods_paragraph(result)


def test_an_axis_of_integers_has_its_bins_on_them():
    counts = hist.Hist.new.Int(0, 60).Int64().fill(np.random.default_rng(1).poisson(30, 50_000))
    assert quietly(counts, null=stats.poisson(30)).fap > 1e-3


@pytest.mark.parametrize("bins", [36, 45])
def test_a_circular_axis_is_a_circle(bins):
    rng = np.random.default_rng(2)
    angles = np.degrees(rng.vonmises(np.pi, 3, (2, 20_000)))
    circle = bh.Histogram(bh.axis.Regular(bins, -180, 180, circular=True)).fill(angles[0])
    (clump,) = [f for f in quietly(circle).features if f.kind == "clump"]
    assert abs(clump.position) > 178
    assert quietly(circle, control=angles[1] % 360).fap > 1e-3


def test_weighted_bins_keep_their_sums_and_at_least_their_variances():
    rng = np.random.default_rng(3)
    for negative in (0, 0.1, 0.4):
        weights = rng.lognormal(0, 0.5, 3000) * np.where(rng.random(3000) < negative, -1, 1)
        bins = filled(rng.exponential(2, 3000), weights)
        rows = tally(as_histogram(bins, "sample"), "sample")
        assert rows.counts @ rows.weights == pytest.approx(bins.values().sum())
        assert 1 <= rows.counts @ rows.weights**2 / bins.variances().sum() * 1.00001 < 2
        assert (rows.weights > 0).all() and bool(rows.warnings) == (negative > 0)


def test_a_simulation_with_weights_of_both_signs_is_a_control():
    rng = np.random.default_rng(4)
    signs = rng.choice([1.0, -1.0], 200_000, p=[0.8, 0.2])
    simulation = filled(rng.exponential(2, 200_000), signs)
    assert near(quietly(VALUES, control=simulation), "clump", 5, 0.1)
    assert quietly(filled(rng.exponential(2, 10**6)), control=simulation).fap > 1e-3
    # Taken as so many plain counts, the same bins would seem far less noisy than they are.
    assert quietly(filled(VALUES), control=simulation).control_n < simulation.values().sum() * 0.61


def test_two_histograms_are_compared_in_the_bins_that_they_share():
    rng = np.random.default_rng(5)
    first = np.histogram(rng.normal(5, 0.6, 10**6), EDGES[10:])
    second = np.histogram(rng.normal(5, 0.6, 10**6), np.linspace(0, 9, 37))
    result = quietly(first, control=second)
    assert result.fap > 1e-3 and result.scales[0] == pytest.approx(2.5 * 0.5)
    assert "from 1 up to 9" in wst.methods_paragraph(result)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("log", [False, True])
def test_unbinned_values_are_counted_in_the_bins_of_a_histogram(order, log):
    rng, edges = np.random.default_rng(6), np.geomspace(1, 100, 15)
    first, second = rng.lognormal(2.3, 0.7, (2, 200_000))
    sample, control = (np.histogram(first, edges), second)[::order]
    binned = (np.histogram(first, edges), np.histogram(second, edges))[::order]
    result = quietly(sample, control=control, log=log)
    assert result.fap == pytest.approx(quietly(binned[0], control=binned[1], log=log).fap, rel=1e-6)
    assert result.fap > 1e-3 and not said(result, "alike")


def test_whole_numbers_are_counted_as_numpy_counts_them():
    first, second = np.random.default_rng(7).poisson(30, (2, 100_000))
    result = quietly(np.histogram(first, np.arange(0, 71, 2)), control=second)
    assert result.fap > 1e-3 and said(result, "rounded alike")


def test_lost_variances_and_counts_given_as_weights_draw_warnings():
    assert said(quietly(filled(VALUES[::2]) + filled(VALUES[1::2])), "lost its variances")
    assert said(quietly(CENTRES, weights=COUNTS), "counts=")
    assert said(quietly(VALUES, control=CENTRES, control_weights=COUNTS), "control_counts=")
    assert not said(quietly(VALUES, weights=1 + np.arange(len(VALUES)) % 3), "counts=")


@pytest.mark.parametrize(
    ("make", "options", "words"),
    [
        (lambda: (COUNTS * 0.37, EDGES), {}, "Weight storage"),
        (lambda: (COUNTS * 2, EDGES), {}, "multiples of 2"),
        (lambda: np.histogram(VALUES, EDGES, density=True), {}, "raw counts"),
        (lambda: filled(VALUES) * 0.5, {}, "no variances"),
        (lambda: filled(VALUES, np.where(VALUES > 4, -1, 1)), {}, "below zero"),
        (lambda: (COUNTS, EDGES[::-1]), {}, "must increase"),
        (lambda: (COUNTS * np.nan, EDGES), {}, "not finite"),
        (lambda: hist.Hist.new.Reg(9, 0, 1).Mean(), {}, "profile"),
        (lambda: hist.Hist.new.StrCat(["a", "b"]).Double(), {}, "categories"),
        (lambda: np.histogram2d(VALUES, VALUES), {}, "analyze2d"),
        (lambda: (COUNTS, EDGES), {"weights": COUNTS}, "its own weights"),
        (lambda: (COUNTS, EDGES), {"rounding": 0.1}, "bins are its rounding"),
        (lambda: (COUNTS, EDGES), {"period": 24}, "exactly one"),
        (lambda: (COUNTS, EDGES), {"bounds": (20, 30)}, "at least 3 bins"),
        (lambda: (COUNTS, EDGES), {"control": np.histogram(VALUES, 73, (0, 10))}, "in common"),
        (lambda: VALUES, {"weights": filled(VALUES)}, "is a histogram"),
    ],
)
def test_refusals(make, options, words):
    with pytest.raises(wst.InputError, match=words):
        wst.analyze(make(), **options)


@pytest.fixture(scope="module")
def points():
    rng = np.random.default_rng(8)
    return np.hstack((rng.normal(size=(2, 20_000)), rng.normal([[1.5], [-1]], 0.15, (2, 600))))


def test_counts_in_a_plane_are_repeated_rows(points):
    rounded, weights = points.round(1), 1 + (points[0].round(1) > 0)
    rows, counts = np.unique(np.vstack((rounded, weights)), axis=1, return_counts=True)
    for whole, tallied in ((None, None), (weights, rows[2])):
        expected = wst.analyze2d(*rounded, weights=whole)
        result = wst.analyze2d(*rows[:2], counts=counts, weights=tallied)
        assert result.n == expected.n and len(result.features) == len(expected.features) > 1
        for one, other in zip(result.features, expected.features, strict=True):
            assert (one.x, one.y, one.sigma) == pytest.approx(
                (other.x, other.y, other.sigma), rel=1e-5
            )


def test_a_histogram_in_a_plane(points):
    both = hist.Hist.new.Reg(80, -4, 4, name="U").Reg(60, -3, 3, name="V").Double().fill(*points)
    result = wst.analyze2d(both)
    assert result.n + sum(result.dropped.values()) == points.shape[1] and "y = V" in str(result)
    assert any(np.hypot(f.x - 1.5, f.y + 1) < 0.1 for f in result.features)
    counts, edges = both.values(), [axis.edges for axis in both.axes]  # to_numpy moves the last
    for given in ((counts, *edges), (counts, edges)):
        assert wst.analyze2d(given).features == result.features
    with pytest.raises(wst.InputError, match="Transpose"):
        wst.analyze2d((counts.T, *edges))
    field = np.random.default_rng(9).normal(size=(2, 40_000))
    (group,) = wst.analyze2d(both, control=field, fap=1e-3).features
    assert np.hypot(group.x - 1.5, group.y + 1) < 0.1
