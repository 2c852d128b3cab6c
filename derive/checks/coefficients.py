"""Check the generated metric and q_ij against geometry and against direct sums over a sample."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from derive.checks.subject import Array, Outcome, Pairs, Subject, skewed_sample, worst
from derive.checks.wavelets import DERIVATIVE_ORDERS, grid, objective_of, requested
from derive.formulas import GAUSSIAN
from derive.review import Review
from derive.stages import invariants
from derive.stages.algebra import indices_of

POINTS = ((0.3, 1.0), (1.5, 0.4))  # scale and position
# Five-point finite differences, in units of the scale: the value and the first two derivatives.
OFFSETS = 1e-3 * np.arange(-2, 3)
RULES = np.linalg.inv(np.vander(OFFSETS, increasing=True))[:3] * [[1], [1], [2]]


def _cases(subject: Subject) -> Iterator[tuple[Any, float, float]]:
    """Yield each generated wavelet with each scale a and position b of POINTS."""
    return ((wavelet, a, b) for wavelet in subject.wavelets.values() for a, b in POINTS)


def hessian_rows(dimension: int) -> NDArray[np.int64]:
    """Return where each second derivative stands in the list of y, its gradient and its Hessian."""
    rows, upper = np.zeros((dimension, dimension), dtype=np.int64), np.triu_indices(dimension)
    rows[upper] = rows.T[upper] = dimension + 1 + np.arange(len(upper[0]))
    return rows


def frame(basis: Array, mass: Array) -> Array:
    """Build the orthonormal frame point by point, from a centred basis of any dimension."""
    dimension = int(np.sqrt(2 * len(basis))) - 1  # the basis has (d + 1)(d + 2)/2 members
    first = basis[: dimension + 1]
    factor = np.linalg.cholesky((first * mass) @ first.T)
    whitening = np.linalg.inv(factor)
    e = whitening @ first
    residual = basis - ((basis * mass) @ e.T) @ e
    axes = whitening[1:, 1:]
    h = factor[0, 0] * np.einsum("ik,jl,kln->ijn", axes, axes, residual[hessian_rows(dimension)])
    return np.array([*e, *h[np.triu_indices(dimension)]])


def evaluate(value: sp.Expr, components: Array, mass: Array) -> float:
    """Evaluate a formula in moments such as m_001, for components at points of these masses."""
    means = {s: components[list(indices_of(s))].prod(axis=0) @ mass for s in value.free_symbols}
    return float(value.xreplace({symbol: sp.Float(mean) for symbol, mean in means.items()}))


def weighted(subject: Subject) -> Outcome:
    """Compare the weighted q_ij with those of a frame built point by point from w·(y − Y)."""
    x = skewed_sample()
    mass = np.full(x.size, 1 / x.size)
    w = np.exp(np.sin(7 * x) + 0.3 * x)
    w /= w.mean()
    pairs: Pairs = []
    for wavelet, a, b in _cases(subject):
        basis = np.array(wavelet.basis((x - b) / a))
        central = subject.central(list(basis), w)
        centred = w * (basis - np.average(basis, axis=1, weights=w)[:, None])
        components = frame(centred, mass)
        pairs += [(value, centred[list(p)].prod(axis=0).mean()) for p, value in central.items()]
        pairs += [
            (value, evaluate(subject.student[2].q[term], components, mass))
            for term, value in subject.edgeworth.coefficients(central).items()
        ]
    return Outcome(worst(pairs, floor=1e-3), 1e-9)


def reparametrised(subject: Subject) -> Outcome:
    """Check that the q_ij and the area element do not change from (a, b) to (κ, s)."""
    x = skewed_sample()
    pairs: Pairs = []
    for wavelet, a, b in _cases(subject):
        basis = wavelet.basis((x - b) / a)
        psi, slope, bend = basis[0], -basis[1], basis[3]
        # y = ψ(κx + s), differentiated by s and κ; the Jacobian |∂(κ, s)/∂(a, b)| is 1/a³.
        old = subject.central(basis)
        new = subject.central([psi, slope, x * slope, bend, x * bend, x**2 * bend])
        q = subject.edgeworth.coefficients(new)
        pairs += [(q[term], value) for term, value in subject.edgeworth.coefficients(old).items()]
        pairs.append((subject.edgeworth.det_metric(new) / a**2, subject.edgeworth.det_metric(old)))
    return Outcome(worst(pairs, floor=1e-3), 1e-8)


def curvature(subject: Subject) -> Outcome:
    """Check that q(0,2) is the Gaussian curvature of G, by Brioschi's formula and differences."""
    x = skewed_sample()
    pairs: Pairs = []
    for wavelet, a, b in _cases(subject):
        positions, scales = b + a * OFFSETS[:, None], a * (1 + OFFSETS)
        central = subject.central(wavelet.basis((x - positions[..., None]) / scales[:, None]))
        e, f, g = (
            RULES @ (value / (1 + OFFSETS) ** 2) @ RULES.T
            for value in subject.edgeworth.metric(central)
        )
        q_02 = subject.edgeworth.coefficients(central)[0, 2]
        middle = len(OFFSETS) // 2
        pairs.append((q_02[middle, middle], _brioschi(e, f, g)))
    return Outcome(worst(pairs, floor=1), 1e-6)


