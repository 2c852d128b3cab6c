"""A function with no closed form, as Chebyshev series on panels that are halved until they fit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev, legendre
from numpy.typing import NDArray

from derive.errors import ConvergenceError

Array = NDArray[np.float64]
DEGREE = 20  # the degree of the series on each panel
TOLERANCE = 1e-14  # an absolute error, as every function tabulated is of a normalised wavelet
MOST_PANELS = 200


@dataclass(frozen=True)
class Panels:
    """A function from 0 to the last edge, as a Chebyshev series between each two edges."""

    edges: tuple[float, ...]
    coefficients: tuple[tuple[float, ...], ...]  # one series for each panel

    def quadrature(self, frequency: float) -> tuple[Array, Array]:
        """Return nodes, and weights times the function, for a factor of at most this frequency."""
        nodes, weights = [], []
        for low, high, series in zip(self.edges, self.edges[1:], self.coefficients, strict=False):
            # DEGREE nodes integrate the series times a wave of DEGREE/4 radians to rounding.
            parts = 1 + int(4 * frequency * (high - low) / DEGREE)
            x, w = legendre.leggauss(DEGREE)
            # Repeat the rule on each part; x still runs from −1 to 1 over the whole panel.
            x = ((x + 1 + 2 * np.arange(parts)[:, None]) / parts - 1).ravel()
            nodes.append(low + (high - low) * (x + 1) / 2)
            weights.append(
                np.tile(w, parts) * (high - low) / 2 / parts * chebyshev.chebval(x, series)
            )
        return np.concatenate(nodes), np.concatenate(weights)


def tabulate(function: Callable[[Array], Array], end: float) -> Panels:
    """Fit a function from 0 to `end`, halving each panel until its last terms are negligible."""
    edges = [0.0]
    pending = [float(end)]  # the right ends of the panels still to fit, the nearest last
    rows: list[tuple[float, ...]] = []
    # Rounding is relative to the function's size, so the tolerance grows with a size above 1.
    core = np.linspace(0, min(end, 8), 33)
    tolerance = TOLERANCE * max(1, np.abs(function(core)).max())
    while pending:
        if len(rows) + len(pending) > MOST_PANELS:
            raise ConvergenceError("a table does not converge")
        low, high = edges[-1], pending[-1]
        series = chebyshev.Chebyshev.interpolate(function, DEGREE, (low, high)).coef
        if np.abs(series[-3:]).max() > tolerance:
            pending.append((low + high) / 2)
        else:
            edges.append(pending.pop())
            rows.append(tuple(map(float, series)))
    return Panels(tuple(edges), tuple(rows))
