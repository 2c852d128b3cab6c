"""The values to which a sample was rounded, so that a model can be rounded in the same way."""

from dataclasses import dataclass

import numpy as np

from wst_runtime._engine.cells import Cells
from wst_runtime._engine.sample import Sample
from wst_runtime._input.axis import Axis
from wst_runtime._types import Floats, Ints

_MOST_SITES = 200_000  # a finer lattice than this changes no transform
_MARGIN = 8  # sites beyond the extremes


@dataclass(frozen=True, eq=False)
class Lattice:
    """The mass between two borders goes to one or a few places."""

    borders: Floats
    places: Floats
    step: Ints
    share: Floats
    """For each place: the border below it, and the part of that step's mass that it takes."""
    periodic: bool

    def rounded(self, nodes: Floats, masses: Floats) -> tuple[Floats, Floats]:
        """Nodes and masses after rounding, in order."""
        step = np.searchsorted(self.borders, nodes) - 1
        inside = (step >= 0) & (step < len(self.borders) - 1)
        totals = np.bincount(step[inside], masses[inside], len(self.borders))
        nodes = np.concatenate((nodes[~inside], self.places % 1 if self.periodic else self.places))
        masses = np.concatenate((masses[~inside], totals[self.step] * self.share))
        order = np.argsort(nodes, kind="stable")
        order = order[masses[order] > 0]
        return nodes[order], masses[order]


def find_lattice(
    sample: Sample, axis: Axis, extremes: tuple[float, float], spacing: float
) -> Lattice | None:
    """None unless one step, `spacing` in plain values, holds for the whole sample."""
    cells = sample.cells
    marks = _half_steps(sample, axis, extremes, spacing) if spacing else None
    if marks is None:
        return None
    sites, borders = marks[1::2], marks[::2]
    # Where the cells can tell, the mass goes just where the sample has its values: printed with
    # few digits, or by round-off, these may lie in another cell than the exact site.
    means, mass = _cell_means(cells), cells.mass
    if sample.periodic:
        means, mass = np.concatenate([means + turn for turn in (-1, 0, 1)]), np.tile(mass, 3)
    step = (np.searchsorted(borders, means) - 1).clip(0, len(sites) - 1)
    told = (means > borders[0]) & (means < borders[-1]) & (mass > 0)
    told &= borders[step + 1] - borders[step] > cells.width
    step, means, mass = step[told], means[told], mass[told]
    totals = np.bincount(step, mass, len(sites))
    rest = np.flatnonzero(totals == 0)
    return Lattice(
        borders,
        np.concatenate((means, sites[rest])),
        np.concatenate((step, rest)),
        np.concatenate((mass / totals[step], np.ones(len(rest)))),
        sample.periodic,
    )


def _cell_means(cells: Cells) -> Floats:
    offsets = cells.moments[0, :, 1] / np.maximum(cells.mass, 1e-300)
    return (cells.index + (1 + offsets * (1 - 1e-6)) / 2) * cells.width


def _half_steps(
    sample: Sample, axis: Axis, extremes: tuple[float, float], step: float
) -> Floats | None:
    """Borders and sites in turn, on the internal axis."""
    cells, resolution = sample.cells, sample.resolution
    fullest = _cell_means(cells)[cells.count.argmax()]
    anchor = fullest if resolution.at(fullest) > cells.width else extremes[0]
    ends = np.array((0.0, 1.0) if sample.periodic else extremes)
    if axis.log:
        anchor, ends = axis.to_plain(np.asarray(anchor)), axis.to_plain(ends)
        expected = np.log10(1 + step / axis.to_plain(resolution.knots)) / axis.step
    else:
        step /= axis.step
        expected = np.array(step)
    first, last = np.rint((ends - anchor) / step) + np.array([-_MARGIN, _MARGIN])
    if last - first > _MOST_SITES or (resolution.steps > 1.25 * expected).any():
        return None
    marks = anchor + np.arange(2 * first - 1, 2 * last + 2) * step / 2
    if not axis.log:
        return marks
    return axis.from_plain(marks[2 * np.count_nonzero(marks[::2] <= 0) :])
