"""Check the generated wavelet of the plane and its false alarms against their definitions."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import laguerre
from scipy import stats
from scipy.optimize import minimize

from derive.checks.subject import Array, Outcome, Pairs, Subject, worst
from derive.specification import LARGEST_DEGREE

STEP = 1e-3  # the step of the finite differences


class _Merits(NamedTuple):
    """The two numbers by which a radial bell is judged."""

    objective: float  # T
    skewness: float  # ∫ψ³/∫|ψ|³


def _mesh(subject: Subject) -> tuple[Array, Array, float]:
    """Return x and y on a square grid that holds the wavelet, and the area of one cell.

    The trapezoid rule is exact to rounding for such smooth functions.
    """
    axis, width = np.linspace(-1.5, 1.5, 301, retstep=True)
    x, y = np.meshgrid(*[axis * subject.plane.REACH] * 2, indexing="ij")
    return x, y, float(width * subject.plane.REACH) ** 2


def _metric(subject: Subject, kernel: Callable[[Array], Array]) -> Array:
    """Return the metric of a radial kernel in x, y and the log of the scale, by differences."""
    x, y, _ = _mesh(subject)

    def unit(dx: float = 0, dy: float = 0, log_scale: float = 0) -> Array:
        """Return the kernel on the grid, shifted and rescaled, as a vector of length 1."""
        values = kernel(np.hypot(x + dx, y + dy) * np.exp(-log_scale))
        return values / np.linalg.norm(values)

    slopes = np.array([(unit(*d) - unit(*-d)).ravel() / (2 * STEP) for d in STEP * np.eye(3)])
    return slopes @ slopes.T


def wavelet(subject: Subject) -> Outcome:
    """Compare the plane's ψ, its norms and its metrics with differences and sums in x and y."""
    code, (x, y, area) = subject.plane, _mesh(subject)

    def phi(dx: float, dy: float) -> Array:
        return code.phi(np.hypot(x + dx, y + dy))

    psi = code.psi(np.hypot(x, y))
    around = phi(STEP, 0) + phi(-STEP, 0) + phi(0, STEP) + phi(0, -STEP)
    of_gauss = [code.GAUSS_POSITION_METRIC] * 2 + [code.GAUSS_SCALE_METRIC]
    pairs: Pairs = [
        (psi, (around - 4 * phi(0, 0)) / STEP**2),
        ([phi(0, 0).sum() * area, (psi**2).sum() * area], 1),
        (np.diag([code.POSITION_METRIC] * 2 + [code.SCALE_METRIC]), _metric(subject, code.psi)),
        (np.diag(of_gauss), _metric(subject, code.gauss)),
    ]
    return Outcome(worst(pairs, floor=1), 1e-4)


def landmarks(subject: Subject) -> Outcome:
    """Compare the extremes, ring, reach and tail of the plane's ψ with a table of its values."""
    code = subject.plane
    r, dr = np.linspace(0, 2 * code.REACH, 400_001, retstep=True)
    psi = code.psi(r)
    pairs: Pairs = [
        ([code.LOWEST, code.HIGHEST, code.RING], [psi.min(), psi.max(), r[psi.argmax()]]),
        (code.LOBE, r[np.argmax(psi > 0)]),
        (code.RING_MASS, np.sum(2 * np.pi * r * np.maximum(psi, 0)) * dr),
        (np.abs(psi[r > code.REACH]).max() < 1e-7 * -psi.min(), 1),
    ]
    for distance in (0.3, 1.0, 2.0):
        arc = 2 * np.arccos(distance / np.maximum(r, distance))
        pairs.append((code.psi_tail(distance), np.sum(psi * r * arc) * dr))
    return Outcome(worst(pairs, floor=0.1), 1e-4)


def _bell(point: Array) -> _Merits:
    """Return the merits of the bell with −φ' = t·(A² + t²B²)·exp(−t²/2).

    `point` lists the coefficients of A and then those of B, in Laguerre polynomials of t²/2.
    """
    width = 0.01
    r = np.arange(width / 2, 12, width)
    u, ring = r * r, 2 * np.pi * r * width
    first, second = np.split(point, [(len(point) + 1) // 2])
    decline = laguerre.lagval(u / 2, first) ** 2 + u * laguerre.lagval(u / 2, [*second, 0]) ** 2
    slope = -r * decline * np.exp(-u / 2)
    psi = np.gradient(slope, width, edge_order=2) + slope / r
    gradient = np.gradient(psi, width, edge_order=2) ** 2
    mass, energy = -(ring * r) @ slope / 2, ring @ psi**2
    position = ring @ gradient / (2 * energy) * (mass**2 / energy) ** (1 / 3)
    objective = position**2 * ((ring * u) @ gradient / energy - 1)
    return _Merits(float(objective), float(ring @ psi**3 / (ring @ np.abs(psi) ** 3)))


def _least(degree: int, loss: Callable[[_Merits], float]) -> float:
    """Return the least loss that a search from random starts finds for bells of this degree."""
    starts = np.random.default_rng(0).normal(size=(6, degree + 1))
    return min(minimize(lambda point: loss(_bell(point)), start).fun for start in starts)


def optimum(subject: Subject) -> Outcome:
    """Compare the plane's T with a numerical search over all bells of the degree."""
    code, request = subject.plane, subject.specification.plane
    found = code.POSITION_METRIC**2 * code.SCALE_METRIC
    least = _least(request.degree, lambda merits: merits.objective)
    # Given coefficients need not be the best, but cannot be better.
    error = max(1 - found / least, 0) if request.coefficients else abs(found / least - 1)
    return Outcome(error, 1e-3)


def skewness(subject: Subject) -> Outcome:
    """Check by a search that in the plane ∫ψ³ is negative for every bell up to degree 4."""
    greatest = -_least(LARGEST_DEGREE, lambda merits: -merits.skewness)
    return Outcome(max(greatest, 0), 0, f"∫ψ³/∫|ψ|³ is at most {greatest:.2f}")


def sphere(subject: Subject) -> Outcome:
    """Check the Euler densities, exact for a linear field on the spheres of 0 to 3 dimensions."""
    z = np.array([0.5, 2.0, 5.0, 30.0])
    # The greatest value of ξ·n over unit vectors n is the length of ξ. L_0 to L_3 of each sphere:
    sizes = [
        (2, 0, 0, 0),
        (0, 2 * np.pi, 0, 0),
        (2, 0, 4 * np.pi, 0),
        (0, 3 * np.pi, 0, 2 * np.pi**2),
    ]
    densities = np.array(np.broadcast_arrays(*subject.plane.euler_densities(z)))
    pairs: Pairs = [
        (np.dot(size, densities) * np.exp(-(z**2) / 2), stats.chi.sf(z, d + 1))
        for d, size in enumerate(sizes)
    ]
    return Outcome(worst(pairs), 1e-11)
