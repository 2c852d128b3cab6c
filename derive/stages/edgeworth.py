"""The Edgeworth expansion of a statistic's field, and its Rice integral.

One observation contributes a vector in an orthonormal frame: e_0 = y_nrm, its whitened
gradient, and the part h of its Hessian that is orthogonal to both. Coordinates are normal at the
point, so that the Hessian itself is h − δ·e_0. The symbol m_ijk is the mean of a product of these
components, numbered in that order.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations, combinations_with_replacement
from math import factorial, prod

import sympy as sp
from sympy.polys.rings import PolyElement

from derive.stages.algebra import indexed
from derive.stages.statistics import FLUCTUATIONS, Statistic, mu

z = sp.Symbol("z")
# The coefficient q_ij multiplies μ^i·z^(dimension − 1 − j)·exp(−z²/2), except that the one for
# which this power is −1 multiplies the integral of exp(−z²/2) from z to infinity.
Term = tuple[int, int]
Jet = tuple[int, ...]  # the coordinates by which something is differentiated
_S = -1  # stands for s in a product of fluctuations, which are listed by their indices


@dataclass(frozen=True)
class Expansion:
    """The expected signed count of critical points above z, per unit volume of the metric G."""

    statistic: Statistic
    dimension: int
    factor: sp.Expr
    generating: tuple[sp.Expr, ...]  # by order in μ, for the statistic at one point
    density: tuple[sp.Expr, ...]  # by order in μ: the polynomials in z under the last integral
    q: dict[Term, sp.Expr]
    steps: "Steps"

    @property
    def order(self) -> int:
        return self.statistic.order


@dataclass(frozen=True)
class Steps:
    """The intermediate results, as sparse polynomials; `as_expr()` makes an expression of one.

    t_i is the conjugate of component i, and X,1,2 is X differentiated along the axes 1 and 2.
    Tuples run over the orders in μ. Terms that the determinant cannot see are left out.
    """

    exponent: tuple[PolyElement, ...]  # T_n, the terms of t·(z, z', z'' + δ·z)
    observed: PolyElement  # s: T_0 is the sum of s over the sample, divided by √N
    cumulants: tuple[PolyElement, ...]  # K_n, the terms of log E exp T_0
    linear: tuple[PolyElement, ...]  # the terms of exp(μK_1 + μ²K_2 + …)
    factors: tuple[PolyElement, ...]  # the terms of exp(μT_1 + μ²T_2 + …)
    tilted: dict[tuple[sp.Expr, int], PolyElement]  # cumulants under exp T_0, by product and order
    nonlinear: tuple[PolyElement, ...]  # the terms of the mean of the factors under exp T_0
    generating: tuple[PolyElement, ...]  # the whole, over the Gaussian factor of z and z'
    determinant: PolyElement  # det(−z'')


@cache
def expand(statistic: Statistic, dimension: int) -> Expansion:
    """Expand a field of so many parameters, to the order of the statistic's own series."""
    frame, orders = _Frame(statistic, dimension), range(statistic.order + 1)
    exponent = [frame.exponent(term) for term in statistic.terms]
    tilted = _Tilt(frame, frame.observe(exponent[0]))
    of_sum = [tilted.cumulant((), n) for n in orders]
    linear, factors = frame.exponential(of_sum), frame.exponential(exponent)
    nonlinear = [frame.total(tilted.mean(factors[i], n - i) for i in range(n + 1)) for n in orders]
    # The Gaussian factor of z and z' is kept aside; that of h is needed only to second order.
    of_hessian = 1 + of_sum[0] - sum(t**2 for t in frame.conjugates[: dimension + 1]) / 2
    generating = [
        frame.multiply(
            of_hessian,
            frame.total(frame.multiply(linear[i], nonlinear[n - i]) for i in range(n + 1)),
        )
        for n in orders
    ]
    density = [frame.rice_density(polynomial) for polynomial in generating]
    return Expansion(
        statistic,
        dimension,
        (2 * sp.pi) ** sp.Rational(-dimension - 1, 2),
        tuple(frame.at_one_point(polynomial).as_expr() for polynomial in generating),
        tuple(polynomial.as_expr() for polynomial in density),
        {
            (i, dimension - 1 - power): value.as_expr()
            for i, polynomial in enumerate(density)
            for power, value in _integrate(polynomial, frame.level).items()
        },
        Steps(
            tuple(exponent),
            tilted.s,
            tuple(of_sum),
            tuple(linear),
            tuple(factors),
            tilted.used(),
            tuple(nonlinear),
            tuple(generating),
            frame.determinant,
        ),
    )


