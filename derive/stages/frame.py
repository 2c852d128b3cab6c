"""From central moments c of the basis u to the moments m of the orthonormal frame.

Gram–Schmidt turns u_0, u_1, u_2 into e_0, e_1, e_2, and leaves the residuals r_3, r_4, r_5 of the
second derivatives. What normalising y or changing coordinates adds to a second derivative is a
combination of the first three, so h is r/σ with both indices turned into the frame's axes.
"""

from dataclasses import dataclass
from itertools import product

import sympy as sp

from derive.stages.algebra import Program, indexed, indices_of
from derive.stages.edgeworth import Jet, Term, jets

JETS = jets(2)
FIRST = (0, 1, 2)
Factor = tuple[str, int]  # "u", "e" or "r", and an index


@dataclass(frozen=True)
class Evaluation:
    """Coefficients in terms of the program's symbols; the program's inputs are the c."""

    program: Program
    q: dict[Term, sp.Expr]


def normalised(jet: Jet) -> sp.Expr:
    """Differentiate y_nrm = u_0/sqrt(c_00), where u is the centred basis and c its covariance."""

    def raised(symbol: sp.Symbol, axis: int) -> sp.Expr:
        indices = indices_of(symbol)
        return sum(
            indexed(
                symbol.name[0],
                sorted(
                    (*indices[:n], JETS.index(tuple(sorted((*JETS[i], axis)))), *indices[n + 1 :])
                ),
            )
            for n, i in enumerate(indices)
        )

    value = indexed("u", (0,)) / sp.sqrt(indexed("c", (0, 0)))
    for axis in jet:
        value = sum(value.diff(symbol) * raised(symbol, axis) for symbol in value.free_symbols)
    return sp.expand(value)


def paper_vector(jet: Jet) -> sp.Expr:
    """Return a derivative of y_nrm with the lower ones named v_i, as the paper writes it."""
    value = normalised(jet)
    for i in reversed(FIRST):
        if len(JETS[i]) < len(jet):
            u, v = indexed("u", (i,)), indexed("v", (i,))
            value = value.xreplace({u: sp.solve(normalised(JETS[i]) - v, u)[0]})
    return sp.expand(value)


def metric() -> sp.Matrix:
    """Return a²G: the covariance of the gradient of y_nrm, in the order (b, a)."""
    u = sp.symbols("u_0:3")
    gradient = [normalised((axis,)) for axis in (1, 2)]
    means = {u[i] * u[j]: indexed("c", (i, j)) for i in FIRST for j in FIRST[i:]}

    def mean(quadratic: sp.Expr) -> sp.Expr:
        terms = sp.Poly(quadratic, *u).terms()
        return sum(c * means[sp.Monomial(powers, u).as_expr()] for powers, c in terms)

    return sp.Matrix(2, 2, lambda i, j: sp.expand(mean(gradient[i] * gradient[j])))


def evaluation(q: dict[Term, sp.Expr]) -> Evaluation:
    builder = _Builder()
    paired = {term: pair_hessians(value) for term, value in q.items()}
    for symbol in sorted(sp.Tuple(*paired.values()).free_symbols, key=str):
        indices = indices_of(symbol)
        if symbol.name.startswith("D"):
            value = builder.framed((*indices, 3, 5)) - builder.framed((*indices, 4, 4))
        else:
            value = builder.framed(indices)
        builder.define(
            symbol, sp.factor_terms(sp.expand(value)) if symbol.name.startswith("D") else value
        )
    return Evaluation(Program(tuple(builder.steps.items())).needed_for(paired.values()), paired)


def pair_hessians(value: sp.Expr) -> sp.Expr:
    """Two factors h within one moment come as a determinant: name it D_x = m_x35 − m_x44."""
    pairs = {
        symbol: indexed("m", (*indices[:-2], 4, 4)) + indexed("D", indices[:-2])
        for symbol in value.free_symbols
        if (indices := indices_of(symbol))[-2:] == (3, 5)
    }
    return sp.expand(value.xreplace(pairs))


class _Builder:
    """Reduce a mixed moment one factor at a time, and name each result so it is computed once."""

    def __init__(self) -> None:
        self.steps: dict[sp.Symbol, sp.Expr] = {}

    def define(self, symbol: sp.Symbol, value: sp.Expr) -> sp.Symbol:
        self.steps.setdefault(symbol, value)
        return symbol

    def framed(self, indices: tuple[int, ...]) -> sp.Expr:
        choices = [[(1, ("e", i))] if i in FIRST else self.hessian(i) for i in indices]
        return sum(
            sp.prod(weight for weight, _ in chosen) * self.mean([factor for _, factor in chosen])
            for chosen in product(*choices)
        )

    def hessian(self, index: int) -> list[tuple[sp.Expr, Factor]]:
        i, j = JETS[index]
        return [
            (
                self.axis(i, k) * self.axis(j, n) / self.scale(0),
                ("r", JETS.index((min(k, n), max(k, n)))),
            )
            for k in range(1, i + 1)
            for n in range(1, j + 1)
        ]

    def axis(self, i: int, k: int) -> sp.Expr:
        """The coefficient of u_k in e_i."""
        if i == k:
            return self.scale(i)
        lower = sum(self.projection(i, j) * self.axis(j, k) for j in range(k, i))
        return self.define(indexed("s", (i, k)), -self.scale(i) * lower)

    def scale(self, i: int) -> sp.Expr:
        left = indexed("c", (i, i)) - sum(self.projection(i, j) ** 2 for j in range(i))
        return self.define(indexed("s", (i, i)), 1 / sp.sqrt(left))

    def projection(self, i: int, j: int) -> sp.Expr:
        return self.mean([("u", i), ("e", j)])

    def mean(self, factors: list[Factor]) -> sp.Expr:
        factors = sorted(factors, key=lambda factor: factor[::-1])
        kinds, indices = zip(*factors, strict=True)
        if set(kinds) == {"u"}:
            return indexed("c", indices)
        if len(kinds) == 2 and "e" in kinds and "u" not in kinds:
            return sp.Integer(int(indices[0] == indices[1]))
        symbol = sp.Symbol("".join(f"{kind}{i}" for kind, i in factors))
        if symbol in self.steps:
            return symbol
        last = max(position for position, kind in enumerate(kinds) if kind != "u")
        (kind, i), rest = factors[last], factors[:last] + factors[last + 1 :]
        value = self.mean([("u", i), *rest]) - sum(
            self.projection(i, j) * self.mean([("e", j), *rest]) for j in FIRST[:i]
        )
        value = self.scale(i) * value if kind == "e" else value
        return value if value.is_Symbol else self.define(symbol, value)
