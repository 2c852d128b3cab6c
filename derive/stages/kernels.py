"""The reconstruction kernel γ of least noise, and the constant C of the inversion formula.

The Fourier image of f is ∫f(t)·exp(−iωt)dt. Images are written for ω > 0; every function is real,
so the image at −ω is the complex conjugate.
"""

from dataclasses import dataclass
from functools import cache

import sympy as sp

from derive.stages.family import Family, derivative, family, integral, t

omega = sp.Symbol("omega", positive=True)
# d(t) = ∫₀^∞ exp(−ω²/2)·sin(ωt) dω. It is the paper's kernel for the wavelet t·exp(−t²/2).
d = sp.Symbol("d")
DAWSON = sp.sqrt(2) * sp.Function("dawsn")(t / sp.sqrt(2))
GAUSSIAN_IMAGE = sp.sqrt(2 * sp.pi)  # the image of exp(−t²/2), over exp(−ω²/2)
SERIES_TERMS = 60  # how far the series for the tails of γ is worked out, before it is cut


@dataclass(frozen=True)
class Optimality:
    """The proof that γ has the least noise, as in the paper's Appendix B.

    At one frequency ψ̂ = p + iq and γ̂ = g + ih.
    """

    weight: sp.Expr  # C = ∫ weight·γ̂·conj(ψ̂) dω
    noise: sp.Expr  # ‖R‖² for a small box of the map, in the norms of ψ and γ
    lagrangian: sp.Expr  # the integrand of ‖γ̂‖² − λ·C
    hessian: sp.Matrix  # the Lagrangian's second derivatives by g and h
    stationary: sp.Expr  # γ̂/ψ̂, for any λ
    multiplier: sp.Expr  # γ̂/ψ̂, for the paper's λ

    def constant(self, norm: sp.Expr) -> sp.Expr:
        """Return C, given ∫f² for the antiderivative f of ψ, whose image has the size |ψ̂|/ω."""
        return self.multiplier * self.weight * omega**2 * 2 * sp.pi * norm  # Parseval


@dataclass(frozen=True)
class Kernel:
    """The kernel γ of a whole family, before normalisation.

    Everything is linear in the parameters of the family, except C, which is quadratic.
    """

    family: Family
    hermite: tuple[sp.Expr, ...]  # c_j, where φ = Σ c_j·(d/dt)^(2j) exp(−t²/2)
    psi_hat: sp.Expr  # ψ̂ over exp(−ω²/2)
    gamma_hat: sp.Expr  # γ̂ over exp(−ω²/2)
    closed: sp.Expr  # γ in terms of t and d
    series: tuple[sp.Expr, ...]  # γ ~ Σ series[n] / t^(order + 2n)
    constant: sp.Expr  # C


@cache
def optimality() -> Optimality:
    """Minimise the noise that one small box of the map adds to the reconstruction."""
    # Transform and inversion each multiply the density's image by a times an image at aω, and the
    # inversion integrates with da/a³. As an integral over ν = aω this is C, whatever ω is.
    a, nu = sp.symbols("a nu", positive=True)
    weight = ((a * a / a**3).subs(a, nu / omega) * (nu / omega).diff(nu)).subs(nu, omega)
    # The box adds R(x, x') = ψ(κx' + s)·γ(κx + s)·Δ/C; each square integrates to a norm over κ.
    kappa, box, constant, of_psi, of_gamma = sp.symbols("kappa Delta C N_psi N_gamma")
    noise = (box / constant) ** 2 * (of_psi / kappa) * (of_gamma / kappa)
    # That does not change with the size of γ, so hold C fixed and minimise ‖γ‖, or ‖γ̂‖.
    p, q, g, h, lam = sp.symbols("p q g h lam", real=True)
    psi_hat, gamma_hat = p + sp.I * q, g + sp.I * h
    lagrangian = sp.Abs(gamma_hat) ** 2 - lam * weight * sp.re(gamma_hat * psi_hat.conjugate())
    solution = sp.solve([lagrangian.diff(g), lagrangian.diff(h)], [g, h])
    stationary = sp.cancel(gamma_hat.subs(solution) / psi_hat)
    # λ cancels in γ/C. The paper's makes d(t) the kernel of −(d/dt) exp(−t²/2).
    image_of_d = -sp.I * sp.pi
    (chosen,) = sp.solve(stationary * wavelet_image(GAUSSIAN_IMAGE, 1) - image_of_d, lam)
    hessian = sp.hessian(lagrangian, (g, h))
    return Optimality(weight, noise, lagrangian, hessian, stationary, stationary.subs(lam, chosen))


def wavelet_image(phi_hat: sp.Expr, order: int) -> sp.Expr:
    """Return the Fourier image of ψ from that of φ.

    ψ is (−d/dt)^order of φ, and d/dt multiplies an image by iω.
    """
    return (-sp.I * omega) ** order * phi_hat


@cache
def kernel(order: int, degree: int) -> Kernel:
    """Derive the kernel γ of a Gaussian family, in closed form and as a series for its tails.

    γ̂ is a polynomial in ω times exp(−ω²/2), so γ is a sum of derivatives of d(t).
    """
    members, optimal = family(order, degree), optimality()
    hermite = _hermite_coefficients(members.phi, degree)
    phi_hat = GAUSSIAN_IMAGE * sum(c * (sp.I * omega) ** (2 * j) for j, c in enumerate(hermite))
    psi_hat = sp.expand(wavelet_image(phi_hat, order))
    gamma_hat = sp.expand(optimal.multiplier * psi_hat)
    # The image of the m-th derivative of d is −iπ·(iω)^m·exp(−ω²/2).
    weights = {
        m: sp.expand(c / (-sp.I * sp.pi * sp.I**m)) for (m,), c in sp.Poly(gamma_hat, omega).terms()
    }
    closed = sum(c * _dawson_derivative(m) for m, c in weights.items())
    series = tuple(
        sp.expand(sum(c * _series_coefficient(power, m) for m, c in weights.items()))
        for power in range(order, order + 2 * SERIES_TERMS, 2)
    )
    antiderivative = derivative(members.phi, order - 1)
    constant = optimal.constant(integral(antiderivative, antiderivative))
    return Kernel(members, hermite, psi_hat, gamma_hat, sp.expand(closed), series, constant)


def _hermite_coefficients(phi: sp.Expr, degree: int) -> tuple[sp.Expr, ...]:
    """Return the c_j of φ = Σ c_j·(d/dt)^(2j) exp(−t²/2), by peeling off the highest first."""
    coefficients = []
    for j in reversed(range(degree + 1)):
        coefficients.append(phi.coeff(t, 2 * j))
        phi = sp.expand(phi - coefficients[-1] * derivative(sp.Integer(1), 2 * j))
    return tuple(reversed(coefficients))


@cache
def _dawson_derivative(times: int) -> sp.Expr:
    """Return a derivative of d(t), as a polynomial in t and d.

    Integration by parts in the definition gives d' = 1 − t·d.
    """
    if times == 0:
        return d
    previous = _dawson_derivative(times - 1)
    return sp.expand(previous.diff(t) + previous.diff(d) * (1 - t * d))


@cache
def _series_coefficient(power: int, times: int) -> sp.Integer:
    """Return the coefficient of t^−power in a derivative of the series of d(t) for large t.

    That series is the formal solution of d' = 1 − t·d.
    """
    if times:
        return (1 - power) * _series_coefficient(power - 1, times - 1)
    if power > 1:
        return (power - 2) * _series_coefficient(power - 2, 0)
    return sp.S.One if power == 1 else sp.S.Zero
