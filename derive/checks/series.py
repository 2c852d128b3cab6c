"""Check the symbolic expansions against results that are known from elsewhere."""

from collections.abc import Sequence
from typing import Any

import mpmath
import sympy as sp

from derive import comparison
from derive.checks.subject import Outcome, Subject, worst
from derive.published import in_published_terms
from derive.stages.algebra import indices_of
from derive.stages.edgeworth import Expansion, z
from derive.stages.statistics import mu


def _exact(differences: list[sp.Expr]) -> Outcome:
    """Return an outcome that fails unless every difference expands to zero."""
    wrong = [value for value in map(sp.expand, differences) if value != 0]
    return Outcome(len(wrong), 0, f"left over: {wrong[0]}" if wrong else "")


def _tail(expansion: Expansion) -> sp.Expr:
    """Return the correction to the tail at one point, over the normal density."""
    terms = (mu**i * z ** (-1 - j) * q for (i, j), q in expansion.q.items() if i)
    return in_published_terms(sp.Add(*terms))


def paper(subject: Subject) -> Outcome:
    """Check that each number and formula of the paper has the verdict that the audit gives it."""
    rows = subject.published.paper
    wrong = [row.what for row in rows if not comparison.compare(row).confirmed]
    return Outcome(len(wrong), 0, "; ".join(wrong) or f"{len(rows)} rows")


def _printed(subject: Subject, key: str) -> sp.Expr:
    """Return what the paper prints under this key of published.toml."""
    return sp.sympify(next(row.printed for row in subject.published.paper if row.key == key))


def printed_coefficients(subject: Subject) -> Outcome:
    """Check q(1,−3) and q(2,−6) by the paper, and that q(2,−4) has no fourth moment but y's own."""
    q = subject.paper_series[2].q
    fourth = [symbol for symbol in q[2, -4].free_symbols if len(indices_of(symbol)) == 4]
    return _exact(
        [
            q[1, -3].subs("m_000", "L_000") - _printed(subject, "q_1_m3"),
            q[2, -6].subs("m_000", "L_000") - _printed(subject, "q_2_m6"),
            sp.Add(*fourth) - sp.Symbol("m_0000"),
        ]
    )


def student_tail(subject: Subject) -> Outcome:
    """Check that with no gradient the expansion is the textbook Edgeworth series of Student's t."""
    return _exact([_tail(subject.paper_series[0]) - subject.published.textbook["student_tail"]])


def _point_moments(expansion: Expansion) -> list[sp.Expr]:
    """Integrate 1, z, ..., z⁴ against the expanded density."""
    density = sp.Add(*(mu**i * value for i, value in enumerate(expansion.density)))
    return [_normal_mean(density * z**k) for k in range(5)]


def _normal_mean(polynomial: sp.Expr) -> sp.Expr:
    """Return the mean of a polynomial in z, for a standard normal z."""
    terms = sp.Poly(polynomial, z).terms()
    return sp.Add(*(c * sp.factorial2(n - 1) for (n,), c in terms if n % 2 == 0))


def moments_of_z(subject: Subject) -> Outcome:
    """Compare the mean, variance, skewness and kurtosis of z, from its density, with the paper."""
    _, m1, m2, m3, m4 = _point_moments(subject.paper_series[0])
    variance = m2 - m1**2
    found = {
        "z.mean": m1,
        "z.variance": variance,
        "z.skewness": (m3 - 3 * m1 * m2 + 2 * m1**3) / variance ** sp.Rational(3, 2),
        "z.kurtosis": (m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4) / variance**2 - 3,
    }
    return _exact(
        [
            (in_published_terms(value) - _printed(subject, key)).diff(mu, order).subs(mu, 0)
            for key, value in found.items()
            for order in range(3)
        ]
    )


def signed_root(subject: Subject) -> Outcome:
    """Check the signed root's Bartlett factor, and that it has no term in z³/√N, z⁶/N or z⁴/N."""
    square = in_published_terms(_point_moments(subject.root)[2])
    strong = [value for (i, j), value in subject.root.q.items() if -j > i]
    return _exact([square - 1 - mu**2 * subject.published.textbook["bartlett_factor"], *strong])


