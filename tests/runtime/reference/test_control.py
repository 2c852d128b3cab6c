"""`control=` as a user meets it."""

import astropy.units as u
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wst_runtime as wst
from tests.runtime.samples import near, quietly

QUICK = {"wavelets": "cbhat", "scales": (0.03, None)}
_rng = np.random.default_rng(0)
PLAIN, CONTROL = _rng.normal(size=3000), _rng.normal(size=5000)
LINED = np.append(PLAIN, _rng.normal(1, 0.05, 200))


@pytest.fixture(scope="module")
def result():
    return quietly(LINED, control=CONTROL, **QUICK)


def test_an_excess_is_a_clump_and_a_gap_when_the_samples_change_places(result):
    (clump,) = near(result, "clump", 1, 0.05)
    (gap,) = near(quietly(CONTROL, control=LINED, **QUICK), "gap", 1, 0.05)
    assert clump.z < 0 < gap.z
    assert gap.sigma == pytest.approx(clump.sigma, rel=0.1)
    assert result.control_n == 5000 and "against the control" in str(result)


def test_a_line_in_both_samples_is_no_feature():
    control = np.append(CONTROL, np.random.default_rng(1).normal(1, 0.05, 333))
    assert not quietly(LINED, control=control, fap=0.01, **QUICK).features


def test_the_noise_of_a_small_control_counts(result):
    assert quietly(LINED, control=CONTROL[:200], **QUICK).fap > 1e-3 > result.fap


@pytest.mark.parametrize("sizes", [(50, 50), (100, 1000), (1000, 100)], ids=str)
def test_false_alarms_are_as_rare_as_stated(sizes):
    rng, trials, level = np.random.default_rng(2), 60, 0.3
    options = {"wavelets": "cbhat", "scales": (0.2, None), "fap": 1e-6}
    draws = ([rng.exponential(size=n) for n in sizes] for _ in range(trials))
    alarms = sum(quietly(x, control=y, **options).fap <= level for x, y in draws)
    assert 3 <= alarms <= stats.binom.isf(0.01, trials, level)


@pytest.mark.parametrize(
    ("sample", "control"),
    [
        (LINED * u.km, 1000 * CONTROL * u.m),
        (da.from_array(LINED, 1000), da.from_array(CONTROL, 1700)),
        (pd.Series(LINED), [*CONTROL, None]),
    ],
    ids=["units", "dask", "missing"],
)
def test_containers_give_one_answer(result, sample, control):
    other = quietly(sample, control=control, **QUICK)
    assert other.control_n == 5000
    assert other.fap == pytest.approx(result.fap, rel=1e-5)
    assert ("1 missing" in " ".join(other.warnings)) == isinstance(control, list)


def test_dates_of_two_precisions(result):
    def dates(x, tick):
        return (np.datetime64("2020") + (x * 1e12).astype("m8[us]")).astype(f"M8[{tick}]")

    options = QUICK | {"scales": (3e4, None)}
    other = quietly(dates(LINED, "us"), control=dates(CONTROL, "ns"), **options)
    assert other.fap == pytest.approx(result.fap, rel=1e-3)


@pytest.mark.parametrize(
    ("change", "options", "place"),
    [
        (lambda x: 10**x, {"log": True}, 10),
        (lambda x: x, {"bounds": (0, 1.3)}, 1),
        (lambda x: (x - 1) % 4, {"period": 4}, 0),
    ],
    ids=["log", "bounds", "period"],
)
def test_the_options_of_the_axis_apply_to_both(change, options, place):
    result = quietly(change(LINED), control=change(CONTROL), fap=0.01, **QUICK, **options)
    (clump,) = result.features
    assert clump.kind == "clump"
    assert min(abs(clump.position - place), abs(clump.position - 4)) < 0.05 * max(place, 1)


def test_weights_undo_a_selection_of_the_control():
    rng = np.random.default_rng(3)
    chance = np.where(CONTROL > 0.3, 0.4, 1.0)
    seen = rng.random(len(CONTROL)) < chance
    assert quietly(PLAIN, control=CONTROL[seen], **QUICK).fap < 1e-10
    assert (
        quietly(PLAIN, control=CONTROL[seen], control_weights=1 / chance[seen], **QUICK).fap > 0.01
    )


