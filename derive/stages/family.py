"""The generating functions φ = P(t²)·exp(−t²/2), their wavelets, norms and noise objective.

A function of the family is held as the polynomial in t that multiplies exp(−t²/2). In more
than one dimension it is radial: t is the radius, and the wavelet of order 2 is the Laplacian of φ.
"""

from dataclasses import dataclass
from functools import cache

import sympy as sp

from derive.formulas import DETERMINANT, G_AA, G_BB, t

u = sp.Symbol("u")
a = sp.Symbol("a", positive=True)
b, x = sp.symbols("b x")

# ψ, ψ' and ψ'' at t.
PSI = sp.symbols("psi_0:3")
# How often each member of the basis differentiates y by b and by a.
BASIS_ORDERS = ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2))
# ∫φ, ∫ψ², ∫ψ'² and ∫t²ψ'² before normalisation.
MASS, ENERGY, SLOPE, SPREAD = INTEGRALS = sp.symbols("I_0:4", positive=True)


@dataclass(frozen=True)
class Normalisation:
    """K, k and the small-scale metric of one derivative order, in terms of INTEGRALS."""

    order: int
    amplitude: sp.Expr  # K
    dilation: sp.Expr  # k
    metric: sp.Matrix
    objective: sp.Expr  # T, the determinant of the metric

    def express(self, objective: sp.Expr) -> sp.Expr:
        """Write a function of the metric's components in terms of INTEGRALS."""
        if objective == DETERMINANT:  # which has a factor G_bb for each axis of position
            return self.objective
        return objective.xreplace({G_BB: self.metric[0, 0], G_AA: self.metric[1, 1]})


@dataclass(frozen=True)
class Norms:
    """The integrals of φ = P(t²)·B(t) for some bell B, as forms in the coefficients of P."""

    parameters: tuple[sp.Symbol, ...]
    integrals: dict[sp.Symbol, sp.Expr]
    skewness: sp.Expr  # ∫ψ³
    normalisation: Normalisation

    def at(self, expression: sp.Expr, coefficients: tuple[sp.Expr, ...]) -> sp.Expr:
        """Put values of the parameters into an expression, which may hold INTEGRALS."""
        values = dict(zip(self.parameters, coefficients, strict=True))
        integrals = {name: value.xreplace(values) for name, value in self.integrals.items()}
        return expression.xreplace(values | integrals)


@dataclass(frozen=True)
class Family(Norms):
    """The functions φ = P(t²)·exp(−t²/2) of one degree of P, with their wavelets of one order."""

    order: int
    phi: sp.Expr
    psi: sp.Expr
    decline: sp.Expr  # Q(u), where −φ' = t·Q(t²)·exp(−t²/2)


def derivative(polynomial: sp.Expr, times: int = 1) -> sp.Expr:
    """Differentiate polynomial·exp(−t²/2), and return the polynomial of the result."""
    for _ in range(times):
        polynomial = sp.expand(polynomial.diff(t) - t * polynomial)
    return polynomial


def laplacian(polynomial: sp.Expr, dimension: int) -> sp.Expr:
    """Return the polynomial of the Laplacian of the radial function polynomial·exp(−t²/2)."""
    return sp.expand(derivative(polynomial, 2) + (dimension - 1) * derivative(polynomial) / t)


