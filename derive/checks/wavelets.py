"""The generated wavelets against quadrature and finite differences of their definitions."""

from collections.abc import Callable, Iterator
from math import factorial
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from derive.checks.subject import Array, Outcome, Pairs, Subject, worst
from derive.formulas import G_AA, G_BB, GAUSSIAN
from derive.specification import WaveletRequest

STEP = 1 / 64
NEGLIGIBLE = 1e-12
# The tables of a bell that is not Gaussian have an absolute accuracy, of about this.
TABLE_ERROR = 1e-13


def grid(wavelet: Any) -> Array:
    """The trapezoid rule is exact to rounding for functions as smooth and as local as these."""
    half = np.arange(STEP / 2, 1.5 * wavelet.reach, STEP)
    return np.concatenate([-half[::-1], half])


def requested(subject: Subject) -> Iterator[tuple[WaveletRequest, Any]]:
    return ((request, subject.wavelets[request.name]) for request in subject.specification.wavelets)


def of_t(expression: sp.Expr | str) -> Callable[[Any], Any]:
    return sp.lambdify(sp.Symbol("t"), sp.sympify(expression), "mpmath")


def objective_of(request: WaveletRequest, module: str) -> Callable[[Any, Any], Any]:
    return sp.lambdify([G_BB, G_AA], request.objective, module)


def _phi(wavelet: Any) -> Callable[[Any], Any]:
    bell = of_t(wavelet.bell)

    def phi(t: Any) -> Any:
        s = wavelet.dilation * t
        return wavelet.amplitude * mpmath.polyval(wavelet.coefficients[::-1], s * s) * bell(s)

    return phi


def _psi(wavelet: Any) -> Callable[[Any], Any]:
    phi = _phi(wavelet)
    return lambda t: (-1) ** wavelet.order * mpmath.diff(phi, t, wavelet.order)


def _error(request: WaveletRequest, pairs: Pairs, tolerance: float) -> float:
    return worst(pairs, floor=0 if request.phi == GAUSSIAN else TABLE_ERROR / tolerance)


def derivatives(subject: Subject) -> Outcome:
    """φ, ψ, its tail integral and the basis against 30-digit differences, tails included"""
    errors, tolerance = [], 1e-11
    orders = ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2))
    with mpmath.workdps(30):
        for request, wavelet in requested(subject):
            phi, psi = _phi(wavelet), _psi(wavelet)
            pairs: Pairs = []
            for t in (0.003, 0.17, -0.43, 1.1, 2.3, -0.8 * wavelet.reach, 2.9 * wavelet.reach):
                x = mpmath.mpf(t)
                tail = (-1) ** (wavelet.order + 1) * mpmath.diff(phi, x, wavelet.order - 1)
                basis = [
                    mpmath.diff(lambda b, a, x=x, psi=psi: psi((x - b) / a), (0, 1), order)
                    for order in orders
                ]
                found = [wavelet.phi(t), wavelet.psi(t), wavelet.psi_tail(t), *wavelet.basis(t)]
                pairs.append((found, [phi(x), psi(x), tail, *basis]))
            # The definition itself must be the one asked for; a taper leaves the core alone.
            core = mpmath.mpf(wavelet.dilation)
            pairs.append((of_t(wavelet.bell)(core), of_t(request.phi)(core)))
            pairs.append((wavelet.order, request.order))
            if request.coefficients:
                pairs.append(
                    (
                        np.allclose(
                            wavelet.coefficients, np.array(request.coefficients, float), 1e-15, 0
                        ),
                        1,
                    )
                )
            errors.append(_error(request, pairs, tolerance))
    return Outcome(np.max(errors), tolerance)


