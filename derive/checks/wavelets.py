"""Check the generated wavelets against quadrature and finite differences of their definitions."""

from collections.abc import Callable, Iterator
from math import factorial
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from derive.checks.subject import Array, Outcome, Pairs, Subject, worst
from derive.formulas import G_AA, G_BB, GAUSSIAN
from derive.specification import WaveletRequest

STEP = 1 / 64  # the step of the trapezoid rule in t
NEGLIGIBLE = 1e-12  # a wavelet must stay below this beyond its reach and its bandwidth
PANEL_NODES = 24  # the number of Gauss–Legendre nodes on each panel of frequencies
# How often each member of the basis differentiates y by b and by a.
DERIVATIVE_ORDERS = ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2))
# The tables of a bell that is not Gaussian have an absolute accuracy, of about this.
TABLE_ERROR = 1e-13


def grid(wavelet: Any) -> Array:
    """Return the nodes of the trapezoid rule over the whole of a wavelet.

    The rule is exact to rounding for functions as smooth and as local as these.
    """
    half = np.arange(STEP / 2, 1.5 * wavelet.reach, STEP)
    return np.concatenate([-half[::-1], half])


def requested(subject: Subject) -> Iterator[tuple[WaveletRequest, Any]]:
    """Yield each wavelet request of the specification, with the wavelet generated for it."""
    return ((request, subject.wavelets[request.name]) for request in subject.specification.wavelets)


def of_t(expression: sp.Expr | str) -> Callable[[Any], Any]:
    """Turn a formula in t into a function that computes with mpmath."""
    return sp.lambdify(sp.Symbol("t"), sp.sympify(expression), "mpmath")


def objective_of(request: WaveletRequest, module: str) -> Callable[[Any, Any], Any]:
    """Return a request's objective as a function of G_bb and G_aa that computes with `module`."""
    return sp.lambdify([G_BB, G_AA], request.objective, module)


def _phi(wavelet: Any) -> Callable[[Any], Any]:
    """Return φ in high precision, built from the definition K·P(k²t²)·B(kt)."""
    bell = of_t(wavelet.bell)

    def phi(t: Any) -> Any:
        s = wavelet.dilation * t
        return wavelet.amplitude * mpmath.polyval(wavelet.coefficients[::-1], s * s) * bell(s)

    return phi


def _psi(wavelet: Any) -> Callable[[Any], Any]:
    """Return ψ in high precision, by differentiating φ numerically."""
    phi = _phi(wavelet)
    return lambda t: (-1) ** wavelet.order * mpmath.diff(phi, t, wavelet.order)


def _error(request: WaveletRequest, pairs: Pairs, tolerance: float) -> float:
    """Return the worst relative error, allowing for the absolute error of a tabulated bell."""
    return worst(pairs, floor=0 if request.phi == GAUSSIAN else TABLE_ERROR / tolerance)


def derivatives(subject: Subject) -> Outcome:
    """Compare φ, ψ, its tail integral and the basis with 30-digit differences, tails included."""
    errors, tolerance = [], 1e-11
    with mpmath.workdps(30):
        for request, wavelet in requested(subject):
            pairs: Pairs = []
            for t in (0.003, 0.17, -0.43, 1.1, 2.3, -0.8 * wavelet.reach, 2.9 * wavelet.reach):
                found = [wavelet.phi(t), wavelet.psi(t), wavelet.psi_tail(t), *wavelet.basis(t)]
                pairs.append((found, _by_differences(wavelet, mpmath.mpf(t))))
            # The definition itself must be the one asked for; a taper leaves the core alone.
            core = mpmath.mpf(wavelet.dilation)
            pairs.append((of_t(wavelet.bell)(core), of_t(request.phi)(core)))
            pairs.append((wavelet.order, request.order))
            if request.coefficients:
                given = np.array(request.coefficients, float)
                pairs.append((np.allclose(wavelet.coefficients, given, rtol=1e-15, atol=0), True))
            errors.append(_error(request, pairs, tolerance))
    return Outcome(np.max(errors), tolerance)


def _by_differences(wavelet: Any, x: Any) -> list[Any]:
    """Return φ, ψ, its tail integral and the basis at x, by numerical differentiation of φ."""
    phi, psi = _phi(wavelet), _psi(wavelet)
    tail = (-1) ** (wavelet.order + 1) * mpmath.diff(phi, x, wavelet.order - 1)
    basis = [
        mpmath.diff(lambda b, a: psi((x - b) / a), (0, 1), orders) for orders in DERIVATIVE_ORDERS
    ]
    return [phi(x), psi(x), tail, *basis]


