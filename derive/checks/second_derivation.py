"""The q_ij derived a second time, numerically, by a route that shares nothing with the stages.

z is an increasing function of s = A/√B, where A and B are the sample means of y and y², so the two
have the same critical points. With λ = A/B these are the zeros of the mean of y' − λ·y·y', and
Rice's formula needs only the density of sample means, times the determinant of a matrix of sample
means. That is an exact Fourier integral for any N. It is taken here by Gauss–Hermite quadrature
about its saddle point, which is exact for the orders wanted, at complex μ on a small circle.
Cauchy's formula then gives the terms of the series.

The population is a few points with random values, gradients and Hessians. Every moment is then a
number of its own, so a wrong term cannot hide.
"""

from functools import cache
from itertools import permutations, product
from math import prod

import numpy as np
import sympy as sp
from numpy.typing import NDArray
from scipy.special import log1p
from sympy.utilities.iterables import multiset_partitions

from derive.checks.coefficients import evaluate, frame, hessian_rows
from derive.checks.subject import Array, Outcome, Subject, worst

Complex = NDArray[np.complex128]

POINTS = 16  # the size of the population
# A smaller circle loses the high orders to rounding; a larger one needs more values of μ.
RADIUS = 0.01
ANGLES = 16
# The tolerance is relative to the leading term. Rounding grows by 1/RADIUS with each order.
TOLERANCE = 1e-8


def symbolic(subject: Subject) -> Outcome:
    """Compare every q(i,j), for 0, 1 and 2 parameters, with a derivation by Fourier inversion."""
    pairs = []
    for expansion in subject.student:
        expected = densities(expansion.dimension, expansion.order)
        # A term that only one of the two derivations has must be zero.
        for term in expansion.q.keys() | expected.keys():
            found = _density(expansion.factor * expansion.q.get(term, 0), expansion.dimension)
            pairs.append((found, expected.get(term, 0.0)))
    return Outcome(worst(pairs, floor=_leading(subject)), TOLERANCE, f"{len(pairs)} coefficients")


def generated(subject: Subject) -> Outcome:
    """Compare the generated moments, metric and q(i,j) with the derivation by Fourier inversion."""
    expected = densities(2, subject.specification.series_order)
    # The code must find the mean and the variance of y for itself.
    central = subject.central(list(1.7 * population(2) + np.linspace(0.3, 1, 6)[:, None]))
    area = subject.rice.AREA_FACTOR * np.sqrt(subject.edgeworth.det_metric(central))
    q = {(0, 0): 1} | subject.edgeworth.coefficients(central)
    pairs = [(area * value, expected[term]) for term, value in q.items()]
    return Outcome(worst(pairs, floor=_leading(subject)), TOLERANCE)


def _leading(subject: Subject) -> float:
    """Return the density of W_00 in two parameters, against which the errors are measured."""
    return densities(2, subject.specification.series_order)[0, 0]


@cache
def _density(value: sp.Expr, dimension: int) -> float:
    """Evaluate a formula in the frame's moments, and multiply by sqrt(det G)."""
    jets, mass = population(dimension), np.full(POINTS, 1 / POINTS)
    first = jets[: dimension + 1]
    volume = np.sqrt(np.linalg.det((first * mass) @ first.T))
    return volume * evaluate(value, frame(jets, mass), mass)


@cache
def population(dimension: int) -> Array:
    """Return a random population, centred and with y of variance 1.

    Its rows are y, the gradient and the Hessian, and its columns are the points.
    """
    size = (dimension + 1) * (dimension + 2) // 2
    jets = np.random.default_rng(0).exponential(size=(size, POINTS))
    jets -= jets.mean(axis=1, keepdims=True)
    return jets / jets[0].std()


