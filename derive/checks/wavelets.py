"""The generated wavelets against quadrature and finite differences of their definitions."""

from collections.abc import Callable
from typing import Any

import mpmath
import numpy as np

from derive.checks.subject import Outcome, Pairs, Subject, worst
from derive.stages import search

STEP = 1 / 64
# The trapezoid rule is exact to rounding for functions as smooth and as local as these.
GRID = np.arange(-12, 12 + STEP, STEP)


def _phi(wavelet: Any) -> Callable[[Any], Any]:
    def phi(t: Any) -> Any:
        square = (wavelet.dilation * t) ** 2
        polynomial = mpmath.polyval(wavelet.coefficients[::-1], square)
        return wavelet.amplitude * polynomial * mpmath.exp(-square / 2)

    return phi


def _psi(wavelet: Any) -> Callable[[Any], Any]:
    phi = _phi(wavelet)
    return lambda t: (-1) ** wavelet.order * mpmath.diff(phi, t, wavelet.order)


def derivatives(subject: Subject) -> Outcome:
    """φ, ψ, its tail integral and the basis against 30-digit differences, tails included"""
    pairs: Pairs = []
    orders = ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2))
    with mpmath.workdps(30):
        for wavelet in subject.wavelets.values():
            phi, psi = _phi(wavelet), _psi(wavelet)
            for t in np.array([-7.3, -0.9, 0.31, 2.2, 4.7, 31.0]) / wavelet.dilation:
                x = mpmath.mpf(t)
                tail = (-1) ** (wavelet.order + 1) * mpmath.diff(phi, x, wavelet.order - 1)
                basis = [
                    mpmath.diff(lambda b, a, x=x, psi=psi: psi((x - b) / a), (0, 1), order)
                    for order in orders
                ]
                found = [wavelet.phi(t), wavelet.psi(t), wavelet.psi_tail(t), *wavelet.basis(t)]
                pairs.append((found, [phi(x), psi(x), tail, *basis]))
    return Outcome(worst(pairs), 1e-11)


def norms(subject: Subject) -> Outcome:
    """∫φ = ∫ψ² = 1, T, and ∫ψ³ = 0 where it is required, by quadrature"""
    pairs: Pairs = []
    for request in subject.specification.wavelets:
        wavelet = subject.wavelets[request.name]
        basis = np.array(wavelet.basis(GRID))[:3]
        gram = basis @ basis.T * STEP
        pairs += [(wavelet.phi(GRID).sum() * STEP, 1), (gram[0, 0], 1)]
        pairs.append((wavelet.objective, np.linalg.det(gram)))
        if request.unskewed:
            pairs.append(((basis[0] ** 3).sum() * STEP, 0))
    return Outcome(worst(pairs, floor=1), 1e-12)


def landmarks(subject: Subject) -> Outcome:
    """The range of ψ, its lobe and its reach against a fine scan"""
    pairs: Pairs = []
    t = np.linspace(0, 10, 1_000_001)
    for wavelet in subject.wavelets.values():
        right, left = wavelet.psi(t), wavelet.psi(-t)
        first_zero = t[1:][np.argmax(np.sign(right[1:]) != np.sign(right[1]))]
        far = wavelet.reach + t[::100]
        beyond = np.abs([wavelet.phi(far), *wavelet.basis(far)]).max()
        pairs += [
            (wavelet.lowest, min(right.min(), left.min())),
            (wavelet.highest, max(right.max(), left.max())),
            (wavelet.lobe, t[np.abs(right).argmax()] if wavelet.order == 1 else first_zero),
            (beyond < 1e-12, 1),
        ]
    return Outcome(worst(pairs, floor=1), t[1])