def norms(subject: Subject) -> Outcome:
    """Check by quadrature ∫φ = ∫ψ² = 1, T, the objective, and ∫ψ³, which is 0 where required."""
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
    """Compare the range of ψ, its lobe, its reach and its bandwidth with a fine scan."""
    pairs: Pairs = []
    t, spacing = np.linspace(0, 5, 500_001, retstep=True)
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
    return Outcome(worst(pairs, floor=1), float(spacing))


def cells(subject: Subject) -> Outcome:
    """Check that polynomials of degree 15 match ψ² on the cells that each wavelet asks for."""
    errors, x = [], np.linspace(-1, 1, 64)
    nodes = np.polynomial.chebyshev.chebpts1(16)
    for wavelet in (subject.wavelets | subject.bells).values():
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
    nodes, weights = np.polynomial.legendre.leggauss(PANEL_NODES)
    # A wave exp(iωt) with t up to the reach turns by at most one radian for each node of a panel.
    width = min(2, PANEL_NODES / wavelet.reach)
    starts = np.arange(0, wavelet.bandwidth + width, width)
    omega = (starts[:, None] + width * (nodes + 1) / 2).ravel()
    t = grid(wavelet)
    panels = omega.reshape(-1, PANEL_NODES)
    psi_hat = [np.exp(-1j * np.outer(panel, t)) @ wavelet.psi(t) for panel in panels]
    return omega, np.tile(weights * width / 2, len(starts)), np.concatenate(psi_hat) * STEP


def fourier(subject: Subject) -> Outcome:
    """Compare ψ̂, γ̂, γ and C with their Fourier definitions."""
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
    """Check by least squares that no mixture of γ with 12 other kernels has less noise ‖γ‖/C."""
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
    """Compare γ with a Hilbert transform, across the switch to its series and out to t = 1e6."""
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
        if request.phi != GAUSSIAN:
            size[: len(near)] += TABLE_ERROR / tolerance
        errors.append(np.max(np.abs(wavelet.gamma(t) - expected) / size))
    return Outcome(np.max(errors), tolerance)


def inversion(subject: Subject) -> Outcome:
    """Check that transform and inversion (twice the integral over a > 0) restore two peaks."""
    pairs: Pairs = []
    x, log_step = np.linspace(-3, 3, 7), 1 / 4
    scales = np.exp(np.arange(-4, 10, log_step))
    for wavelet in subject.wavelets.values():
        terms = [_restored_by_scale(wavelet, a, x) for a in scales]
        # Below the smallest scale the terms fall as a^(2·order − 1): a geometric series.
        rest = terms[0] / np.expm1((2 * wavelet.order - 1) * log_step)
        total = (np.sum(terms, axis=0) + rest) * log_step
        pairs.append((2 * total / wavelet.inversion_constant, _two_peaks(x)))
    return Outcome(worst(pairs, floor=_two_peaks(x).max()), 1e-3)


def _two_peaks(x: Any) -> Array:
    """Return the density that the inversion must restore: a mixture of two normal ones."""
    return (np.exp(-((x + 1.5) ** 2) / 2) + np.exp(-2 * (x - 1) ** 2)) / np.sqrt(4.5 * np.pi)


def _restored_by_scale(wavelet: Any, a: float, x: Array) -> Array:
    """Return what the scale a adds to the inversion integral at x, for each unit of log a."""
    extent = 9  # the density is negligible beyond ±extent
    step = 1 / 8 / 2**wavelet.halvings
    b = np.arange(-extent - wavelet.reach * a, extent + wavelet.reach * a, a * step)
    # The transform is summed on a grid that resolves the narrower of ψ and the density.
    if a < 1:
        t = np.arange(-wavelet.reach, wavelet.reach, step)
        points = b[0] + a * (t[0] + step * np.arange(len(b) + len(t) - 1))
        transform = a * np.correlate(_two_peaks(points), wavelet.psi(t))
    else:
        points = np.arange(-extent, extent, step)
        transform = wavelet.psi((points - b[:, None]) / a) @ _two_peaks(points)
    return wavelet.gamma((x[:, None] - b) / a) @ transform * step**2 / a