@cache
def densities(dimension: int, order: int) -> dict[tuple[int, int], float]:
    """Return the W_ij per unit of volume in the population's own coordinates."""
    degree = 3 * order + dimension  # the degree of the integrand, and of the result in z
    levels = 3 * np.polynomial.chebyshev.chebpts1(degree + 1)
    upper_half = RADIUS * np.exp(2j * np.pi * np.arange(ANGLES // 2 + 1) / ANGLES)
    values = [[_count(dimension, z, mu, degree // 2 + 1) for z in levels] for mu in upper_half]
    # Cauchy's formula; the lower half of the circle holds the complex conjugates.
    series = np.fft.hfft(values, axis=0)[: order + 1] / ANGLES
    # The count above z has terms z^p·exp(−z²/2), with the normal tail for p = −1.
    powers = range(-1, degree)
    slopes = [levels ** (p + 1) - max(p, 0) * levels ** max(p - 1, 0) for p in powers]
    terms = np.linalg.solve(np.transpose(slopes), (series * np.exp(levels**2 / 2)).T)
    return {
        (i, dimension - 1 - p): float(terms[p + 1, i]) / RADIUS**i
        for i, p in product(range(order + 1), powers)
    }


def _count(dimension: int, z: float, mu: complex, size: int) -> complex:
    """Return the signed density of critical points in z, from `size` nodes along each variable."""
    jets, n = population(dimension), 1 / mu**2
    y, gradient, hessian = jets[0], jets[1 : dimension + 1], jets[hessian_rows(dimension)]
    drift = (y * gradient).mean(axis=1)
    # To leading order the sums are Gaussian. That places the nodes, and approximates nothing.
    precision = np.linalg.inv(np.cov([y, y**2, *gradient], bias=True))
    spread, root = precision[1, 1] ** -0.5, np.linalg.cholesky(precision)
    centre = z * np.array([1, 0, *drift])
    nodes, weights = np.polynomial.hermite_e.hermegauss(size)
    weights = weights * np.exp(nodes**2 / 2)
    indices = np.array(list(product(range(size), repeat=dimension + 2)))
    steps = nodes[indices] @ root.T
    volumes = weights[indices].prod(axis=1) * np.linalg.det(root)
    # The outer integral is over u, the fluctuation of B.
    u_nodes = spread * (nodes - spread * precision[1] @ centre)
    u_weights = spread * weights

    s = mu * z / np.sqrt(1 - mu**2 + (mu * z) ** 2)
    slope = (1 - mu**2) / np.sqrt(1 - mu**2 + (mu * z) ** 2) ** 3  # the derivative of s/μ by z
    total = 0j
    for u, du in zip(u_nodes, u_weights, strict=True):
        square = 1 + mu * u  # B
        lam = s / np.sqrt(square)
        summands = np.array([y, y**2 - 1, *(gradient - lam * (y * gradient - drift[:, None]))])
        target = np.array([lam * square / mu, u, *(lam * drift / mu)])
        saddle = precision @ np.array([z, u, *(z * drift)])
        t = saddle + 1j * steps
        growth = np.expm1(mu * t @ summands)
        excess = growth.mean(axis=1)
        transform = np.exp(n * log1p(excess) - t @ target)
        # The determinant of this matrix's mean is B·det(−√B·s''), by Schur's formula.
        bend = lam * (y * hessian + gradient[:, None] * gradient) - hessian
        matrix = [[y**2, *(y * gradient)]]
        matrix += [[lam * y * gradient[i], *bend[i]] for i in range(dimension)]
        mass = (1 + growth) / (POINTS * (1 + excess[:, None]))
        determinant = _mean_determinant(np.array(matrix), mass, n) / square
        total += du * np.sqrt(square) * (transform * determinant) @ volumes
    return complex(total * slope / mu**dimension / (2 * np.pi) ** (dimension + 2))


def _mean_determinant(matrix: Complex, mass: Complex, n: complex) -> Complex:
    """Return the expected determinant of a mean of n independent matrices, for each row of mass.

    A partition of the matrix's rows says which of them come from the same observation.
    """
    size = len(matrix)
    total = np.zeros(len(mass), dtype=complex)
    for blocks in multiset_partitions(size):
        ways = prod(n - k for k in range(len(blocks))) / n**size
        for columns in permutations(range(size)):
            sign = np.linalg.det(np.eye(size)[list(columns)])
            means = (mass @ prod(matrix[i, columns[i]] for i in block) for block in blocks)
            total += sign * ways * prod(means)
    return total
