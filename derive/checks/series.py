"""The symbolic expansions against results that are known from elsewhere."""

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
    wrong = [value for value in map(sp.expand, differences) if value != 0]
    return Outcome(len(wrong), 0, f"left over: {wrong[0]}" if wrong else "")


def _tail(expansion: Expansion) -> sp.Expr:
    """The correction to the tail at one point, over the normal density."""
    terms = (mu**i * z ** (-1 - j) * q for (i, j), q in expansion.q.items() if i)
    return in_published_terms(sp.Add(*terms))


def paper(subject: Subject) -> Outcome:
    """Each number and formula of the paper has the verdict that the audit gives it"""
    rows = subject.published.paper
    wrong = [row.what for row in rows if not comparison.compare(row).confirmed]
    return Outcome(len(wrong), 0, "; ".join(wrong) or f"{len(rows)} rows")


def _printed(subject: Subject, key: str) -> sp.Expr:
    return sp.sympify(next(row.printed for row in subject.published.paper if row.key == key))


def printed_coefficients(subject: Subject) -> Outcome:
    """q(1,−3) and q(2,−6) are the paper's; the kurtosis is the only fourth moment in q(2,−4)"""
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
    """Without the gradient, the expansion is the textbook Edgeworth series of Student's t"""
    return _exact([_tail(subject.paper_series[0]) - subject.published.textbook["student_tail"]])


def _point_moments(expansion: Expansion) -> list[sp.Expr]:
    """Integrate 1, z, ..., z⁴ against the expanded density."""
    density = sp.Add(*(mu**i * value for i, value in enumerate(expansion.density)))
    return [
        sp.Add(
            *(
                c * sp.factorial2(n - 1)
                for (n,), c in sp.Poly(density * z**k, z).terms()
                if n % 2 == 0
            )
        )
        for k in range(5)
    ]


def moments_of_z(subject: Subject) -> Outcome:
    """The mean, variance, skewness and kurtosis of z, from its density, are the paper's"""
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
    """The signed root has the known Bartlett factor, and no term in z³/√N, z⁶/N or z⁴/N"""
    square = in_published_terms(_point_moments(subject.root)[2])
    strong = [value for (i, j), value in subject.root.q.items() if -j > i]
    return _exact([square - 1 - mu**2 * subject.published.textbook["bartlett_factor"], *strong])


def root_series(subject: Subject) -> Outcome:
    """The series of the signed root, and of its λ, against the maximum itself at N = 1e40"""
    stage, pairs = subject.method.likelihood, []
    names = sp.symbols("mu X U V W m_000 m_0000")
    root = sp.Add(*(mu**n * term for n, term in enumerate(stage.root.terms)))
    series = sp.lambdify(
        names, [root, stage.maximiser, stage.concavity.subs("x", names[2])], "mpmath"
    )
    with mpmath.workdps(120):
        for point in ((1.3, -0.7, 0.4, 2.1, 0.9, 4.2), (-0.6, 1.9, -1.2, 0.3, -1.4, 7.5)):
            small, (x, u, v, w, third, fourth) = mpmath.mpf(10) ** -20, map(mpmath.mpf, point)
            means = small * x, 1 + small * u, third + small * v, fourth + small * w
            ratio = [*((-1) ** k * m / (k + 1) for k, m in reversed(list(enumerate(means)))), 0]
            lam = mpmath.findroot(lambda at, p=ratio: mpmath.polyval(p, at, True)[1], small * x)
            exact = mpmath.sign(x) * mpmath.sqrt(2 * mpmath.polyval(ratio, lam)) / small
            found = series(small, x, u, v, w, third, fourth)
            pairs += [((found[0] - exact) / small**2, 0), ((found[1] - lam) / small**3, 0)]
            pairs.append(
                (found[2], mpmath.polyval(mpmath.taylor(lambda at: (1 + at) ** -2, 0, 2)[::-1], u))
            )
    return Outcome(worst(pairs, floor=1), 1e-14)


def _gaussian(value: sp.Expr) -> sp.Expr:
    """Give every moment its value for a Gaussian field, by Isserlis' theorem."""

    def moment(indices: tuple[int, ...]) -> sp.Expr:
        if len(indices) % 2 or not indices:
            return sp.Integer(not indices)
        first, *rest = indices
        return sp.Add(
            *(
                (sp.Symbol(f"m_{first}{other}") if first > 2 else int(first == other))
                * moment((*rest[:n], *rest[n + 1 :]))
                for n, other in enumerate(rest)
            )
        )

    return sp.expand(value.xreplace({s: moment(indices_of(s)) for s in value.free_symbols}))


def t_field(subject: Subject) -> Outcome:
    """For Gaussian y, every q_ij follows from the Euler characteristic density of a t-field"""
    textbook, plane = subject.published.textbook, subject.paper_series[2]
    q = {term: _gaussian(value) for term, value in plane.q.items()}
    weight = sp.exp(-(z**2) / 2)
    exact = -textbook["t_field_density"].diff(z) + q[0, 2] * textbook["student_density"] / (
        2 * sp.pi
    )
    series = plane.factor * sp.Add(
        *(
            mu**i * value * (weight if j == 2 else -(z ** (1 - j) * weight).diff(z))
            for (i, j), value in q.items()
        )
    )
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
