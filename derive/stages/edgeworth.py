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

from derive.stages.algebra import indexed, repeated
from derive.stages.statistics import FLUCTUATIONS, Statistic, mu

z = sp.Symbol("z")
# The coefficient q_ij multiplies μ^i·z^(dimension − 1 − j)·exp(−z²/2), except that the one for
# which this power is −1 multiplies the integral of exp(−z²/2) from z to infinity.
Term = tuple[int, int]
Jet = tuple[int, ...]  # the coordinates by which something is differentiated
Indices = tuple[int, ...]  # a product, as the index of each of its factors
_S = -1  # the index that stands for s in a product of fluctuations


@dataclass(frozen=True)
class Expansion:
    """The expected signed count of critical points above z, per unit volume of the metric G."""

    statistic: Statistic
    dimension: int
    factor: sp.Expr  # the power of 2π that multiplies every term
    generating: tuple[sp.Expr, ...]  # the generating function at one point, by order in μ
    density: tuple[sp.Expr, ...]  # the polynomials in z under the last integral, by order in μ
    q: dict[Term, sp.Expr]
    steps: "Steps"

    @property
    def order(self) -> int:
        """Return the last power of μ that the expansion keeps."""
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
    """Expand a field of so many parameters, to the order of the statistic's own series.

    `Steps` says what each intermediate result is.
    """
    frame = _Frame(statistic, dimension)
    orders = range(statistic.order + 1)
    exponent = [frame.exponent(term) for term in statistic.terms]
    tilted = _Tilt(frame, frame.observe(exponent[0]))
    sum_cumulants = [tilted.cumulant((), n) for n in orders]
    linear = frame.exponential(sum_cumulants)
    factors = frame.exponential(exponent)
    nonlinear = [frame.total(tilted.mean(factors[i], n - i) for i in range(n + 1)) for n in orders]

    # The Gaussian factor of z and z' is kept aside; that of h is needed only to second order.
    kept_aside = sum(t**2 for t in frame.conjugates[: dimension + 1]) / 2
    hessian_factor = 1 + sum_cumulants[0] - kept_aside
    generating = []
    for n in orders:
        product = frame.total(frame.multiply(linear[i], nonlinear[n - i]) for i in range(n + 1))
        generating.append(frame.multiply(hessian_factor, product))

    density = [frame.rice_density(polynomial) for polynomial in generating]
    q = {}
    for i, polynomial in enumerate(density):
        for power, value in _integrate(polynomial, frame.level).items():
            q[i, dimension - 1 - power] = value.as_expr()
    return Expansion(
        statistic=statistic,
        dimension=dimension,
        factor=(2 * sp.pi) ** sp.Rational(-dimension - 1, 2),
        generating=tuple(frame.at_one_point(polynomial).as_expr() for polynomial in generating),
        density=tuple(polynomial.as_expr() for polynomial in density),
        q=q,
        steps=Steps(
            exponent=tuple(exponent),
            observed=tilted.s,
            cumulants=tuple(sum_cumulants),
            linear=tuple(linear),
            factors=tuple(factors),
            tilted=tilted.used(),
            nonlinear=tuple(nonlinear),
            generating=tuple(generating),
            determinant=frame.determinant,
        ),
    )


def cumulants(statistic: Statistic) -> tuple[sp.Expr, ...]:
    """Return the first four cumulants of the statistic at one point, through order μ²."""
    first, second = expand(statistic, 0).generating[1:3]
    t = indexed("t", [0])
    logarithm = sp.expand(t**2 / 2 + mu * first + mu**2 * (second - first**2 / 2))
    return tuple(sp.expand(logarithm.coeff(t, k) * factorial(k)) for k in range(1, 5))


def jets(dimension: int) -> list[Jet]:
    """List the jets of the value, the gradient and the Hessian, as the components are numbered."""
    axes = range(1, dimension + 1)
    return [jet for n in range(3) for jet in combinations_with_replacement(axes, n)]


def _unknown_moments(dimension: int, most_factors: int) -> list[Indices]:
    """List the products of components whose means need a symbol m of their own."""
    components = range(len(jets(dimension)))
    products = []
    for size in range(2, most_factors + 1):
        for product in combinations_with_replacement(components, size):
            hessians = sum(i > dimension for i in product)
            # The frame is orthonormal, so a pair's mean is known unless both factors are an h.
            is_known = size == 2 and hessians < 2
            # The determinant sees no more than `dimension` factors h.
            if hessians <= dimension and not is_known:
                products.append(product)
    return products


def _fluctuation(power: int, jet: Jet) -> sp.Symbol:
    """Return the symbol, such as U,1,2, for a derivative of the fluctuation of ⟨y^power⟩."""
    return sp.Symbol(FLUCTUATIONS[power - 1].name + "".join(f",{axis}" for axis in jet))


