"""`null="smooth"`: the ground, what it absorbs, and each kind of sample that it takes."""

import astropy.units as u
import dask.array as da
import numpy as np
import pytest
from scipy import stats

import wst_runtime as wst
from benchmarks.calibrate.smooth_cases import lined_spectrum
from tests.runtime.samples import near, quietly
from wst_runtime._engine.splines import Basis
from wst_runtime._reference.masks import Masks
from wst_runtime._reference.penalised import SplineProblem, fit_spline

COARSE = {"scales": (0.05, None)}
LINE_PAIR = [(5.2, 0.1, 20), (5.7, 0.1, 20)]


def smooth(sample, **options):
    return quietly(sample, null="smooth", **options)


def spectrum(seed, *lines, n=20_000):
    rng = np.random.default_rng(seed)
    return np.concatenate([rng.exponential(2, n), *(rng.normal(*line) for line in lines)])


def kinds(result, sigma=3):
    return [feature.kind for feature in result.features if feature.sigma > sigma]


def ground_below(result, x):
    return result.n * np.interp(result._axis.to_internal(x), result._null.edges, result._null.cdf)


def test_the_roughness_is_the_fifth_derivative_in_units_of_each_interval():
    basis = Basis(np.array([0.0, 1, 1.5, 4, 5]), periodic=False, degree=5)
    x = np.linspace(0, 5, 200)
    quintic = np.linalg.lstsq(basis.at(x).toarray(), 3 * x**5 - x**4 + x, rcond=None)[0]
    np.testing.assert_allclose(basis.roughness() @ quintic, 360 * np.diff(basis.knots) ** 5, 1e-7)


def test_the_stiffness_is_a_sixteenth_of_that_of_the_greatest_restricted_likelihood():
    basis, x = Basis(np.linspace(0, 1, 21), periodic=False, degree=5), np.linspace(0, 1, 400)
    counts = np.random.default_rng(0).poisson(300 * np.exp(np.sin(9 * x)))
    design, rough = basis.at(x).toarray(), basis.roughness()
    fit = fit_spline(SplineProblem(counts @ design, design, np.ones(len(x)), rough, None))

    def laplace(stiffness):
        theta, penalty = fit.coefficients, stiffness * rough.T @ rough
        for _ in range(10):
            mean = np.exp(design @ theta)
            curvature = (design.T * mean) @ design + penalty
            theta = theta + np.linalg.solve(curvature, (counts - mean) @ design - penalty @ theta)
        value = stats.poisson.logpmf(counts, mean).sum() - theta @ penalty @ theta / 2
        return value + (len(rough) * np.log(stiffness) - np.linalg.slogdet(curvature)[1]) / 2

    best = 16 * fit.stiffness
    assert laplace(best) > max(laplace(best * 1.2), laplace(best / 1.2))


def test_masks_join_and_cross_the_end_of_a_turn():
    masks = Masks.covering(np.array([0.9, 0.05, 0.4]), np.array([1.1, 0.2, 0.5]), periodic=True)
    np.testing.assert_allclose(masks.ends, [0, 0.2, 0.4, 0.5, 0.9, 1])
    assert masks.hold(np.array([0.1, 0.3, 0.95])).tolist() == [True, False, True]


def test_the_scores_of_the_bell_have_a_variance_of_one():
    """Without the correction, the fit would leave well under half of it at these scales."""
    squares = []
    for seed in range(25):
        x = np.random.default_rng(seed).gamma(3, 1, 20_000)
        bell = smooth(x, wavelets="bell", scales=(1, 2)).maps["bell"]
        squares.append(np.mean(bell.single_point_sigma[bell.trusted & (bell.position < 8)] ** 2))
    assert np.mean(squares) == pytest.approx(1, abs=0.25)


