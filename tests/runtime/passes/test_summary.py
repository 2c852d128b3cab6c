"""The summary of a large sample against a plain sort, in any order and any chunks."""

import numpy as np
import pytest

from wst_runtime._engine.scratch import Scratch
from wst_runtime._input.folding import wind
from wst_runtime._input.limits import check_limits
from wst_runtime._passes import ranks, sources
from wst_runtime._passes.opening import open_chunks, unwrap_lazily
from wst_runtime._passes.repeats import MOST_DISTINCT, frequent_count
from wst_runtime._passes.screen import Screen
from wst_runtime._passes.summary import summarise

N = 300_000
SAMPLES = {
    "normal": lambda x, u: x,
    "offset": lambda x, u: 1e9 + x,
    "outliers": lambda x, u: np.append(x[2:], [-1e300, 1e300]),
    "float32": lambda x, u: x.astype(np.float32),
    "ticks": lambda x, u: (x * 1e6).astype(np.int64) + 2**62,
    "rounded": lambda x, u: x.round(2),
    "just too many to list": lambda x, u: np.arange(N) % (MOST_DISTINCT + 1),
    "just few enough": lambda x, u: np.arange(N) % MOST_DISTINCT,
    "zeros of both signs": lambda x, u: np.where(u < 0.3, x * 0, x),
    "partly rounded": lambda x, u: np.where(u < 0.4, x.round(3), x),
    "tripled": lambda x, u: np.repeat(np.append(x, u)[: N // 2], 3),
}


def summary_of(x, counts=None):
    values, units = unwrap_lazily(x, "sample", "sample")
    limits = check_limits(units, log=False, bounds=None, period=None, scales=None)
    return summarise(open_chunks(Screen(units, limits, "sample"), values, None, counts, False))


def assert_true_to(summary, x):
    x = np.sort(x)
    values, counts = np.unique(x, return_counts=True)
    n, sketch = len(x), summary.sketch
    wanted = [n // 200, n // 4, n // 2, n - 1 - n // 4, n - 1 - n // 200]
    assert summary.n == n and list(summary.quantiles) == x[wanted].tolist()
    assert sketch.counts.sum() == pytest.approx(n)
    assert (sketch.slack == 0) == (len(values) <= MOST_DISTINCT)
    often = counts > (frequent_count(n) if sketch.slack else 1)
    np.testing.assert_array_equal(sketch.values[sketch.repeated], values[often])
    for exact in (sketch.take(sketch.repeated), summary.distinct, *summary.runs):
        np.testing.assert_array_equal(exact.counts, counts[np.searchsorted(values, exact.values)])
    for run in summary.runs:
        assert run.counts.sum() == np.count_nonzero((x >= run.values[0]) & (x <= run.values[-1]))
    assert (
        np.abs(np.searchsorted(x, sketch.values, "right") - sketch.counts.cumsum()).max() < n / 30
    )


def assert_same(first, second):
    for one, other in zip(*((s.sketch, s.distinct, *s.runs) for s in (first, second)), strict=True):
        np.testing.assert_array_equal(one.values, other.values)
        np.testing.assert_allclose(one.counts, other.counts, rtol=1e-12)


@pytest.mark.parametrize("name", SAMPLES)
def test_the_summary_is_exact_in_any_order_and_chunks(name, monkeypatch):
    rng = np.random.default_rng(0)
    x = SAMPLES[name](rng.normal(size=N), rng.random(N))
    whole = summary_of(x)
    assert_true_to(whole, x)
    values, counts = np.unique(x, return_counts=True)
    others = [summary_of(values[::-1], counts[::-1])]
    monkeypatch.setattr(sources, "CHUNK_LENGTH", 55_555)
    others += [summary_of(np.sort(x)), summary_of(rng.permutation(x))]
    for other in others:
        assert other.quantiles == whole.quantiles
        assert_same(whole, other)


def test_a_bracket_that_misses_is_widened(monkeypatch):
    x, tries = np.random.default_rng(1).normal(size=N), []

    def misplaced(*arguments):
        tries.append(arguments[-1])
        return ranks.choose_brackets(*arguments) + (len(tries) == 1)

    monkeypatch.setattr("wst_runtime._passes.summary.choose_brackets", misplaced)
    assert_true_to(summary_of(x), x)
    assert len(tries) == 2 and tries[1] > tries[0]


@pytest.mark.parametrize("period", [2 * np.pi, 360.0, 0.1, 1e-12, 1e300])
def test_phases_are_remainders(period):
    rng = np.random.default_rng(2)
    x = np.append(10 ** rng.uniform(-20, 20, 5000), period * np.arange(1000))
    both = np.append(x, -x)
    wind(both, period, Scratch())
    np.testing.assert_array_equal(both[: len(x)], x % period)
    phases = both[len(x) :]
    assert phases.min() >= 0 and phases.max() < period
    error = np.abs(phases - -x % period)
    assert np.minimum(error, period - error).max() <= np.spacing(period)
