"""B-splines on a line or a circle, and the banded algebra of their coefficients."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import solveh_banded
from scipy.sparse import csr_array

from wst_runtime._types import Floats, Ints

DEGREE = 3
"""The degree of the splines of a rebuilt density."""


def row_columns(matrix: csr_array) -> Ints:
    """Return the columns [row, entry] of a matrix that stores as many entries in every row."""
    return matrix.indices.reshape(matrix.shape[0], -1).astype(np.int64)


@dataclass(frozen=True, eq=False)
class Basis:
    """The B-splines on given knots. On a circle the knots run from 0 to 1."""

    knots: Floats
    periodic: bool
    degree: int = DEGREE

    @property
    def size(self) -> int:
        """The number of B-splines, and so of coefficients."""
        intervals = len(self.knots) - 1
        return intervals if self.periodic else intervals + self.degree

    @cached_property
    def _padded(self) -> Floats:
        """The knots with `degree` more at each end: wrapped round a circle, or evenly spaced."""
        knots = self.knots
        if self.periodic:
            before = knots[-self.degree - 1 : -1] - 1
            after = knots[1 : self.degree + 1] + 1
        else:
            steps = np.arange(1, self.degree + 1)
            before = knots[0] - (knots[1] - knots[0]) * steps[::-1]
            after = knots[-1] + (knots[-1] - knots[-2]) * steps
        return np.concatenate((before, knots, after))

    @cached_property
    def centres(self) -> Floats:
        """The position at which each basis function peaks, within the support."""
        middle = (self.degree + 1) // 2  # of the knots that one B-spline spans
        centres = self._padded[middle : middle + self.size]
        return centres % 1 if self.periodic else centres.clip(self.knots[0], self.knots[-1])

    def spline(self, coefficients: Floats) -> BSpline:
        """Return the spline that has these coefficients."""
        # On a circle the first `degree` coefficients come round again at the end.
        unrolled = np.resize(coefficients, len(self.knots) - 1 + self.degree)
        return BSpline(self._padded, unrolled, self.degree)

    def at(self, x: Floats) -> csr_array:
        """Return the design matrix, which takes the coefficients to the spline's values at `x`."""
        matrix = BSpline.design_matrix(
            x.clip(self.knots[0], self.knots[-1]), self._padded, self.degree
        )
        wrapped = matrix.indices % self.size
        return csr_array((matrix.data, wrapped, matrix.indptr), shape=(len(x), self.size))

    def differences(self, order: int) -> csr_array:
        """Return the matrix that takes the coefficients to their differences of this order."""
        rows = self.size if self.periodic else self.size - order
        stencil = np.diff(np.eye(order + 1), order, axis=0)[0]  # such as (1, -2, 1)
        columns = (np.arange(rows)[:, None] + np.arange(order + 1)) % self.size
        entries = np.tile(stencil, rows)
        starts = np.arange(0, columns.size + 1, order + 1)
        return csr_array((entries, columns.ravel(), starts), shape=(rows, self.size))

    def roughness(self) -> Floats:
        """Return the matrix from the coefficients to the highest derivative in each interval.

        Each interval's length is its unit of length.
        """
        lengths = np.diff(self.knots)
        middles = self.knots[:-1] + lengths / 2
        columns = [self.spline(unit)(middles, nu=self.degree) for unit in np.eye(self.size)]
        return np.transpose(columns) * lengths[:, None] ** self.degree

    @cached_property
    def place(self) -> Ints:
        """Each coefficient's row in a banded matrix. A circle is folded flat, to stay banded."""
        index = np.arange(self.size)
        if not self.periodic:
            return index
        # The first half of the circle takes the even rows, and the second, backwards, the odd.
        return np.minimum(2 * index, 2 * (self.size - index) - 1)

    def solve(self, banded: Floats, right: Floats) -> Floats:
        """Solve the system whose matrix, `banded`, is a positive definite sum of `Gram` ones."""
        ordered = right[np.argsort(self.place)]
        return solveh_banded(banded, ordered, lower=True, check_finite=False)[self.place]


class Gram:
    """The matrix Mᵀ·diag(weights)·M, for any weights, in the lower banded form of `Basis.solve`."""

    def __init__(self, basis: Basis, matrix: csr_array) -> None:
        """Multiply each pair of entries in a row of M, and find where in the bands it belongs."""
        columns = row_columns(matrix)
        entries = matrix.data.reshape(columns.shape)
        one, other = np.triu_indices(columns.shape[1])
        place = basis.place[columns]
        diagonal = np.abs(place[:, one] - place[:, other])
        column = np.minimum(place[:, one], place[:, other])
        self._slots = (diagonal * basis.size + column).ravel()
        self._products = entries[:, one] * entries[:, other]
        bandwidth = 2 * basis.degree if basis.periodic else basis.degree
        self._shape = (bandwidth + 1, basis.size)

    def __call__(self, weights: Floats) -> Floats:
        """Return the banded matrix [diagonal, column], given a weight for each row of M."""
        terms = (self._products * weights[:, None]).ravel()
        banded = np.bincount(self._slots, terms, self._shape[0] * self._shape[1])
        return np.asarray(banded, dtype=float).reshape(self._shape)