def cumulants(statistic: Statistic) -> tuple[sp.Expr, ...]:
    """Return the first four cumulants of the statistic at one point, through order μ²."""
    first, second = expand(statistic, 0).generating[1:3]
    t = indexed("t", [0])
    logarithm = sp.expand(t**2 / 2 + mu * first + mu**2 * (second - first**2 / 2))
    return tuple(sp.expand(logarithm.coeff(t, k) * factorial(k)) for k in range(1, 5))


def jets(dimension: int) -> list[Jet]:
    """The value, the gradient and the Hessian, in the order that numbers the components."""
    axes = range(1, dimension + 1)
    return [jet for n in range(3) for jet in combinations_with_replacement(axes, n)]


class _Frame:
    """A sparse polynomial ring with the components, their moments and the sample's fluctuations."""

    def __init__(self, statistic: Statistic, dimension: int) -> None:
        self.dimension, self.jets = dimension, jets(dimension)
        size = len(self.jets)
        self.keys = [(k, jet) for k in range(1, statistic.powers + 1) for jet in self.jets]
        products = [
            product
            for n in range(2, statistic.order + 3)
            for product in combinations_with_replacement(range(size), n)
            if sum(i > dimension for i in product) <= dimension
            and (n > 2 or product[0] > dimension)
        ]
        symbols = [
            *(indexed("e", [i]) for i in range(size)),
            *(indexed("t", [i]) for i in range(size)),
            *(
                sp.Symbol(FLUCTUATIONS[k - 1].name + "".join(f",{i}" for i in jet))
                for k, jet in self.keys
            ),
            *(indexed("m", product) for product in products),
            z,
        ]
        self.ring, *generators = sp.ring(symbols, sp.QQ)
        self.components, self.conjugates = generators[:size], generators[size : 2 * size]
        self.first, self.last = 2 * size, 2 * size + len(self.keys)
        self.fluctuations = dict(zip(self.keys, generators[self.first : self.last], strict=True))
        self.moments = dict(zip(products, generators[self.last : -1], strict=True))
        self.level = generators[-1]
        self.hessian_conjugates = slice(size + dimension + 1, 2 * size)
        hessian = sp.Matrix(
            dimension,
            dimension,
            lambda i, j: indexed("e", [self.jets.index((min(i, j) + 1, max(i, j) + 1))]),
        )
        self.determinant = self.ring((z * sp.eye(dimension) - hessian).det().expand())

    def differentiate(self, polynomial: PolyElement, jet: Jet) -> PolyElement:
        for axis in jet:
            polynomial = sum(
                polynomial.diff(value) * self.fluctuations[k, tuple(sorted((*inner, axis)))]
                for (k, inner), value in self.fluctuations.items()
                if len(inner) < 2
            )
        return polynomial

    def exponent(self, term: sp.Expr) -> PolyElement:
        """Return t·(z, z', z'' + δ·z) for one term of the statistic."""
        value = self.ring(term)
        return sum(
            t * (self.differentiate(value, jet) + _diagonal(jet) * value)
            for t, jet in zip(self.conjugates, self.jets, strict=True)
        )

    def observe(self, linear: PolyElement) -> PolyElement:
        """Replace each fluctuation by the function of one observation whose mean it measures."""
        y = self.fluctuations[1, ()]
        in_frame = [
            (self.fluctuations[1, jet], component - _diagonal(jet) * self.components[0])
            for jet, component in zip(self.jets, self.components, strict=True)
        ]
        return sum(
            linear.diff(value) * self.differentiate(y**k, jet).compose(in_frame)
            for (k, jet), value in self.fluctuations.items()
        )

    def total(self, polynomials: Iterable[PolyElement]) -> PolyElement:
        """Add in place: `sum` would copy the whole for each part."""
        result = self.ring.zero.copy()
        for polynomial in polynomials:
            for powers, c in polynomial.items():
                result[powers] = result[powers] + c if powers in result else c
        result.strip_zero()
        return result

    def multiply(self, *factors: PolyElement) -> PolyElement:
        """Leave out what the determinant cannot see: it has degree `dimension` in the Hessian."""
        result, *others = factors or (self.ring.one,)
        for factor in others:
            left, right = self._graded(result), self._graded(factor)
            result = self.total(
                left[i] * right[j] for i in left for j in right if i + j <= self.dimension
            )
        return result

    def _graded(self, polynomial: PolyElement) -> dict[int, PolyElement]:
        """Split a polynomial by its degree in the conjugates of the Hessian."""
        parts: dict[int, PolyElement] = defaultdict(self.ring.zero.copy)
        for powers, c in polynomial.items():
            parts[sum(powers[self.hessian_conjugates])][powers] = c
        return parts

    def exponential(self, terms: Sequence[PolyElement]) -> list[PolyElement]:
        """Return the terms of E = exp(μ·terms[1] + μ²·terms[2] + …), from E' = E·(log E)'."""
        series = [self.ring.one]
        for n in range(1, len(terms)):
            parts = (self.multiply(k * terms[k], series[n - k]) for k in range(1, n + 1))
            series.append(self.total(parts) / n)
        return series

    def at_one_point(self, generating: PolyElement) -> PolyElement:
        """Set the conjugates of the derivatives to zero."""
        others = slice(len(self.jets) + 1, 2 * len(self.jets))
        return self.ring({powers: c for powers, c in generating.items() if not any(powers[others])})

    def substitute(
        self, polynomial: PolyElement, span: slice, rule: Callable[[tuple[int, ...]], PolyElement]
    ) -> PolyElement:
        """Apply a linear map, given on products of the generators in `span` by their indices."""
        groups: dict[tuple[int, ...], PolyElement] = {}
        blank = (0,) * (span.stop - span.start)
        for powers, c in polynomial.items():
            group = groups.setdefault(powers[span], self.ring.zero.copy())
            group[powers[: span.start] + blank + powers[span.stop :]] = c
        return self.total(
            self.multiply(group, rule(tuple(i for i, n in enumerate(powers) for _ in range(n))))
            for powers, group in groups.items()
        )

    def expect(self, polynomial: PolyElement) -> PolyElement:
        def moment(product: tuple[int, ...]) -> PolyElement:
            if sum(i > self.dimension for i in product) > self.dimension:
                return self.ring.zero  # each h comes with a conjugate, so this would be trimmed
            if len(product) > 2 or product in self.moments:
                return self.moments[product]
            return self.ring(int(not product or product == (product[0],) * 2))

        return self.substitute(polynomial, slice(0, len(self.jets)), moment)

    def rice_density(self, generating: PolyElement) -> PolyElement:
        """Invert the Laplace transform, set z' = 0 and average det(−z'')."""
        size = len(self.jets)

        def invert(product: tuple[int, ...]) -> PolyElement:
            weight = self.determinant
            for i in product:
                if i > self.dimension:
                    weight = weight.diff(self.components[i])
            weight = weight.subs([(component, 0) for component in self.components])
            at_zero = prod(_hermite(product.count(i + 1)).subs(z, 0) for i in range(self.dimension))
            return weight * self.ring(_hermite(product.count(0)) * at_zero)

        return self.substitute(generating, slice(size, 2 * size), invert)


