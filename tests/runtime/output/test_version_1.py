"""Every release must open version-1.wst. Never write it again: mend the reader instead.

It holds a synthetic sample, with the seed 1: 300 draws from normal(10, 2), then 100 from
normal(15, 0.4), rounded to 0.01 km/s and weighted by 1 + x/20. It has a lower bound of 0, the null
normal(11, 2.8), and scales from 0.8 to 1.5.
"""

import io
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest

import wst_runtime as wst

KM_S = u.km / u.s


@pytest.fixture(scope="module")
def stored():
    return wst.load(Path(__file__).with_name("version-1.wst"))


def test_summary(stored):
    assert (stored.n, stored.effective_n) == (400, 396.8621220663172)
    assert stored.fap == 1.844410874418637e-24
    assert stored.scales == (0.8 * KM_S, 1.5 * KM_S)
    assert stored.rounding == 0.009999999999999998 * KM_S
    assert "speed" in str(stored)


def test_features(stored):
    assert [(f.kind, f.z, f.sigma, f.source, f.confirmed) for f in stored.features] == [
        ("gap", 12.175288699842854, 10.207020799821574, "cbhat", True),
        ("clump", -9.850127913274006, 8.608122548188662, "cbhat", True),
    ]
    gap = stored.features[0]
    places = [value.to_value(KM_S) for value in (gap.low, gap.position, gap.high, gap.scale)]
    assert places == pytest.approx([11.91527631, 13.12, 14.32472369, 1.23376866], abs=1e-8)


def test_what_it_did_not_measure_is_none(stored):
    for f in stored.features:
        assert {f.map_sigma, f.turn_fap, f.position_error, f.excess, f.excess_error} == {None}
    assert stored.modes is None and stored.modes_fap(2) is None and "confirmed" in str(stored)
    assert stored.to_table()["excess"].mask.all()
    assert stored.to_dict()["features"][0]["excess"] is None


def test_it_can_be_saved_again(stored, tmp_path):
    stored.save(tmp_path / "again.wst")
    again = wst.load(tmp_path / "again.wst")
    assert again.features == stored.features and str(again) == str(stored)


def test_maps(stored):
    assert list(stored.maps) == ["wave2", "cbhat"]
    layer = stored.maps["cbhat"]
    assert (len(layer.z), layer.trusted.sum(), layer.w00) == (1076, 889, 2.5134819365959156)
    assert (layer.z[500], layer.sigma.min()) == (-10.510984599376338, -9.884896572449193)
    assert layer.position[500].to_value(KM_S) == pytest.approx(15.02, abs=1e-8)
    assert layer.scale[500].to_value(KM_S) == pytest.approx(1.03747164, abs=1e-8)


def test_the_moments_still_mean_the_same(stored):
    """The weighted deviation and the share below 13.5 are those of the values themselves."""
    assert stored._sample.deviation * stored._axis.step == pytest.approx(2.778131111469, abs=1e-11)
    density = stored.density()
    assert density.cdf(13.5 * KM_S) == pytest.approx(0.6856, abs=0.02)
    first, between, second = density.pdf(np.array([10, 13.5, 15]) * KM_S)
    assert between < min(first, second) / 2


def test_it_plots(stored):
    figure = stored.plot()
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    assert figure.axes[-1].get_xlabel() == "speed [km / s]"
    assert {"density", "null model"} <= {line.get_label() for line in figure.axes[0].lines}