def root_series(subject: Subject) -> Outcome:
    """Compare the series of the signed root, and of its λ, with the maximum itself at N = 1e40."""
    stage = subject.method.likelihood
    names = sp.symbols("mu X U V W m_000 m_0000")
    root = sp.Add(*(mu**n * term for n, term in enumerate(stage.root.terms)))
    # The concavity is tested on the way, at x = U.
    concavity = stage.concavity.subs("x", sp.Symbol("U"))
    series = sp.lambdify(names, [root, stage.maximiser, concavity], "mpmath")
    pairs = []
    with mpmath.workdps(120):
        small = mpmath.mpf(10) ** -20  # μ
        concavity_series = mpmath.taylor(lambda at: (1 + at) ** -2, 0, 2)[::-1]
        for point in ((1.3, -0.7, 0.4, 2.1, 0.9, 4.2), (-0.6, 1.9, -1.2, 0.3, -1.4, 7.5)):
            x, u, v, w, third, fourth = map(mpmath.mpf, point)
            means = small * x, 1 + small * u, third + small * v, fourth + small * w
            lam, peak = _maximum(means)
            exact_root = mpmath.sign(x) * mpmath.sqrt(2 * peak) / small
            found_root, found_lam, found_concavity = series(small, x, u, v, w, third, fourth)
            pairs += [
                ((found_root - exact_root) / small**2, 0),
                ((found_lam - lam) / small**3, 0),
                (found_concavity, mpmath.polyval(concavity_series, u)),
            ]
    return Outcome(worst(pairs, floor=1), 1e-14)


def _maximum(means: Sequence[Any]) -> tuple[Any, Any]:
    """Return the λ that maximises ℓ/N, and the maximum, from the means of d, d², d³ and d⁴."""
    ascending = [0, *((-1) ** k * mean / (k + 1) for k, mean in enumerate(means))]
    polynomial = ascending[::-1]

    def slope(lam: Any) -> Any:
        _, derivative = mpmath.polyval(polynomial, lam, derivative=True)
        return derivative

    lam = mpmath.findroot(slope, means[0])
    return lam, mpmath.polyval(polynomial, lam)


def _gaussian(value: sp.Expr) -> sp.Expr:
    """Give every moment its value for a Gaussian field."""
    return sp.expand(value.xreplace({s: _isserlis(indices_of(s)) for s in value.free_symbols}))


def _isserlis(indices: tuple[int, ...]) -> sp.Expr:
    """Return the mean of a product of Gaussian components, as a sum over its pairings."""
    if not indices:
        return sp.S.One
    if len(indices) % 2:
        return sp.S.Zero
    first, *rest = indices
    total = sp.S.Zero
    for position, partner in enumerate(rest):
        others = (*rest[:position], *rest[position + 1 :])
        total += _covariance(first, partner) * _isserlis(others)
    return total


def _covariance(i: int, j: int) -> sp.Expr:
    """Return the covariance of the components i ≤ j; only those of the Hessian are unknown."""
    if i > 2:
        return sp.Symbol(f"m_{i}{j}")
    return sp.S.One if i == j else sp.S.Zero


def t_field(subject: Subject) -> Outcome:
    """Check that for Gaussian y every q_ij follows from the Euler density of a t-field."""
    textbook, plane = subject.published.textbook, subject.paper_series[2]
    q = {term: _gaussian(value) for term, value in plane.q.items()}
    weight = sp.exp(-(z**2) / 2)
    curvature_term = q[0, 2] * textbook["student_density"] / (2 * sp.pi)
    exact = -textbook["t_field_density"].diff(z) + curvature_term

    def density(j: int) -> sp.Expr:
        """Return minus the slope of the function that q_ij multiplies: the normal tail if j = 2."""
        return weight if j == 2 else -(z ** (1 - j) * weight).diff(z)

    series = plane.factor * sp.Add(*(mu**i * value * density(j) for (i, j), value in q.items()))
    # N·(exact − series) must vanish as N grows; both are densities in z, for any m_35 and m_44.
    scaled = ((exact - series) / (mu**2 * weight)).subs("nu", 1 / mu**2 - 1)
    residual = sp.lambdify([mu, z, *sp.symbols("m_35 m_44")], scaled, "mpmath")
    pairs: list[tuple[Any, Any]] = [(q[2, -4], textbook["gaussian_q_2_m4"])]
    with mpmath.workdps(80):
        pairs += [
            (residual(mpmath.mpf(10) ** -10, mpmath.mpf(level) / 2, *hessian), 0)
            for level in range(1, 9)
            for hessian in ((0, 1), (2, 0), (1, 5))
        ]
    return Outcome(worst(pairs, floor=1), 1e-12)
