"""Cubic B-splines on a line or a circle, and the banded algebra of their coefficients."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import solveh_banded
from scipy.sparse import csr_array

from wst_runtime._types import Floats, Ints

DEGREE = 3
_SPAN = np.arange(DEGREE + 1)


def row_columns(matrix: csr_array) -> Ints:
    """The columns [row, entry] of a matrix that stores as many entries in every row."""
    return matrix.indices.reshape(matrix.shape[0], -1).astype(np.int64)


@dataclass(frozen=True, eq=False)
class Basis:
    knots: Floats
    periodic: bool

    @property
    def size(self) -> int:
        return len(self.knots) - 1 + (0 if self.periodic else DEGREE)

    @cached_property
    def _padded(self) -> Floats:
        knots, steps = self.knots, _SPAN[1:]
        if self.periodic:
            return np.concatenate((knots[-DEGREE - 1 : -1] - 1, knots, knots[steps] + 1))
        before = knots[0] - (knots[1] - knots[0]) * steps[::-1]
        return np.concatenate((before, knots, knots[-1] + (knots[-1] - knots[-2]) * steps))

    @cached_property
    def centres(self) -> Floats:
        """Where each basis function peaks, within the support."""
        centres = self._padded[2 : 2 + self.size]
        return centres % 1 if self.periodic else centres.clip(self.knots[0], self.knots[-1])

    def spline(self, coefficients: Floats) -> BSpline:
        return BSpline(self._padded, np.resize(coefficients, len(self.knots) - 1 + DEGREE), DEGREE)

    def at(self, x: Floats) -> csr_array:
        """The design matrix: from the coefficients to the spline's values at `x`."""
        matrix = BSpline.design_matrix(x.clip(self.knots[0], self.knots[-1]), self._padded, DEGREE)
        wrapped = matrix.indices % self.size
        return csr_array((matrix.data, wrapped, matrix.indptr), shape=(len(x), self.size))

    def differences(self, order: int) -> csr_array:
        """From the coefficients to their differences of this order."""
        first = np.arange(self.size - (0 if self.periodic else order))
        columns = (first[:, None] + np.arange(order + 1)) % self.size
        entries = np.tile(np.diff(np.eye(order + 1), order, axis=0)[0], len(first))
        starts = np.arange(0, columns.size + 1, order + 1)
        return csr_array((entries, columns.ravel(), starts), shape=(len(first), self.size))

    @cached_property
    def place(self) -> Ints:
        """Each coefficient's row in a banded matrix. A circle is folded flat, to stay banded."""
        index = np.arange(self.size)
        return np.minimum(2 * index, 2 * (self.size - index) - 1) if self.periodic else index

    def solve(self, banded: Floats, right: Floats) -> Floats:
        """Solve with a positive definite sum of `Gram` matrices."""
        ordered = right[np.argsort(self.place)]
        return solveh_banded(banded, ordered, lower=True, check_finite=False)[self.place]


class Gram:
    """Mᵀ·diag(weights)·M for any weights, in the lower banded form that `Basis.solve` takes."""

    def __init__(self, basis: Basis, matrix: csr_array) -> None:
        columns = row_columns(matrix)
        entries = matrix.data.reshape(columns.shape)
        one, other = np.triu_indices(columns.shape[1])
        place = basis.place[columns]
        column = np.minimum(place[:, one], place[:, other])
        self._slots = (np.abs(place[:, one] - place[:, other]) * basis.size + column).ravel()
        self._products = entries[:, one] * entries[:, other]
        self._shape = (DEGREE * (2 if basis.periodic else 1) + 1, basis.size)

    def __call__(self, weights: Floats) -> Floats:
        terms = (self._products * weights[:, None]).ravel()
        banded = np.bincount(self._slots, terms, self._shape[0] * self._shape[1])
        return np.asarray(banded, dtype=float).reshape(self._shape)