def _brioschi(e: Array, f: Array, g: Array) -> float:
    """Return the Gaussian curvature of the metric with the components E, F and G.

    Entry [i, j] of each is its i-th derivative by the first coordinate and j-th by the second.
    """
    first = [
        [-e[0, 2] / 2 + f[1, 1] - g[2, 0] / 2, e[1, 0] / 2, f[1, 0] - e[0, 1] / 2],
        [f[0, 1] - g[1, 0] / 2, e[0, 0], f[0, 0]],
        [g[0, 1] / 2, f[0, 0], g[0, 0]],
    ]
    second = [
        [0, e[0, 1] / 2, g[1, 0] / 2],
        [e[0, 1] / 2, e[0, 0], f[0, 0]],
        [g[1, 0] / 2, f[0, 0], g[0, 0]],
    ]
    determinant = e[0, 0] * g[0, 0] - f[0, 0] ** 2
    return (np.linalg.det(first) - np.linalg.det(second)) / determinant**2


def flat(subject: Subject) -> Outcome:
    """Check that for a flat density G gives the objective, and q(0,2) = −1/(∫t²ψ'² − 1/4).

    For MHAT, q(0,2) is also compared with its known value.
    """
    pairs: Pairs = []
    for request, wavelet in requested(subject):
        basis = wavelet.basis(grid(wavelet))
        central = subject.central(basis)
        found = subject.edgeworth.coefficients(central)[0, 2]
        spread = (basis[2] ** 2).sum() / (basis[0] ** 2).sum()
        pairs += [(found, -1 / (spread - 1 / 4))]
        g_bb, _, g_aa = subject.edgeworth.metric(central)
        pairs.append((subject.edgeworth.det_metric(central), g_bb * g_aa))
        pairs.append((objective_of(request, "scipy")(g_bb, g_aa), wavelet.objective))
        if (request.order, request.degree, request.phi) == (2, 0, GAUSSIAN):
            pairs.append((found, subject.published.textbook["flat_mhat_curvature"]))
    return Outcome(worst(pairs, floor=0.1), 1e-11)


def notations(subject: Subject) -> Outcome:
    """Check the q_ij in the paper's notation, with v from differences, and in invariant form.

    The v are the finite differences of y_nrm.
    """
    x = skewed_sample()
    mass = np.full(x.size, 1 / x.size)
    form, symbolic = invariants.paper_form(), subject.paper_series[2].q
    definitions = {symbol: part.value for symbol, part in form.parts.items()}
    definitions[invariants.CURVATURE] = form.curvature
    in_l = {
        term: value.xreplace(definitions)
        .xreplace({invariants.DET_G: form.determinant})
        .xreplace({sp.Symbol("L_0000"): sp.Symbol("L_0000") - 3})
        for term, value in form.q.items()
    }
    pairs: Pairs = []
    for wavelet, a, b in _cases(subject):
        y = wavelet.psi((x - b - a * OFFSETS[:, None, None]) / (a * (1 + OFFSETS[:, None])))
        y = (y - y.mean(axis=-1, keepdims=True)) / y.std(axis=-1, keepdims=True)
        jets = np.einsum("ip,jq,pqn->ijn", RULES, RULES, y)
        v = np.array([jets[by_b, by_a] for by_b, by_a in DERIVATIVE_ORDERS])
        q = subject.edgeworth.coefficients(subject.central(wavelet.basis((x - b) / a)))
        pairs += [(evaluate(value, v, mass), q[term]) for term, value in in_l.items() if term in q]
    for term, terms in Review(subject.method).invariant.items():
        value = subject.student[2].q[term]
        total = sp.Add(*(c * invariants.in_frame(contraction) for c, contraction in terms))
        pairs.append((sp.expand(total.subs(invariants.CURVATURE, symbolic[0, 2]) - value) == 0, 1))
    return Outcome(worst(pairs, floor=1), 1e-6)