def integral(*factors: sp.Expr, dimension: int = 1) -> sp.Expr:
    """Integrate a product of functions of the family over all space."""
    product = sp.prod(sp.Poly(factor, t) for factor in factors)
    rate = sp.Integer(len(factors))
    total = sum(
        coefficient * sp.rf(sp.Rational(dimension, 2), power // 2) * (2 / rate) ** (power // 2)
        for (power,), coefficient in product.terms()
        if power % 2 == 0
    )
    return sp.sqrt(2 * sp.pi / rate) ** dimension * sp.expand(total)


@cache
def basis() -> tuple[sp.Expr, ...]:
    """Return y = ψ((x − b)/a) and its derivatives, each times a power of a, in t and PSI."""
    argument = (x - b) / a

    def differentiate(function: sp.Expr, parameter: sp.Symbol) -> sp.Expr:
        """Differentiate a function of t and PSI by b or by a, with the chain rule."""
        by_t = function.diff(t) + sum(function.diff(PSI[i]) * PSI[i + 1] for i in range(2))
        return function.diff(parameter) + by_t * argument.diff(parameter).subs(x, b + a * t)

    members = []
    for by_b, by_a in BASIS_ORDERS:
        member = PSI[0]
        for _ in range(by_b):
            member = differentiate(member, b)
        for _ in range(by_a):
            member = differentiate(member, a)
        members.append(sp.factor_terms(sp.expand(member * a ** (by_b + by_a))))
    return tuple(members)


@cache
def normalisation(order: int, dimension: int = 1) -> Normalisation:
    """Solve ∫φ = ∫ψ² = 1 for K·φ(kt), and take the metric of z where the density is flat."""
    amplitude, dilation = sp.symbols("K k", positive=True)

    def square_norm(unscaled: sp.Expr, derivatives: int, powers_of_t: int) -> sp.Expr:
        """Turn ∫(t^powers_of_t)·(a derivative of φ)² into the same for K·φ(kt)."""
        return amplitude**2 * dilation ** (2 * derivatives - powers_of_t - dimension) * unscaled

    (amplitude_value,) = sp.solve(amplitude * MASS / dilation**dimension - 1, amplitude)
    energy = square_norm(ENERGY, order, 0)
    (dilation_value,) = sp.solve(energy.subs(amplitude, amplitude_value) - 1, dilation)
    # Products that are odd in t integrate to zero, and by parts ∫tψψ' is −∫ψ²/2 for each
    # dimension. The axes have equal shares of the squared gradient.
    products = {
        PSI[0] ** 2: energy,
        t * PSI[0] * PSI[1]: -energy * dimension / 2,
        PSI[1] ** 2: square_norm(SLOPE, order + 1, 0) / dimension,
        t**2 * PSI[1] ** 2: square_norm(SPREAD, order + 1, 2),
        PSI[0] * PSI[1]: 0,
        t * PSI[1] ** 2: 0,
    }

    def covariance(i: int, j: int) -> sp.Expr:
        """Return the integral of the product of two members of the basis, over ∫ψ²."""
        sign, product = (basis()[i] * basis()[j]).as_coeff_Mul()
        return sign * products[product] / energy

    metric = sp.Matrix(
        2, 2, lambda i, j: covariance(i + 1, j + 1) - covariance(0, i + 1) * covariance(0, j + 1)
    ).subs(dilation, dilation_value)
    return Normalisation(
        order,
        amplitude_value.subs(dilation, dilation_value),
        dilation_value,
        metric,
        sp.together(metric.det() * metric[0, 0] ** (dimension - 1)),
    )


@cache
def family(order: int, degree: int, dimension: int = 1) -> Family:
    """Return the Gaussian family whose P has this degree, with its wavelets of this order."""
    parameters = sp.symbols(f"p_0:{degree + 1}")
    phi = sum(p * t ** (2 * i) for i, p in enumerate(parameters))
    psi = laplacian(phi, dimension) if order == 2 else (-1) ** order * derivative(phi, order)
    slope = derivative(psi)
    products = (phi,), (psi, psi), (slope, slope), (t * slope, t * slope)
    values = [integral(*factors, dimension=dimension) for factors in products]
    return Family(
        parameters=parameters,
        integrals=dict(zip(INTEGRALS, values, strict=True)),
        skewness=integral(psi, psi, psi, dimension=dimension),
        normalisation=normalisation(order, dimension),
        order=order,
        phi=phi,
        psi=psi,
        decline=in_u(-derivative(phi) / t),
    )


def in_u(even: sp.Expr) -> sp.Expr:
    """Write an even polynomial in t as a polynomial in u = t²."""
    return sp.expand(even).xreplace({t: sp.sqrt(u)})
