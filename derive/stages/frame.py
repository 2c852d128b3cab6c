"""The way from the central moments c of the basis u to the moments m of the orthonormal frame.

Gram–Schmidt turns u_0, u_1, u_2 into e_0, e_1, e_2, and leaves the residuals r_3, r_4, r_5 of the
second derivatives. What normalising y or changing coordinates adds to a second derivative is a
combination of the first three, so h is r/σ with both indices turned into the frame's axes.
"""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import sympy as sp

from derive.stages.algebra import Program, indexed, indices_of
from derive.stages.edgeworth import Jet, Term, jets

JETS = jets(2)
FIRST = (0, 1, 2)  # the indices of y and its gradient; those of the Hessian are 3, 4 and 5


class Factor(NamedTuple):
    """One factor of a mixed moment."""

    kind: str  # "u" for the centred basis, "e" for the frame, "r" for a residual
    number: int  # its index among the JETS


@dataclass(frozen=True)
class Evaluation:
    """Coefficients in terms of the program's symbols; the program's inputs are the c."""

    program: Program
    q: dict[Term, sp.Expr]


def normalised(jet: Jet) -> sp.Expr:
    """Differentiate y_nrm = u_0/sqrt(c_00), where u is the centred basis and c its covariance."""

    value = indexed("u", (0,)) / sp.sqrt(indexed("c", (0, 0)))
    for axis in jet:
        value = sum(value.diff(symbol) * _derivative(symbol, axis) for symbol in value.free_symbols)
    return sp.expand(value)


def _derivative(symbol: sp.Symbol, axis: int) -> sp.Expr:
    """Differentiate a u or a c along an axis: by the product rule, each factor in turn."""
    letter, indices = symbol.name[0], indices_of(symbol)
    total = sp.S.Zero
    for position, index in enumerate(indices):
        raised = list(indices)
        raised[position] = JETS.index(tuple(sorted((*JETS[index], axis))))
        total += indexed(letter, sorted(raised))
    return total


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
        """Replace each product of two u in a quadratic form by its mean c."""
        terms = sp.Poly(quadratic, *u).terms()
        return sum(c * means[sp.Monomial(powers, u).as_expr()] for powers, c in terms)

    return sp.Matrix(2, 2, lambda i, j: sp.expand(mean(gradient[i] * gradient[j])))


def evaluation(q: dict[Term, sp.Expr]) -> Evaluation:
    """Return the steps that compute these coefficients from the central moments c."""
    builder = _Builder()
    paired = {term: pair_hessians(value) for term, value in q.items()}
    for symbol in sorted(sp.Tuple(*paired.values()).free_symbols, key=str):
        indices = indices_of(symbol)
        if symbol.name.startswith("D"):
            determinant = builder.framed((*indices, 3, 5)) - builder.framed((*indices, 4, 4))
            value = sp.factor_terms(sp.expand(determinant))
        else:
            value = builder.framed(indices)
        builder.define(symbol, value)
    program = Program(tuple(builder.steps.items()))
    return Evaluation(program.needed_for(paired.values()), paired)


def pair_hessians(value: sp.Expr) -> sp.Expr:
    """Write each moment m_x35 as m_x44 + D_x, where x stands for its other indices.

    Two factors h within one moment come as the determinant D_x = m_x35 − m_x44.
    """
    pairs = {}
    for symbol in value.free_symbols:
        indices = indices_of(symbol)
        others, last_two = indices[:-2], indices[-2:]
        if last_two == (3, 5):
            pairs[symbol] = indexed("m", (*others, 4, 4)) + indexed("D", others)
    return sp.expand(value.xreplace(pairs))


class _Builder:
    """A list of steps that grows as mixed moments are reduced, one factor at a time.

    Each result is given a name, so that it is computed once.
    """

    def __init__(self) -> None:
        self.steps: dict[sp.Symbol, sp.Expr] = {}

    def define(self, symbol: sp.Symbol, value: sp.Expr) -> sp.Symbol:
        """Add a step unless its symbol is already defined, and return the symbol."""
        self.steps.setdefault(symbol, value)
        return symbol

    def framed(self, indices: tuple[int, ...]) -> sp.Expr:
        """Return the moment m of the frame's components with these indices."""
        # Each component is a weighted sum of factors; multiply the sums out.
        sums = [[(1, Factor("e", i))] if i in FIRST else self.hessian(i) for i in indices]
        return sum(
            sp.prod(weight for weight, _ in chosen) * self.mean([factor for _, factor in chosen])
            for chosen in product(*sums)
        )

    def hessian(self, index: int) -> list[tuple[sp.Expr, Factor]]:
        """Return a component of h as a sum of residuals r, each with its weight."""
        i, j = JETS[index]
        terms = []
        for k, n in product(range(1, i + 1), range(1, j + 1)):
            weight = self.axis(i, k) * self.axis(j, n) / self.scale(0)
            residual = Factor("r", JETS.index((min(k, n), max(k, n))))
            terms.append((weight, residual))
        return terms

    def axis(self, i: int, k: int) -> sp.Expr:
        """Return the coefficient of u_k in e_i."""
        if i == k:
            return self.scale(i)
        lower = sum(self.projection(i, j) * self.axis(j, k) for j in range(k, i))
        return self.define(indexed("s", (i, k)), -self.scale(i) * lower)

    def scale(self, i: int) -> sp.Expr:
        """Return one over the standard deviation of what Gram–Schmidt leaves of u_i."""
        left = indexed("c", (i, i)) - sum(self.projection(i, j) ** 2 for j in range(i))
        return self.define(indexed("s", (i, i)), 1 / sp.sqrt(left))

    def projection(self, i: int, j: int) -> sp.Expr:
        """Return ⟨u_i·e_j⟩."""
        return self.mean([Factor("u", i), Factor("e", j)])

    def mean(self, factors: list[Factor]) -> sp.Expr:
        """Return the mean of a product, by writing its last e or r in terms of u and lower e."""
        factors = sorted(factors, key=lambda factor: (factor.number, factor.kind))
        kinds, indices = zip(*factors, strict=True)
        if set(kinds) == {"u"}:
            return indexed("c", indices)
        if len(kinds) == 2 and "e" in kinds and "u" not in kinds:
            # The e are orthonormal, and orthogonal to every r.
            return sp.S.One if indices[0] == indices[1] else sp.S.Zero
        symbol = sp.Symbol("".join(f"{kind}{i}" for kind, i in factors))
        if symbol in self.steps:
            return symbol
        last = max(position for position, kind in enumerate(kinds) if kind != "u")
        kind, i = factors[last]
        rest = factors[:last] + factors[last + 1 :]
        whole = self.mean([Factor("u", i), *rest])
        projected = sum(
            self.projection(i, j) * self.mean([Factor("e", j), *rest]) for j in FIRST if j < i
        )
        value = whole - projected
        if kind == "e":
            value = self.scale(i) * value
        return value if value.is_Symbol else self.define(symbol, value)
