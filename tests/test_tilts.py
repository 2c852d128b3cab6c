"""The importance sampler of the benchmarks, against a tail that is known."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.calibrate import tilts


@pytest.mark.parametrize("directions", [(1,), (1, -1)])
def test_the_weighted_samples_give_a_binomial_tail(directions, monkeypatch):
    monkeypatch.setattr(tilts, "SCORES", (1.0, 2.5))  # a tail this near needs few draws
    n, null, rng = 40, stats.expon(), np.random.default_rng(0)
    mixture, terms = tilts.TiltedMixture(null, n, directions), []
    for _ in range(600):
        (sample, *_), weight = mixture.draw(rng)
        terms.append((weight, weight * (np.count_nonzero(sample < null.median()) >= 25)))
    exact = np.array([1, stats.binom.sf(24, n, 1 / 2)])
    assert (np.abs(np.mean(terms, axis=0) - exact) < 3 * stats.sem(terms)).all()
    assert (stats.sem(terms) < exact / 4).all()
