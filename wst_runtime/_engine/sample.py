"""The checked sample as the numerics see it: cell moments on a plain axis."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wst_runtime._engine.cells import Cells, cell_width, pyramid
from wst_runtime._engine.resolution import UNROUNDED, Resolution
from wst_runtime._types import Floats

LATTICE_TOLERANCE = 0.01
"""The distance, in steps, that a point on a lattice may be from its site."""


@dataclass(frozen=True, eq=False)
class Sample:
    """A sample in internal coordinates. Weights, if any, have mean 1."""

    n: int
    cells: Cells
    """The moments at the finest level searched."""
    weight_means: tuple[float, ...]
    """The means of w, w**2, w**3 and w**4; just (1.0,) without weights."""
    scales: tuple[float, float]
    """The smallest and the largest scale to search."""
    bounds: tuple[float, float] = (-np.inf, np.inf)
    periodic: bool = False
    """Whether the axis is a circle, which then runs from 0 to 1."""
    resolution: Resolution = UNROUNDED

    @property
    def weighted(self) -> bool:
        """Whether the values have weights."""
        return len(self.weight_means) > 1

    @property
    def effective_n(self) -> float:
        """Kish's effective sample size."""
        return self.n / self.weight_means[1] if self.weighted else float(self.n)

    @cached_property
    def levels(self) -> list[Cells]:
        """The cells of every level searched, finest first."""
        return pyramid(self.cells, int(np.floor(np.log2(self.scales[1]))))

    @cached_property
    def deviation(self) -> float:
        """The standard deviation; on a circle, that of a uniform turn, wherever it is cut."""
        if self.periodic:
            return float(np.sqrt(1 / 12))
        mass, first, second = self.cells.moments[0, :, :3].T
        centre = 2.0 * self.cells.index + 1  # in half cells, as the offsets are
        centre -= (mass @ centre + first.sum()) / mass.sum()
        variance = (mass @ centre**2 + 2 * first @ centre + second.sum()) / mass.sum()
        return float(np.sqrt(max(variance, 0.0))) * self.cells.width / 2

    @cached_property
    def exact_lattice(self) -> tuple[float, float] | None:
        """A site and the step, if the cells show that all points sit on one even lattice."""
        cells, site, step = self.cells, self.resolution.knots[0], self.resolution.steps[0]
        if step < 2 * cells.width or not np.allclose(
            self.resolution.steps, step, rtol=1e-9, atol=0
        ):
            return None
        offsets = cells.moments[0, :, 1] / cells.mass
        sites = ((cells.index + (offsets + 1) / 2) * cells.width - site) / step
        on_it = np.abs(sites - np.rint(sites)).max() < LATTICE_TOLERANCE
        return (float(site), float(step)) if on_it else None

    def turn(self, level: int) -> int:
        """Return the number of cells of this level in one turn of the circle; 0 on a line."""
        return round(1 / cell_width(level)) if self.periodic else 0

    def offset(self, x: Floats | float, origin: Floats | float) -> Floats:
        """Return x - origin; on a circle, the short way round."""
        difference = np.subtract(x, origin)
        return difference - np.round(difference) if self.periodic else difference