class _Frame:
    """A sparse polynomial ring with the components, their moments and the sample's fluctuations."""

    def __init__(self, statistic: Statistic, dimension: int) -> None:
        """Build the ring, whose generators are the e, the t, the fluctuations, the m and z."""
        self.dimension = dimension
        self.jets = jets(dimension)
        size = len(self.jets)
        # A fluctuation is named by the power k of y whose mean it measures, and by a jet.
        keys = [(k, jet) for k in range(1, statistic.powers + 1) for jet in self.jets]
        products = _unknown_moments(dimension, most_factors=statistic.order + 2)
        symbols = [
            *(indexed("e", [i]) for i in range(size)),
            *(indexed("t", [i]) for i in range(size)),
            *(_fluctuation(k, jet) for k, jet in keys),
            *(indexed("m", product) for product in products),
            z,
        ]
        self.ring, *generators = sp.ring(symbols, sp.QQ)

        # Where each kind of generator stands, in `generators` and in the powers of a monomial.
        self.component_span = slice(0, size)
        self.conjugate_span = slice(size, 2 * size)
        self.hessian_conjugate_span = slice(size + dimension + 1, 2 * size)
        self.fluctuation_span = slice(2 * size, 2 * size + len(keys))
        moment_span = slice(self.fluctuation_span.stop, -1)

        self.components = generators[self.component_span]
        self.conjugates = generators[self.conjugate_span]
        self.fluctuations = dict(zip(keys, generators[self.fluctuation_span], strict=True))
        self.moments = dict(zip(products, generators[moment_span], strict=True))
        self.level = generators[-1]

        def hessian_entry(i: int, j: int) -> sp.Symbol:
            return indexed("e", [self.jets.index((min(i, j) + 1, max(i, j) + 1))])

        hessian = sp.Matrix(dimension, dimension, hessian_entry)
        self.determinant = self.ring((z * sp.eye(dimension) - hessian).det().expand())

    def differentiate(self, polynomial: PolyElement, jet: Jet) -> PolyElement:
        """Differentiate a polynomial in the fluctuations along each axis of a jet in turn."""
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
        """Return the sum of the polynomials, added in place: `sum` would copy it for each part."""
        result = self.ring.zero.copy()
        for polynomial in polynomials:
            for powers, c in polynomial.items():
                result[powers] = result[powers] + c if powers in result else c
        result.strip_zero()
        return result

    def multiply(self, *factors: PolyElement) -> PolyElement:
        """Return the product of the factors, without the terms that the determinant cannot see.

        The determinant has the degree `dimension` in the Hessian, so higher degrees are left out.
        """
        if not factors:
            return self.ring.one
        result, *others = factors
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
            parts[sum(powers[self.hessian_conjugate_span])][powers] = c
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
        others = slice(self.conjugate_span.start + 1, self.conjugate_span.stop)
        return self.ring({powers: c for powers, c in generating.items() if not any(powers[others])})

    def substitute(
        self, polynomial: PolyElement, span: slice, rule: Callable[[Indices], PolyElement]
    ) -> PolyElement:
        """Apply a linear map, given on products of the generators in `span` by their indices."""
        # Gather the terms by their powers within the span, and strike those powers out.
        groups: dict[tuple[int, ...], PolyElement] = {}
        blank = (0,) * (span.stop - span.start)
        for powers, c in polynomial.items():
            group = groups.setdefault(powers[span], self.ring.zero.copy())
            group[powers[: span.start] + blank + powers[span.stop :]] = c
        return self.total(
            self.multiply(group, rule(repeated(range(len(powers)), powers)))
            for powers, group in groups.items()
        )

    def expect(self, polynomial: PolyElement) -> PolyElement:
        """Return the mean of a polynomial in the components of one observation."""
        return self.substitute(polynomial, self.component_span, self._moment)

    def _moment(self, product: Indices) -> PolyElement:
        """Return the mean of a product of components: a symbol m, or 0 or 1 if it is known."""
        if sum(i > self.dimension for i in product) > self.dimension:
            return self.ring.zero  # each h comes with a conjugate, so this would be trimmed
        if len(product) > 2 or product in self.moments:
            return self.moments[product]
        # The components are centred and the frame is orthonormal.
        is_square = len(product) == 2 and product[0] == product[1]
        return self.ring.one if is_square or not product else self.ring.zero

    def rice_density(self, generating: PolyElement) -> PolyElement:
        """Invert the Laplace transform, set z' = 0 and average det(−z'')."""
        return self.substitute(generating, self.conjugate_span, self._invert)

    def _invert(self, product: Indices) -> PolyElement:
        """Return what one product of conjugates adds to the density of critical points.

        A conjugate of the Hessian differentiates the determinant. The powers of the others give
        Hermite polynomials: in z for the value, and at 0 for the gradient.
        """
        weight = self.determinant
        for i in product:
            if i > self.dimension:
                weight = weight.diff(self.components[i])
        weight = weight.subs([(component, 0) for component in self.components])
        at_zero = prod(_hermite(product.count(i + 1)).subs(z, 0) for i in range(self.dimension))
        return weight * self.ring(_hermite(product.count(0)) * at_zero)