SMOOTH_SAMPLES = {
    "many decades": lambda g: (1 + g.pareto(1.2, 10**5), {"log": True}),
    "a pole, in log": lambda g: (g.gamma(0.5, 1, 10**5), {"log": True, **COARSE}),
    "heavy tails": lambda g: (g.standard_t(4, 10**5), {"scales": (0.2, None)}),
    "a far value": lambda g: (np.append(g.normal(size=5000), 1e16), COARSE),
    "half-filled end bins": lambda g: (g.uniform(0, 50, 10**5).round(), {"bounds": (0, 50)}),
    "counts": lambda g: (g.poisson(12, 10**5), {}),
    "fine rounding": lambda g: (g.exponential(2, 10**6).round(3), COARSE),
    "uneven bins": lambda g: (
        np.histogram(g.exponential(8, 10**6), np.r_[np.arange(20), np.arange(20, 61, 4)]),
        {},
    ),
    "a circle": lambda g: (g.vonmises(3, 2, 10**4), {"period": 2 * np.pi, **COARSE}),
    "weights": lambda g: (x := g.uniform(0, 12, 10**4), {"weights": np.exp(-x), **COARSE}),
    "few values": lambda g: (g.exponential(size=40), {}),
}


@pytest.mark.parametrize("name", SMOOTH_SAMPLES)
def test_a_smooth_sample_has_no_sure_feature(name):
    x, options = SMOOTH_SAMPLES[name](np.random.default_rng(0))
    assert smooth(x, **options).fap > 1e-3


LINE = spectrum(1, (5.5, 0.2, 600))
WITH_A_LINE = {
    "bounds": (LINE, {"bounds": (1, 12)}),
    "a window": (LINE, {"window": (5, 6)}),
    "log": (LINE[LINE > 0.5], {"log": True, "scales": (0.005, None)}),
    "rounding": (LINE.round(1), {"scales": None}),
    "a histogram": (np.histogram(LINE, 150, (0, 15)), {"scales": None}),
    "weights": (LINE, {"weights": np.random.default_rng(2).uniform(0.5, 1.5, len(LINE))}),
    "Dask": (da.from_array(LINE, 5000), {}),
    "no bell": (LINE, {"wavelets": ("wave2", "cbhat")}),
}


@pytest.mark.parametrize("name", WITH_A_LINE)
def test_a_line_is_one_clump_with_its_excess(name):
    x, options = WITH_A_LINE[name]
    result = smooth(x, **(COARSE | options))
    (line,) = [feature for feature in result.features if feature.sigma > 3]
    assert line.kind == "clump" and line.position == pytest.approx(5.5, abs=0.07)
    assert line.excess == pytest.approx(600, abs=3 * line.excess_error)


def test_a_line_across_the_start_of_a_circle():
    rng = np.random.default_rng(0)
    x = np.degrees(np.append(rng.vonmises(1, 1, 10_000), rng.normal(0, 0.03, 500))) % 360
    result = smooth(x, period=360, scales=(1, None))
    (line,) = [feature for feature in result.features if feature.sigma > 3]
    assert min(line.position, 360 - line.position) < 1
    assert result.upper_limit(360, 1.7) == pytest.approx(result.upper_limit(0, 1.7))
    assert 500 < result.upper_limit(0, 1.7) < 700


@pytest.mark.parametrize("null", [{"null": "smooth"}, {"null": stats.expon, "fit": True}])
@pytest.mark.parametrize("count", [400, 20_000])
def test_a_line_does_not_pull_the_ground(null, count):
    result = quietly(spectrum(3, (4, 0.15, count)), bounds=(0, 20), **null, **COARSE)
    assert kinds(result) == ["clump"]
    under_line = np.ptp(ground_below(result, np.array([3.5, 4.5])))
    assert under_line == pytest.approx(20_000 * np.ptp(stats.expon(0, 2).cdf([3.5, 4.5])), rel=0.06)
    assert "left out the values from 3." in str(result)
    if result.fitted is not None:
        assert result.fitted["scale"] == pytest.approx(2, abs=3 * result.fitted_errors["scale"])


def test_two_lines_have_no_gap_between_them():
    assert kinds(smooth(spectrum(4, (4, 0.1, 700), (4.5, 0.1, 700)), **COARSE)) == ["clump"] * 2


