"""The matrices that turn the moments of a window of cells into sums on the grid.

Within each cell a summand is replaced by its interpolating polynomial. The coefficients are the
same for every cell and every octave, so they are computed once.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby

import numpy as np
from numpy.polynomial import legendre, polynomial

from wst_generated import Wavelet
from wst_runtime._engine.cells import ORDER
from wst_runtime._engine.grid import CELLS_IN_LARGEST_SCALE, FULL_PRECISION, row_factors
from wst_runtime._engine.summands import Product, summands
from wst_runtime._types import Floats, Ints, Mask

_ROUNDOFF = 1e-15  # the relative error of a summand in floating point
_PROBES = 5  # places across a cell, with both edges, at which a polynomial's error is measured
_BLOCK_ROWS = 16  # a matrix product with fewer rows runs well below the processor's speed


@dataclass(frozen=True)
class Stencil:
    """The grid points within one cell."""

    rows: tuple[float, ...]
    """The scales, in units of the smallest of the octave."""
    phases: tuple[float, ...]
    """The positions, in cell widths from the left edge."""

    @staticmethod
    def full(rows: int, phases: int) -> "Stencil":
        """Return the stencil of every point of a grid with so many rows and phases."""
        return Stencil(tuple(row_factors(rows)), tuple(np.arange(phases) / phases))


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive rows of a kernel's matrix, without the columns in which all are negligible."""

    rows: slice
    columns: slice
    matrix: Floats
    degree: int
    """The number of factors in the products of these rows."""


@dataclass(frozen=True, eq=False)
class Kernel:
    """The linear map from the moments of a window of cells to the sums at a stencil's points."""

    taps: Ints
    """The cells of the window, relative to the one that carries the grid points."""
    order: int
    """The number of moments used of each cell."""
    blocks: tuple[Block, ...]
    """The parts of the matrix [(product, row, phase), (tap, moment)] that are not negligible."""
    error: Floats
    """An array [(row, phase), tap]: the most that one point there is off in the last product."""


def window_reach(wavelet: Wavelet) -> int:
    """Return how many cells on either side the largest scale of an octave can see."""
    return int(np.ceil(CELLS_IN_LARGEST_SCALE * wavelet.reach)) + 1


@lru_cache(maxsize=64)
def kernel(
    wavelet: Wavelet,
    products: tuple[Product, ...],
    stencil: Stencil,
    turn: int,
    negligible: float = FULL_PRECISION,
    halvings: int = 0,
) -> Kernel:
    """Return the kernel that gives the sums of these products at the points of a stencil.

    `turn` is the number of cells on a circle too short for the window, or else 0. Cells and moments
    that add less than `negligible` of a summand's peak are left out. The cells of the window, and
    of `turn`, are those so many `halvings` finer than the stencil's.
    """
    reach, width = window_reach(wavelet) << halvings, 0.5**halvings
    taps = np.arange(turn) - turn // 2 if turn else np.arange(-reach, reach + 1)
    cells_per_scale = 2 * np.array(stencil.rows)[:, None, None, None]

    def evaluate(offsets: Floats) -> Floats:
        """Return the summands at offsets within a cell, as [product, row, phase, tap, offset]."""
        places = width * (taps[:, None] + (offsets + 1) / 2)
        distance = places - np.array(stencil.phases)[:, None, None]
        period = width * turn / cells_per_scale if turn else None
        return np.array(summands(wavelet, products, distance / cells_per_scale, period))

    nodes, _ = legendre.leggauss(ORDER)
    values = evaluate(nodes)
    coefficients = _interpolate(nodes, values)

    size = np.abs(values).max(axis=-1)
    peak = size.max(axis=(1, 2, 3), keepdims=True)
    needed = size > negligible * peak
    used = needed.any(axis=(0, 1, 2))

    # The last product errs by the misfit of its polynomials, by round-off, and by cells left out.
    probes = np.linspace(-1, 1, _PROBES)
    misfit = coefficients[-1] @ polynomial.polyvander(probes, ORDER - 1).T - evaluate(probes)[-1]
    error = np.abs(misfit).max(axis=-1) + _ROUNDOFF * size[-1]
    error += np.minimum(size[-1], FULL_PRECISION * peak[-1]) * ~needed[-1]

    coefficients = _lower_order(coefficients[..., used, :], negligible * peak[-1].item())
    # Subnormal numbers would slow the matrix product a hundredfold.
    coefficients[np.abs(coefficients) < _ROUNDOFF**2] = 0
    # Where single precision will do, it is twice as fast.
    if negligible > np.finfo(np.float32).epsneg:
        coefficients = coefficients.astype(np.float32)
    return Kernel(
        taps[used],
        coefficients.shape[-1],
        tuple(_blocks(products, coefficients, needed[..., used])),
        error[..., used].reshape(-1, used.sum()),
    )


def _interpolate(nodes: Floats, values: Floats) -> Floats:
    """Return the coefficients [..., power] of the polynomials through the values [..., node]."""
    flat = np.linalg.solve(polynomial.polyvander(nodes, ORDER - 1), values.reshape(-1, ORDER).T)
    return flat.T.reshape(values.shape)


def _lower_order(coefficients: Floats, negligible: float) -> Floats:
    """Drop the highest Legendre terms of the polynomials, while the last product has no need."""
    for order in range(ORDER, 1, -1):
        highest = legendre.leg2poly(np.eye(order)[-1])
        amounts = coefficients[..., -1] / highest[-1]
        if np.abs(amounts[-1]).max() > negligible:
            break
        coefficients = (coefficients - amounts[..., None] * highest)[..., :-1]
    return coefficients


def _blocks(products: tuple[Product, ...], coefficients: Floats, needed: Mask) -> Iterator[Block]:
    """Cut a kernel's matrix into blocks of rows, each with only the columns that it needs.

    A product of more factors, or at a smaller scale, dies away within fewer cells.
    """
    taps, order = coefficients.shape[-2:]
    matrix, needed = coefficients.reshape(-1, taps * order), needed.reshape(-1, taps)
    start = 0
    for degree, group in groupby(products, len):
        length = len(list(group)) * len(matrix) // len(products)
        pieces = max(length // _BLOCK_ROWS, 1)
        for rows in np.array_split(start + np.arange(length), pieces):
            seen = np.flatnonzero(needed[rows].any(axis=0))
            columns = slice(seen[0] * order, (seen[-1] + 1) * order) if len(seen) else slice(0)
            yield Block(slice(rows[0], rows[-1] + 1), columns, matrix[rows, columns], degree)
        start += length
