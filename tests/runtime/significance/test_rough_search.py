"""The quicker search of a simulation gives the FAP of the full one."""

import numpy as np
import pytest
from scipy import stats

from tests.runtime.samples import quietly
from wst_runtime._significance.search import search

CASES = {
    "small": lambda rng: (rng.normal(size=700), {"null": stats.norm()}),
    "large": lambda rng: (rng.normal(size=10**5), {"null": stats.norm(), "scales": (0.1, None)}),
    "a pile": lambda rng: (np.append(rng.normal(size=300), rng.normal(0, 1e-3, 9000)), {}),
    "weights": lambda rng: (rng.random(700), {"weights": rng.uniform(1, 3, 700)}),
    "circle": lambda rng: (rng.random(700), {"period": 1}),
    "a fit": lambda rng: (rng.normal(size=700), {"null": stats.norm, "fit": True}),
    "a control": lambda rng: (rng.normal(size=700), {"control": rng.normal(size=2000)}),
}


@pytest.mark.parametrize("name", CASES)
def test_a_rough_search_has_the_scores_and_the_domain_of_the_full_one(name, monkeypatch):
    x, options = CASES[name](np.random.default_rng(0))
    searches = []

    def both_ways(*arguments, **keywords):
        searches.extend(search(*arguments, **keywords, rough=rough) for rough in (False, True))
        return searches[0]

    for module in ("searches", "hunt"):
        monkeypatch.setattr(f"wst_runtime._reference.{module}.search", both_ways)
    quietly(x, **options)
    full, rough = searches[:2]
    assert rough.grid.negligible > 1000 * full.grid.negligible
    assert rough.log_fap == pytest.approx(full.log_fap, rel=1e-3, abs=1e-3)
    for one, other in zip(full.layers.values(), rough.layers.values(), strict=True):
        assert np.mean(one.trusted != other.trusted) < 1e-3
        both = one.trusted & other.trusted
        np.testing.assert_allclose(other.score[both], one.score[both], rtol=1e-3, atol=1e-3)
        assert other.extent.inner == pytest.approx(one.extent.inner, rel=1e-3)