def norms(subject: Subject) -> Outcome:
    """∫φ = ∫ψ² = 1, T, the objective, and ∫ψ³, which is 0 where required, by quadrature"""
    pairs: Pairs = []
    for request, wavelet in requested(subject):
        t = grid(wavelet)
        basis = np.array(wavelet.basis(t))[:3]
        gram = basis @ basis.T * STEP
        metric = gram[1:, 1:] - np.outer(gram[0, 1:], gram[0, 1:])
        pairs += [(wavelet.phi(t).sum() * STEP, 1), (gram[0, 0], 1), (metric[0, 1], 0)]
        pairs.append((wavelet.objective, objective_of(request, "scipy")(*np.diag(metric))))
        shown = subject.method.wavelets[request.name]
        pairs += [
            (shown.determinant, np.linalg.det(gram)),
            (shown.skewness, (basis[0] ** 3).sum() * STEP),
        ]
        if request.unskewed:
            pairs.append(((basis[0] ** 3).sum() * STEP, 0))
    return Outcome(worst(pairs, floor=1), 1e-12)


def landmarks(subject: Subject) -> Outcome:
    """The range of ψ, its lobe, its reach and its bandwidth against a fine scan"""
    pairs: Pairs = []
    t = np.linspace(0, 5, 500_001)
    for wavelet in subject.wavelets.values():
        right = wavelet.psi(t)
        both = np.append(right, (-1) ** wavelet.order * right)
        first_zero = t[1:][np.argmax(np.sign(right[1:]) != np.sign(right[1]))]
        far, high = (edge * (1 + t[::100]) for edge in (wavelet.reach, wavelet.bandwidth))
        beyond = np.abs([wavelet.phi(far), *wavelet.basis(far), wavelet.psi_hat(high)]).max()
        pairs += [
            (wavelet.lowest, both.min()),
            (wavelet.highest, both.max()),
            (wavelet.lobe, t[np.abs(right).argmax()] if wavelet.order % 2 else first_zero),
            (beyond < NEGLIGIBLE, 1),
        ]
    return Outcome(worst(pairs, floor=1), t[1])


def cells(subject: Subject) -> Outcome:
    """Polynomials of degree 15 match ψ² on the cells that each wavelet asks for"""
    errors, x = [], np.linspace(-1, 1, 64)
    nodes = np.polynomial.chebyshev.chebpts1(16)
    for wavelet in subject.wavelets.values():
        half = 1 / 4 / 2**wavelet.halvings
        centres = np.arange(0, wavelet.reach, half / 2)[:, None]
        fitted = np.polynomial.chebyshev.chebfit(
            nodes, wavelet.psi(centres + half * nodes).T ** 2, 15
        )
        misfit = np.polynomial.chebyshev.chebval(x, fitted) - wavelet.psi(centres + half * x) ** 2
        errors.append(np.abs(misfit).max())
    return Outcome(np.max(errors), 1e-9)


def _spectrum(wavelet: Any) -> tuple[Array, Array, Any]:
    """Return nodes ω > 0, their weights, and ψ̂ there by quadrature of ψ."""
    nodes, weights = np.polynomial.legendre.leggauss(24)
    # A wave exp(iωt) with t up to the reach turns by at most 24 radians across a panel.
    width = min(2, 24 / wavelet.reach)
    starts = np.arange(0, wavelet.bandwidth + width, width)
    omega = (starts[:, None] + width * (nodes + 1) / 2).ravel()
    t = grid(wavelet)
    psi_hat = [np.exp(-1j * np.outer(part, t)) @ wavelet.psi(t) for part in omega.reshape(-1, 24)]
    return omega, np.tile(weights * width / 2, len(starts)), np.concatenate(psi_hat) * STEP


def fourier(subject: Subject) -> Outcome:
    """ψ̂, γ̂, γ and C from their Fourier definitions"""
    pairs: Pairs = []
    t = np.linspace(-6, 6, 97)
    for wavelet in subject.wavelets.values():
        omega, d_omega, psi_hat = _spectrum(wavelet)
        gamma_hat = np.sqrt(np.pi / 2) * psi_hat / omega
        gamma = (np.exp(1j * np.outer(t, omega)) @ (gamma_hat * d_omega)).real / np.pi
        constant = 2 * (gamma_hat * psi_hat.conj() / omega).real @ d_omega
        pairs += [(wavelet.gamma(t), gamma), (wavelet.inversion_constant, constant)]
        for function, image in ((wavelet.psi_hat, psi_hat), (wavelet.gamma_hat, gamma_hat)):
            pairs += [(abs(function(omega) - image), 0), (abs(function(-omega) - image.conj()), 0)]
    return Outcome(worst(pairs, floor=1), 1e-10)


