"""What the analysis must know of any wavelet's shape, and what it demands of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
import sympy as sp
from numpy.polynomial import Legendre, legendre

from derive.errors import BellError
from derive.stages.tables import Array

NEGLIGIBLE = sp.Rational(1, 10**12)  # a wavelet stays below this beyond its reach and bandwidth
PER_UNIT = 16  # a reach is rounded up to a multiple of 1/PER_UNIT
# Within a cell, which is at most CELL scales wide, the fast transform puts a polynomial of this
# degree for each summand. The cell is halved until ψ² is matched to MISFIT, which the paper's
# wavelets meet with no halving. Each halving doubles the cost.
CELL = 0.5
CELL_DEGREE = 15
MISFIT = 5e-10
MOST_HALVINGS = 2
CORE = 8  # the t beyond which a normalised wavelet has no fine detail

FormT = TypeVar("FormT")


@dataclass(frozen=True)
class Shape(Generic[FormT]):
    """A normalised wavelet's functions, with the landmarks that the analysis needs."""

    form: FormT  # the functions themselves
    lowest: sp.Float  # the least value of ψ
    highest: sp.Float  # the greatest value of ψ
    lobe: sp.Float  # the t > 0 of the largest extremum (odd order) or the first zero (even order)
    reach: sp.Rational  # the t beyond which φ and the basis are negligible
    bandwidth: sp.Rational  # the ω beyond which the image of ψ is negligible
    halvings: int  # how often the cells of the fast transform must be halved


def halvings(psi: Callable[[Array], Array], reach: float) -> int:
    """Return how often the cells of the fast transform must be halved for this wavelet."""
    nodes, probes = legendre.leggauss(CELL_DEGREE + 1)[0], np.linspace(-1, 1, 5)

    def misfit(centre: float, half: float) -> float:
        """Return the greatest error at the probes of the polynomial for ψ² on one cell."""
        at_nodes, at_probes = (psi(centre + half * x) ** 2 for x in (nodes, probes))
        return np.abs(Legendre.fit(nodes, at_nodes, CELL_DEGREE)(probes) - at_probes).max()

    for times in range(MOST_HALVINGS + 1):
        half = CELL / 2 ** (times + 1)
        if all(misfit(centre, half) <= MISFIT for centre in np.arange(0, min(reach, CORE), half)):
            return times
    raise BellError(
        f"it is too sharp for the fast transform, even with cells {2**MOST_HALVINGS} times finer "
        "than usual. Choose a rounder bell"
    )