class _Tilt:
    """The law of the fluctuations after weighting by the exponential of a linear one, s."""

    def __init__(self, frame: _Frame, s: PolyElement) -> None:
        self.frame, self.s = frame, s
        observed = [frame.observe(value) for value in frame.fluctuations.values()]
        self.centred = [value - frame.expect(value) for value in observed]
        self.cumulants: dict[tuple[tuple[int, ...], int], PolyElement] = {}
        self.moment, self.plain = cache(self._moment), cache(self._plain)

    def mean(self, polynomial: PolyElement, order: int) -> PolyElement:
        """Return the coefficient of μ^order in the tilted mean."""
        frame = self.frame
        return frame.substitute(
            polynomial, slice(frame.first, frame.last), lambda p: self._moment(p, order)
        )

    def cumulant(self, product: tuple[int, ...], order: int) -> PolyElement:
        """A joint cumulant of n + 2 sums, each divided by √N, is μ^n times that of one term."""
        copies = order + 2 - len(product)
        if copies < 0:
            return self.frame.ring.zero
        if (product, order) not in self.cumulants:
            self.cumulants[product, order] = self._joint(product + (_S,) * copies) / factorial(
                copies
            )
        return self.cumulants[product, order]

    def used(self) -> dict[tuple[sp.Expr, int], PolyElement]:
        names = [value.as_expr() for value in self.frame.fluctuations.values()]
        return {
            (sp.Mul(*(names[i] for i in product)), order): self.cumulants[product, order]
            for product, order in sorted(self.cumulants, key=lambda key: (len(key[0]), key))
            if product
        }

    def _plain(self, product: tuple[int, ...]) -> PolyElement:
        """The mean of a product for one observation, without the weighting."""
        factors = (self.s if i == _S else self.centred[i] for i in product)
        return self.frame.expect(self.frame.multiply(*factors))

    def _joint(self, product: tuple[int, ...]) -> PolyElement:
        """A cumulant is the moment less its other partitions; every factor has mean zero."""
        splits = (split for n in range(2, len(product) - 1) for split in _splits(product, n))
        return self.plain(product) - self.frame.total(
            self.frame.multiply(self._joint(block), self.plain(rest)) for block, rest in splits
        )

    def _moment(self, product: tuple[int, ...], order: int) -> PolyElement:
        """Sum over the block of a partition that holds the first factor (Wick's theorem)."""
        if not product:
            return self.frame.ring(int(order == 0))
        return self.frame.total(
            self.frame.multiply(count * self.cumulant(block, n), remainder)
            for size in range(1, order + 3)
            for (block, rest), count in Counter(_splits(product, size)).items()
            for n in range(order + 1)
            if (remainder := self.moment(rest, order - n))
        )


def _splits(
    product: tuple[int, ...], size: int
) -> Iterator[tuple[tuple[int, ...], tuple[int, ...]]]:
    """Yield each block of this size that holds the first factor, with the other factors."""
    for chosen in combinations(range(1, len(product)), size - 1):
        rest = (value for i, value in enumerate(product) if i and i not in chosen)
        yield (product[0], *(product[i] for i in chosen)), tuple(rest)


def _diagonal(jet: Jet) -> int:
    return int(len(jet) == 2 and jet[0] == jet[1])


@cache
def _hermite(n: int) -> sp.Expr:
    return sp.hermite_prob_poly(n, z) if n else sp.Integer(1)


def _integrate(polynomial: PolyElement, level: PolyElement) -> dict[int, PolyElement]:
    """Integrate polynomial·exp(−z²/2) from z upward by parts; the key −1 holds the normal tail."""
    top = polynomial.degree(level) if polynomial else -1
    remaining = [polynomial.coeff_wrt(level, n) for n in range(top + 1)]
    result = {}
    for n in reversed(range(top + 1)):
        if remaining[n]:
            result[n - 1] = remaining[n]
        if n >= 2:
            remaining[n - 2] = remaining[n - 2] + (n - 1) * remaining[n]
    return result
