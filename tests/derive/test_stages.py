import pytest
import sympy as sp

from derive.errors import SpecificationError
from derive.specification import CriterionRequest, WaveletRequest
from derive.stages import (
    edgeworth,
    elimination,
    family,
    frame,
    invariants,
    optimum,
    rice,
    search,
    statistics,
    wavelets,
)
from derive.stages.likelihood import lam, likelihood


def test_elimination_pairs_the_roots_of_its_resultants():
    x, y = sp.symbols("x y")
    points = elimination.solve([x**2 + y**2 - 4, x * y - 1], (x, y)).points
    large, small = float(sp.sqrt(2 + sp.sqrt(3))), float(sp.sqrt(2 - sp.sqrt(3)))
    expected = [-large, -small, -small, -large, small, large, large, small]
    assert [float(point[v]) for point in points for v in (x, y)] == pytest.approx(expected, 1e-15)


def test_elimination_refuses_a_curve_of_solutions():
    x, y = sp.symbols("x y")
    with pytest.raises(ArithmeticError, match="not isolated"):
        elimination.solve([(x - y) * x, (x - y) * (y + 1)], (x, y))


def test_integrals_agree_with_sympy():
    t = family.t
    polynomial = 3 - t**2 + t**3
    direct = sp.integrate(sp.expand(polynomial**3) * sp.exp(-3 * t**2 / 2), (t, -sp.oo, sp.oo))
    assert sp.simplify(family.integral(polynomial, polynomial, polynomial) - direct) == 0


@pytest.mark.parametrize(
    ("coefficients", "where"),
    [((1, 1), "t = 0"), ((-1,), "t = 0"), ((1, -1), "t = 1.732"), ((5, 2, 1), "t = 1\\.")],
    ids=["dented", "negative", "turns negative", "has a ledge"],
)
def test_given_coefficients_must_make_a_bell(coefficients, where):
    exact = tuple(map(sp.Integer, coefficients))
    with pytest.raises(SpecificationError, match=f"inadmissible.*{where}"):
        wavelets.wavelet(WaveletRequest("w", 2, len(exact) - 1, exact))


@pytest.mark.parametrize("degree", [0, 1])
def test_no_bell_of_low_degree_is_unskewed(degree):
    with pytest.raises(SpecificationError, match="no bell-shaped"):
        wavelets.wavelet(WaveletRequest("w", 2, degree, unskewed=True))


def test_an_optimum_on_the_boundary_is_refused(monkeypatch):
    boundary = optimum.eliminate(1, 2, False).faces
    ledge = next(c for f in boundary for c in f.candidates if c.in_closure and c.turn is not None)
    monkeypatch.setattr(wavelets, "best", lambda *problem: ledge)
    with pytest.raises(SpecificationError, match="stops falling"):
        wavelets.wavelet(WaveletRequest("ledge", 1, 2))


def test_both_solvers_find_an_optimum_of_lower_degree():
    assert optimum.eliminate(1, 1, False).best.coefficients == (1, 0)
    assert search.search(1, 1, False).coefficients == (1, 0)
    assert wavelets.wavelet(WaveletRequest("w", 1, 1)).coefficients == (1,)


def test_a_common_factor_of_the_coefficients_changes_nothing():
    one, other = (
        wavelets.wavelet(WaveletRequest("w", 2, 1, (sp.Integer(6 * k), sp.Integer(k))))
        for k in (1, 7)
    )
    assert abs((one.shape.form.psi[0] - other.shape.form.psi[0]).subs(family.t, 0.4)) < 1e-14
    assert abs(one.inversion_constant - other.inversion_constant) < 1e-14


@pytest.mark.parametrize("term", [(0, 2), (1, 0), (3, -9)])
def test_the_criterion_takes_only_non_gaussian_terms_of_the_series(term):
    with pytest.raises(SpecificationError, match="no such non-Gaussian term"):
        rice.criterion(CriterionRequest((term,), sp.S.One, sp.S.One))


def test_an_expression_that_depends_on_the_frame_has_no_invariant_form():
    with pytest.raises(ArithmeticError, match="how the frame is turned"):
        invariants.invariant_form(sp.Symbol("m_011"))


def test_the_likelihood_of_one_observation_is_concave():
    d = sp.Symbol("d", real=True)
    stage = likelihood()
    curvature = stage.derivatives[2].subs({f"s{k}": d**k for k in range(1, 5)})
    assert sp.expand(curvature + d**2 * stage.concavity.subs("x", lam * d)) == 0
    assert stage.concavity.subs("x", d).is_positive


def test_the_paper_notation_draws_no_random_number():
    """sympy.factor does, and for these polynomials about one draw in 300 stalled it."""
    state = sp.core.random.rng.getstate()
    invariants.paper_form.__wrapped__()
    q = edgeworth.expand(statistics.student(), 2).q
    frame.evaluation({term: q[term] for term in ((0, 2), (1, 1))})
    assert sp.core.random.rng.getstate() == state


def test_a_series_of_first_order_has_a_criterion_of_two_terms():
    assert rice.criterion(CriterionRequest(None, sp.S.One, sp.S.One), 1).terms == ((1, -3), (1, -1))
    with pytest.raises(SpecificationError, match=r"terms has \[2, -6\].*\[series\] order = 1"):
        rice.criterion(CriterionRequest(((2, -6),), sp.S.One, sp.S.One), 1)