def test_a_notch_is_not_hidden_by_the_peak_beside_it():
    rng = np.random.default_rng(0)
    x = rng.exponential(2, 10**5)
    result = smooth(x[rng.random(len(x)) > 0.7 * np.exp(-(((x - 3) / 0.3) ** 2) / 2)], **COARSE)
    assert kinds(result) == ["gap"] and near(result, "gap", 3, 0.1)


def test_a_wrong_family_is_fitted_to_the_whole_sample():
    x = np.random.default_rng(0).standard_t(4, 20_000)
    result = quietly(x, null=stats.norm, fit=True, scales=(0.2, None))
    assert result.fap < 1e-20 and result.fitted["scale"] == pytest.approx(x.std(), rel=1e-3)


def test_the_summary_names_a_peak_that_the_ground_took_in():
    result = smooth(np.random.default_rng(0).normal(40, 3, 5000), scales=(0.3, None))
    assert not kinds(result)
    for text in (" ".join(str(result).split()), wst.methods_paragraph(result)):
        assert "The ground has taken in 1 peak of the density, near 40." in text


def test_a_ground_that_cannot_fit_draws_a_warning():
    x = np.random.default_rng(0).random(10**6)
    with pytest.warns(wst.WstWarning, match="not a smooth ground with lines"):
        wst.analyze(x + 0.004 * np.sin(130 * x), null="smooth", scales=(0.02, None))


def test_the_omega_meson(shared):
    mass = wst.read_column(shared("data/cms_omega.csv"), "M")
    (omega,) = [f for f in smooth(mass, bounds=(0.65, 0.9)).features if f.sigma > 3]
    assert omega.position == pytest.approx(0.782, abs=0.003) and 850 < omega.excess < 1250


def test_a_saved_result_keeps_its_ground_its_counts_and_its_limits(tmp_path):
    result = smooth(LINE * u.keV, window=(5, 6), **COARSE)
    result.save(tmp_path / "line.wst")
    loaded = wst.load(tmp_path / "line.wst")
    assert str(loaded) == str(result) and loaded.to_dict() == result.to_dict()
    assert loaded.upper_limit(3000 * u.eV, 100 * u.eV) == pytest.approx(result.upper_limit(3, 0.1))
    top, residual, limit = loaded.plot(panels=("histogram", "residual"), limit_widths=0.1).axes
    assert "smooth ground" in {text.get_text() for text in top.get_legend().get_texts()}
    assert residual.get_ylim()[1] > 5
    x, y = limit.lines[0].get_data()
    np.testing.assert_allclose(y[::20], result.upper_limit(x[::20], 0.1), rtol=1e-6)


@pytest.mark.parametrize(
    ("sample", "options", "message"),
    [
        (LINE, {"method": "simulate"}, "needs the method 'calibrated'"),
        (LINE, {"fit": True}, "always fitted"),
        (LINE[:20], {}, "at least 30 values"),
        (np.histogram(LINE, 6, (0, 6)), {}, "fill 8 bins"),
    ],
)
def test_refusals(sample, options, message):
    with pytest.raises(wst.InputError, match=message):
        smooth(sample, **options)


@pytest.mark.parametrize("seed", [7, 14, 25])  # in these the valley is the best claim
def test_the_valley_between_two_close_lines_explains_neither(seed):
    sample = lined_spectrum(10**5, LINE_PAIR, np.random.default_rng(seed))
    result = quietly(sample, null=stats.expon, fit=True, bounds=(0, 20), **COARSE)
    strong = [feature for feature in result.features if feature.sigma > 3]
    assert [feature.kind for feature in strong] == ["clump", "clump"]
    assert sorted(feature.position for feature in strong) == pytest.approx([5.2, 5.7], abs=0.05)


def test_a_family_that_starts_on_a_bound_at_its_origin_stays_there():
    sample = lined_spectrum(10**5, LINE_PAIR, np.random.default_rng(5))
    assert sample.min() > 4 * 2 / len(sample)  # one sample in 55 starts so late
    result = wst.analyze(sample, null=stats.expon, fit=True, bounds=(0, 20), scales=(0.3, None))
    assert result.fitted["loc"] == 0 and not result.warnings