def least_noise(subject: Subject) -> Outcome:
    """No mixture of γ with 12 other kernels has less noise ‖γ‖/C, by least squares"""
    pairs: Pairs = []
    for wavelet in subject.wavelets.values():
        omega, d_omega, psi_hat = _spectrum(wavelet)
        own = wavelet.gamma_hat(omega)
        rivals = [psi_hat * np.exp(-omega / n) * phase for n in range(1, 7) for phase in (1, 1j)]
        images = np.array([own, *rivals]) * np.sqrt(d_omega)
        constants = (images * psi_hat.conj() / omega).real @ np.sqrt(d_omega)
        # Of all mixtures with C = 1, the least norm is that of the solution of least length.
        span = np.linalg.qr(np.hstack([images.real, images.imag]).T).R
        best = np.linalg.norm(np.linalg.solve(span.T, constants))
        pairs.append((constants[0] / np.linalg.norm(images[0]), best))
    return Outcome(worst(pairs), 1e-12)


def gamma_tails(subject: Subject) -> Outcome:
    """γ as a Hilbert transform, across the switch to its series and out to t = 1e6"""
    errors, tolerance = [], 1e-8
    for request, wavelet in requested(subject):
        # 1/|ω| is the spectrum of −log|t|/π. By parts, γ is a principal value, which the trapezoid
        # rule gives if t lies midway between nodes; further by parts, it has no pole far out.
        x, n = grid(wavelet), wavelet.order
        near = np.arange(1, 1.5 * wavelet.reach, 8 * STEP)
        far = np.array([2 * wavelet.reach, 1e3, 1e6])
        t = np.append(near, far)
        sums = [
            wavelet.psi_tail(x) @ (1 / (near - x[:, None])),
            factorial(n - 1) * wavelet.phi(x) @ (far - x[:, None]) ** -n,
        ]
        expected = np.concatenate(sums) * STEP / np.sqrt(2 * np.pi)
        # The error is relative to the leading term of the series, since γ itself has zeros.
        size = factorial(n - 1) / np.sqrt(2 * np.pi) / t**n
        size[: len(near)] += 0 if request.phi == GAUSSIAN else TABLE_ERROR / tolerance
        errors.append(np.max(np.abs(wavelet.gamma(t) - expected) / size))
    return Outcome(np.max(errors), tolerance)


def inversion(subject: Subject) -> Outcome:
    """Transform and inversion (twice the integral over a > 0) return a two-peaked density"""

    def density(x: Any) -> Any:
        return (np.exp(-((x + 1.5) ** 2) / 2) + np.exp(-2 * (x - 1) ** 2)) / np.sqrt(4.5 * np.pi)

    pairs: Pairs = []
    x, log_step = np.linspace(-3, 3, 7), 1 / 4
    for wavelet in subject.wavelets.values():
        step, terms = 1 / 8 / 2**wavelet.halvings, []
        under_psi, under_density = (np.arange(-end, end, step) for end in (wavelet.reach, 9))
        for a in np.exp(np.arange(-4, 10, log_step)):
            b = np.arange(-9 - wavelet.reach * a, 9 + wavelet.reach * a, a * step)
            if a < 1:
                smooth = density(
                    b[0] + a * (under_psi[0] + step * np.arange(len(b) + len(under_psi) - 1))
                )
                transform = a * np.correlate(smooth, wavelet.psi(under_psi))
            else:
                transform = wavelet.psi((under_density - b[:, None]) / a) @ density(under_density)
            terms.append(wavelet.gamma((x[:, None] - b) / a) @ transform * step**2 / a)
        # Below the smallest scale the terms fall as a^(2·order − 1): a geometric series.
        rest = terms[0] / np.expm1((2 * wavelet.order - 1) * log_step)
        total = (np.sum(terms, axis=0) + rest) * log_step
        pairs.append((2 * total / wavelet.inversion_constant, density(x)))
    return Outcome(worst(pairs, floor=density(x).max()), 1e-3)