def test_rounded_values_are_matched_however_they_were_computed():
    x, y = np.round(PLAIN + 0.3, 1), np.round(CONTROL + 0.3, 1)
    values, counts = np.unique(y, return_counts=True)
    expected = quietly(x, control=y)
    assert expected.fap > 0.01
    for options in (
        {"control": np.rint(10 * y) * 0.1 - 1e-16},
        {"control": y.astype(np.float32)},
        {"control": values, "control_counts": counts},
    ):
        other = quietly(x, **options)
        assert other.fap == pytest.approx(expected.fap, rel=1e-3)
        assert not any("alike" in message for message in other.warnings)


@pytest.mark.parametrize("order", [1, -1])
def test_the_rounding_of_one_sample_is_no_feature(order):
    sample, control = (np.round(PLAIN, 1), CONTROL)[::order]
    result = quietly(sample, control=control, fap=0.01)
    assert not result.features and result.scales[0] == pytest.approx(0.25)
    assert any("not rounded alike" in message for message in result.warnings)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("rounding", [None, 1])
def test_an_unrounded_sample_is_rounded_like_the_other(order, rounding):
    first, second = np.random.default_rng(4).normal(0.2, 1.5, (2, 300_000))
    sample, control = (first.round(), second)[::order]
    options = {"rounding": rounding, "bounds": (-2, 3)}
    result = quietly(sample, control=control, **options)
    assert result.fap == pytest.approx(
        quietly(sample.round(), control=control.round(), **options).fap
    )
    assert result.fap > 1e-3 and "None" not in " ".join(result.warnings)


@pytest.mark.parametrize("rounding", [None, 1])
@pytest.mark.parametrize("change", [lambda x: np.floor(x) + 0.5, lambda x: x.round(1)])
def test_two_different_lattices_are_no_feature(change, rounding):
    first, second = np.random.default_rng(5).normal(0, 2, (2, 3000))
    result = quietly(first.round(), control=change(second), rounding=rounding)
    assert result.fap > 1e-3 and "keeps above the coarser" in " ".join(result.warnings)


def test_the_weights_of_a_control_are_called_so():
    result = quietly(PLAIN, control=CONTROL, control_weights=np.r_[9000, np.ones(4999)], **QUICK)
    assert "control_weights=" in " ".join(result.warnings)
    assert "control was weighted" in wst.methods_paragraph(result)


def test_samples_far_apart_differ_with_a_warning():
    result = quietly(PLAIN[:300], control=CONTROL[:300] + 100, **QUICK)
    assert result.fap < 1e-20 and "one unit" in " ".join(result.warnings)


def test_permutation_agrees_with_the_analytic_fap():
    x, y = PLAIN[:400] + 0.1, CONTROL[:600]
    options = {"control": y, "wavelets": "wave2", "scales": (0.3, None)}
    analytic = quietly(x, **options).fap
    first, again = (quietly(x, method="simulate", simulations=99, rng=1, **options) for _ in "12")
    assert first.fap == again.fap
    assert abs(first.fap - analytic) < 0.01 + 0.3 * analytic + 3 * np.sqrt(analytic / 99)
    strong = quietly(x + 1, method="simulate", simulations=19, rng=1, **options)
    assert strong.fap == pytest.approx(1 / 20)


@pytest.mark.parametrize(
    ("sample", "options", "message"),
    [
        (PLAIN, {"control": []}, "control is empty"),
        (PLAIN, {"control": [np.nan] * 3}, "left in the control"),
        (PLAIN, {"control": np.ones((3, 3))}, "control has shape"),
        (PLAIN * u.km, {"control": CONTROL * u.kg}, "does not convert"),
        (PLAIN * u.km, {"control": CONTROL}, "both a unit"),
        (PLAIN, {"control": np.arange(9).astype("M8[D]")}, "holds dates"),
        (PLAIN, {"control": CONTROL, "null": stats.norm()}, "not both"),
        (PLAIN, {"control": CONTROL, "method": "baluev"}, "paper's method"),
        (PLAIN, {"control": CONTROL, "control_weights": [1, 2]}, "control.*2 weights"),
        (PLAIN, {"control_weights": [1, 2]}, "needs a control"),
        (PLAIN, {"control": CONTROL + 1e30 * (9 + CONTROL)}, "one unit"),
    ],
)
def test_refusals(sample, options, message):
    with pytest.raises(wst.InputError, match=message):
        quietly(sample, **options)


def test_the_papers_series_is_not_offered(result):
    with pytest.raises(wst.InputError, match="not derived"):
        result.maps["cbhat"].series_fap(4.0)
