import numpy as np
import pytest
from scipy.optimize import minimize

from benchmarks.marron_wand import MIXTURES
from wst_runtime._density.likelihood import Likelihood
from wst_runtime._density.modes import simplest_runs
from wst_runtime._density.points import StandIns, stand_ins
from wst_runtime._density.spacing import STEEPEST, Spacing
from wst_runtime._engine.splines import Basis, Gram


def fit_of(x, periodic=False, intervals=20):
    points = StandIns(np.sort(x), np.ones(len(x)), np.ones(len(x)), np.zeros(0))
    return Likelihood(Basis(np.linspace(0, 1, intervals + 1), periodic), points, "soft")


def test_the_stand_in_points_have_the_moments_of_the_sample(analyze):
    rng = np.random.default_rng(1)
    x, weights = rng.normal(size=300), rng.uniform(0.5, 2, 300)
    result = analyze(x, weights=weights, scales=(0.5, 2))
    points = stand_ins(result._sample, result._extremes)
    assert points.weight.sum() == pytest.approx(weights.sum() ** 2 / (weights @ weights))
    for power in range(1, 8):
        true = np.average(result._axis.to_internal(x) ** power, weights=weights)
        assert np.average(points.x**power, weights=points.weight) == pytest.approx(true, rel=1e-5)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_knots_follow_a_graded_spacing(periodic, seed):
    rng = np.random.default_rng(seed)
    centre, radius = np.append(rng.uniform(size=3), 0.0), 10 ** rng.uniform(-6, -1.5, 4)
    even = Spacing(np.array([0.0, 1.0]), np.full(2, 0.05), periodic)
    spacing = even.capped(centre - radius, centre + radius, radius / 3, radius / 3, 1.0)
    knots = spacing.knots()
    steps = np.diff(knots)
    assert knots[[0, -1]].tolist() == [0, 1]
    assert (spacing.at(centre) <= radius / 3 * (1 + 1e-6)).all()
    assert steps == pytest.approx(spacing.at(knots[:-1] + steps / 2), rel=0.1)
    ratios = steps / np.roll(steps, 1)
    assert np.abs(np.log(ratios[0 if periodic else 1 :])).max() < 1.05 * STEEPEST


@pytest.mark.parametrize("periodic", [False, True])
def test_banded_algebra_matches_dense(periodic):
    rng = np.random.default_rng(2)
    basis = Basis(np.linspace(0, 1, 12) ** 1.5, periodic)
    x, weights, right = rng.uniform(size=300), rng.uniform(size=300), rng.normal(size=basis.size)
    dense = np.array([basis.spline(unit)(x) for unit in np.eye(basis.size)])
    solved = basis.solve(Gram(basis, basis.at(x))(weights), right)
    assert (dense * weights) @ dense.T @ solved == pytest.approx(right)


def test_newton_finds_the_optimum_that_a_general_solver_finds():
    fit = fit_of(np.random.default_rng(3).beta(2, 3, 200), intervals=8)
    slopes = np.where(np.arange(fit.basis.size - 1) < 6, 1.0, -1.0)
    theta = fit.maximise_within(fit.first_guess(), slopes, np.zeros(fit.basis.size - 2))
    general = minimize(
        fit._loss,
        fit.first_guess(),
        args=([],),
        method="SLSQP",
        constraints={"type": "ineq", "fun": lambda theta: slopes * np.diff(theta)},
        options={"ftol": 1e-12, "maxiter": 500},
    )
    assert theta == pytest.approx(general.x, abs=0.01)
    assert fit._loss(fit.maximise(theta), []) < general.fun - 0.1


@pytest.mark.parametrize("periodic", [False, True])
def test_noise_loses_its_modes_and_signal_keeps_them(periodic):
    rng = np.random.default_rng(4)
    x = np.concatenate((rng.uniform(size=1000), rng.normal([0.3, 0.7], 0.02, (150, 2)).ravel()))
    fit = fit_of(x, periodic, 60)
    theta, nowhere = fit.maximise(fit.first_guess()), np.zeros(fit.basis.size, dtype=bool)

    def maxima(penalty):
        runs = simplest_runs(fit, theta, np.full(fit.basis.size, penalty), 1.0 + nowhere, nowhere)
        turns = np.unique(runs.order[runs.turns][np.array([-runs.signs[0], *runs.signs]) > 0])
        return np.sort(fit.basis.centres[turns])

    assert len(maxima(1e-6)) > 3
    assert maxima(12.0) == pytest.approx([0.3, 0.7], abs=0.02)
    assert simplest_runs(fit, theta, np.full(fit.basis.size, 1e4), 1.0 + nowhere, nowhere) is None


def test_the_mixtures_have_their_known_modes():
    assert [len(m.modes) for m in MIXTURES] == [1, 1, 1, 1, 1, 2, 2, 2, 3, 5, 7, 5, 6, 6, 6]
    x = np.linspace(-8, 8, 16001)
    for mixture in MIXTURES:
        assert np.trapezoid(mixture.pdf(x[:8301]), x[:8301]) == pytest.approx(
            mixture.cdf(0.3), abs=1e-5
        )
        assert np.mean(mixture.rvs(10_000, 1) < 0.3) == pytest.approx(mixture.cdf(0.3), abs=0.02)