def optima(subject: Subject) -> Outcome:
    """The optimal coefficients against a numerical search from random starts"""
    pairs: Pairs = []
    for request in subject.specification.wavelets:
        if request.coefficients is None and request.degree > 0:
            best = search.search(request.order, request.degree, request.unskewed).best
            expected = np.trim_zeros(np.array(best.coefficients if best else [np.nan], float), "b")
            pairs.append((subject.wavelets[request.name].coefficients, expected))
    return Outcome(worst(pairs) if pairs else 0, 1e-15)


def fourier(subject: Subject) -> Outcome:
    """γ and C from their Fourier definitions"""
    pairs: Pairs = []
    nodes, weights = np.polynomial.legendre.leggauss(300)
    t = np.linspace(-6, 6, 97)
    for wavelet in subject.wavelets.values():
        top = 12 * wavelet.dilation
        omega, d_omega = (nodes + 1) * top / 2, weights * top / 2
        psi_hat = np.exp(-1j * np.outer(omega, GRID)) @ wavelet.psi(GRID) * STEP
        gamma_hat = np.sqrt(np.pi / 2) * psi_hat / omega
        gamma = (np.exp(1j * np.outer(t, omega)) @ (gamma_hat * d_omega)).real / np.pi
        constant = 2 * (gamma_hat * psi_hat.conj() / omega).real @ d_omega
        pairs += [(wavelet.gamma(t), gamma), (wavelet.inversion_constant, constant)]
    return Outcome(worst(pairs, floor=1), 1e-10)


def gamma_tails(subject: Subject) -> Outcome:
    """γ in relative terms, across the switch to its series and out to kt = 1e6"""
    pairs: Pairs = []
    with mpmath.workdps(20):
        for wavelet in subject.wavelets.values():
            phi, k, order = _phi(wavelet), wavelet.dilation, wavelet.order
            for s in (-7.9, 8.45, 8.55, -9.6, 30.0, 1e3, 1e6):
                # 1/|ω| is the spectrum of −log|t|/π. By parts, γ is a principal value (order 1)
                # or a finite part (order 2) of ∫φ(x)/(t − x)^order dx: the real part of an
                # integral along a line that passes above the pole. The trapezoid rule takes it.
                t, step = mpmath.mpf(s) / k, 1 / mpmath.mpf(8 * k)
                line = (mpmath.mpc(n * step, 8 * step) for n in range(-112, 113))
                value = step * mpmath.fsum(phi(x) / (t - x) ** order for x in line).real
                pairs.append((wavelet.gamma(float(t)), value / mpmath.sqrt(2 * mpmath.pi)))
    return Outcome(worst(pairs), 1e-8)


def inversion(subject: Subject) -> Outcome:
    """Transform and inversion (twice the integral over a > 0) return a two-peaked density"""

    def density(x: Any) -> Any:
        return (np.exp(-((x + 1.5) ** 2) / 2) + np.exp(-2 * (x - 1) ** 2)) / np.sqrt(4.5 * np.pi)

    pairs: Pairs = []
    x, nodes, log_step = np.linspace(-3, 3, 7), np.arange(-9, 9, 1 / 8), 1 / 4
    for wavelet in subject.wavelets.values():
        terms = []
        for a in np.exp(np.arange(-4.5, 10, log_step)):
            b = np.arange(-9 - 6 * a, 9 + 6 * a, a / 8)
            if a < 1:
                transform = a * density(b[:, None] + a * nodes) @ wavelet.psi(nodes) / 8
            else:
                transform = wavelet.psi((nodes - b[:, None]) / a) @ density(nodes) / 8
            terms.append(wavelet.gamma((x[:, None] - b) / a) @ transform * (a / 8) / a**2)
        # Below the smallest scale the terms fall as a^(2·order − 1): a geometric series.
        rest = terms[0] / np.expm1((2 * wavelet.order - 1) * log_step)
        total = (np.sum(terms, axis=0) + rest) * log_step
        pairs.append((2 * total / wavelet.inversion_constant, density(x)))
    return Outcome(worst(pairs, floor=density(x).max()), 1e-3)
