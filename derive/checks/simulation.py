"""Count the critical points of z in simulated samples, and compare with the series.

The samples are uniform on a circle of length 1. They are drawn on a lattice far finer than any
scale, which changes no moment, so that each transform is a circular convolution. Each point takes
one of the given weights, which have mean 1, with equal probability.
"""

from typing import Any

import numpy as np
from scipy import fft

from derive.checks.coefficients import evaluate, frame
from derive.checks.counts import strongest_terms
from derive.checks.subject import Array, Outcome, Subject
from derive.checks.wavelets import STEP, grid

SIZE = 3000  # the number of points in a sample
LEVEL = 3.0  # critical points are counted above this z, and below minus it
MARGIN = 0.1  # a vertex this far short of LEVEL is still examined, as the grid misses a peak's top
SCALES = (0.015, 0.03)  # the least and the greatest scale
CELLS = 1024  # the number of positions on the circle
ROWS = 16  # the number of scales
BATCH = 25  # the number of samples that are transformed at once
# The six neighbours of a vertex in a triangulated grid, in order around it.
RING = ((0, 1), (1, 1), (1, 0), (0, -1), (-1, -1), (-1, 0))
LOG_STEP = np.log(SCALES[1] / SCALES[0]) / ROWS
# The rows stand at the middles of their strips, with one more outside each end.
ROW_SCALES = SCALES[0] * np.exp(LOG_STEP * (np.arange(-1, ROWS + 1) + 0.5))
OFFSETS = fft.fftfreq(CELLS)


def skewed(subject: Subject) -> Outcome:
    """Compare the series with simulated critical points beyond ±3, for the most skewed wavelet."""
    return _compare(subject, max(subject.wavelets.values(), key=_skewness))


def unskewed(subject: Subject) -> Outcome:
    """Compare the series with simulated critical points beyond ±3, for the least skewed wavelet."""
    ranked = sorted(subject.wavelets.values(), key=lambda w: (round(_skewness(w), 6), -w.order))
    return _compare(subject, ranked[0])


def weighted(subject: Subject) -> Outcome:
    """Compare the series with simulated critical points beyond ±3, with random weights."""
    return _compare(subject, max(subject.wavelets.values(), key=_skewness), (0.25, 1.75))


def _skewness(wavelet: Any) -> float:
    """Return |∫ψ³|."""
    return abs(float((wavelet.psi(grid(wavelet)) ** 3).sum() * STEP))


def _compare(subject: Subject, wavelet: Any, weights: tuple[float, ...] = (1.0,)) -> Outcome:
    """Compare the simulated counts above and below with the series, for one wavelet.

    The error is in standard errors, for the sum and the difference of the two counts.
    """
    counts = simulate(wavelet, np.array(weights), subject.samples)
    generated, further = predict(subject, wavelet, np.array(weights))
    predicted = generated + further
    sum_and_difference = np.array([[1, 1], [1, -1]])
    residuals = (counts - predicted) @ sum_and_difference
    errors = np.abs(residuals.mean(axis=0)) / residuals.std(axis=0) * np.sqrt(len(counts))
    spread = counts.std(axis=0) / np.sqrt(len(counts))
    detail = "; ".join(
        f"{side}: {counts[:, i].mean():.3f} ± {spread[i]:.3f}, series {predicted[i]:.3f}"
        for i, side in enumerate(("above", "below"))
    )
    return Outcome(float(errors.max()), 4.0, f"{wavelet.name} {detail}")


def predict(subject: Subject, wavelet: Any, weights: Array) -> tuple[Array, Array]:
    """Return, for each sign, the generated series and the other terms, at least through 1/N."""
    w = _integrated_coefficients(subject, wavelet, weights)
    signs, gaussian = np.array([1, -1]), np.exp(-(LEVEL**2) / 2)
    generated = np.array([subject.rice.series_prefactor(LEVEL, SIZE, w, sign) for sign in signs])
    tail = subject.rice.gaussian_prefactor(LEVEL, 0, w02=1)
    further = sum(
        (signs / np.sqrt(SIZE)) ** i * value * (tail if j == 2 else LEVEL ** (1 - j))
        for (i, j), value in w.items()
        if (i, j) not in strongest_terms(subject)
    )
    return generated * gaussian, further * gaussian


def _integrated_coefficients(
    subject: Subject, wavelet: Any, weights: Array
) -> dict[tuple[int, int], float]:
    """Return the W_ij of the simulated domain, by Gauss–Legendre quadrature over the scale.

    A q_ij comes from the generated code if that carries it, and otherwise from its formula.
    """
    each = np.repeat(weights, CELLS)
    mass = np.full(each.size, 1 / each.size)
    symbolic = subject.paper_series[2].q | subject.student[2].q
    w = dict.fromkeys(symbolic, 0.0)
    nodes, widths = np.polynomial.legendre.leggauss(4)
    half = (SCALES[1] - SCALES[0]) / 2
    for a, da in zip(SCALES[0] + half * (nodes + 1), half * widths, strict=True):
        basis = np.tile(wavelet.basis(OFFSETS / a), weights.size)
        central = subject.central(list(basis), each)
        area = subject.rice.AREA_FACTOR * np.sqrt(subject.edgeworth.det_metric(central)) * da / a**2
        q = subject.edgeworth.coefficients(central)
        components = frame(each * (basis - (basis @ (each * mass))[:, None]), mass)
        for term, value in symbolic.items():
            w[term] += area * (q[term] if term in q else evaluate(value, components, mass))
    return w


def simulate(wavelet: Any, weights: Array, samples: int) -> Array:
    """Return each sample's count above LEVEL and below −LEVEL: extrema +1, saddles −1."""
    rng = np.random.default_rng(0)
    psi = wavelet.psi(-OFFSETS / ROW_SCALES[:, None]) / SIZE
    kernels = fft.rfft(np.array([psi, psi * psi * SIZE], dtype=np.float32))
    mass = np.full(weights.size * CELLS, 1 / (weights.size * CELLS))
    counts = []
    for _ in range(samples // BATCH):
        drawn = rng.multinomial(SIZE, mass, size=BATCH).reshape(BATCH, weights.size, CELLS)
        sums = np.array([weights @ drawn, weights**2 @ drawn], dtype=np.float32)
        mean, square = fft.irfft(kernels[:, None] * fft.rfft(sums)[:, :, None])
        counts.append(_count(mean / np.sqrt((square - mean * mean) / (SIZE - 1))))
    return np.concatenate(counts)


def _count(z: Array) -> Array:
    """Return each field's signed count of critical points above LEVEL and below −LEVEL.

    A vertex's index is 1 − (changes of sign around it)/2, as in discrete Morse theory.
    """
    near = np.flatnonzero(np.abs(z[:, 1:-1]) > LEVEL - MARGIN)
    sample, row, cell = np.unravel_index(near, (len(z), ROWS, CELLS))
    centre = z[sample, row + 1, cell]
    around = np.array([z[sample, row + 1 + i, (cell + j) % CELLS] for i, j in RING]) - centre
    higher = around > 0
    index = 1 - (higher != np.roll(higher, 1, axis=0)).sum(axis=0) // 2
    # The grid misses the top of a peak; a parabola along each axis restores it.
    for i, j in ((0, 1), (1, 0)):
        one, other = around[RING.index((i, j))], around[RING.index((-i, -j))]
        centre = centre - np.divide(
            (one - other) ** 2, 8 * (one + other), out=np.zeros_like(one), where=one * other > 0
        )
    return np.transpose(
        [np.bincount(sample, index * (sign * centre > LEVEL), len(z)) for sign in (1, -1)]
    )