class _Tilt:
    """The law of the fluctuations after weighting by the exponential of a linear one, s."""

    def __init__(self, frame: _Frame, s: PolyElement) -> None:
        """Centre what one observation adds to each fluctuation, and start the caches."""
        self.frame, self.s = frame, s
        observed = [frame.observe(value) for value in frame.fluctuations.values()]
        self.centred = [value - frame.expect(value) for value in observed]
        self.cumulants: dict[tuple[Indices, int], PolyElement] = {}  # keyed by product and order
        self.moment, self.plain = cache(self._moment), cache(self._plain)

    def mean(self, polynomial: PolyElement, order: int) -> PolyElement:
        """Return the coefficient of μ^order in the tilted mean."""
        return self.frame.substitute(
            polynomial, self.frame.fluctuation_span, lambda product: self._moment(product, order)
        )

    def cumulant(self, product: Indices, order: int) -> PolyElement:
        """Return the coefficient of μ^order in the tilted joint cumulant of some fluctuations.

        A joint cumulant of n + 2 sums, each divided by √N, is μ^n times that of one term. Copies of
        s make up that number.
        """
        copies = order + 2 - len(product)
        if copies < 0:
            return self.frame.ring.zero
        if (product, order) not in self.cumulants:
            padded = product + (_S,) * copies
            self.cumulants[product, order] = self._joint(padded) / factorial(copies)
        return self.cumulants[product, order]

    def used(self) -> dict[tuple[sp.Expr, int], PolyElement]:
        """Return the tilted cumulants that were needed, by product and order, shortest first."""
        names = [value.as_expr() for value in self.frame.fluctuations.values()]
        return {
            (sp.Mul(*(names[i] for i in product)), order): self.cumulants[product, order]
            for product, order in sorted(self.cumulants, key=lambda key: (len(key[0]), key))
            if product
        }

    def _plain(self, product: Indices) -> PolyElement:
        """Return the mean of a product for one observation, without the weighting."""
        factors = (self.s if i == _S else self.centred[i] for i in product)
        return self.frame.expect(self.frame.multiply(*factors))

    def _joint(self, product: Indices) -> PolyElement:
        """Return the joint cumulant of a product for one observation, without the weighting.

        A cumulant is the moment less its other partitions; every factor has mean zero.
        """
        splits = (split for n in range(2, len(product) - 1) for split in _splits(product, n))
        return self.plain(product) - self.frame.total(
            self.frame.multiply(self._joint(block), self.plain(rest)) for block, rest in splits
        )

    def _moment(self, product: Indices, order: int) -> PolyElement:
        """Return the coefficient of μ^order in the tilted mean of a product of fluctuations."""
        if not product:
            return self.frame.ring.one if order == 0 else self.frame.ring.zero
        return self.frame.total(self._wick_terms(product, order))

    def _wick_terms(self, product: Indices, order: int) -> Iterator[PolyElement]:
        """Yield the terms of a tilted mean, by Wick's theorem.

        Each is the cumulant of a block that holds the first factor, times the mean of the rest.
        """
        for size in range(1, order + 3):
            for (block, rest), count in Counter(_splits(product, size)).items():
                for n in range(order + 1):
                    remainder = self.moment(rest, order - n)
                    if remainder:
                        yield self.frame.multiply(count * self.cumulant(block, n), remainder)


def _splits(product: Indices, size: int) -> Iterator[tuple[Indices, Indices]]:
    """Yield each block of this size that holds the first factor, with the other factors."""
    for chosen in combinations(range(1, len(product)), size - 1):
        rest = (value for i, value in enumerate(product) if i > 0 and i not in chosen)
        yield (product[0], *(product[i] for i in chosen)), tuple(rest)


def _diagonal(jet: Jet) -> int:
    """Return δ for a jet: 1 on the diagonal of the Hessian, and 0 for any other jet."""
    return int(len(jet) == 2 and jet[0] == jet[1])


@cache
def _hermite(n: int) -> sp.Expr:
    """Return the probabilists' Hermite polynomial of degree n in z."""
    return sp.hermite_prob_poly(n, z) if n else sp.Integer(1)


def _integrate(polynomial: PolyElement, level: PolyElement) -> dict[int, PolyElement]:
    """Integrate polynomial·exp(−z²/2) from z upward, by parts.

    Return the coefficient of each z^p·exp(−z²/2) by p. The key −1 holds that of the normal tail.
    """
    top = polynomial.degree(level) if polynomial else -1
    remaining = [polynomial.coeff_wrt(level, n) for n in range(top + 1)]
    result = {}
    for n in reversed(range(top + 1)):
        if remaining[n]:
            result[n - 1] = remaining[n]
        if n >= 2:
            remaining[n - 2] = remaining[n - 2] + (n - 1) * remaining[n]
    return result
