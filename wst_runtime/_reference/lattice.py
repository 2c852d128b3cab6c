"""The values to which a sample was rounded, so that a model can be rounded in the same way."""

from dataclasses import dataclass, replace

import numpy as np

from wst_runtime._engine.cells import Cells
from wst_runtime._engine.quadrature import Rule
from wst_runtime._engine.sample import Sample
from wst_runtime._input.axis import Axis, Units
from wst_runtime._types import Floats, Ints
from wst_runtime._values.bins import MOST_BINS
from wst_runtime._values.rounding import length_option

_MARGIN = 8  # sites beyond the extremes
_MOST_DIRECTED = 10_000  # sites; with more, half a step is too little for any sample to show
_DECISIVE = 4.0  # a log-likelihood ratio that rounding to the nearest gives once in 200 at most
_INSIDE = 1e-6  # of a step: a model's own mass on a site stays with that site
_LEAST_MASS = 1e-12


@dataclass(frozen=True, eq=False)
class Lattice:
    """The mass between two borders goes to one or a few places."""

    borders: Floats
    sites: Floats
    """One for each bin between two borders."""
    places: Floats
    step: Ints
    share: Floats
    """For each place: the border below it, and the part of that step's mass that it takes."""
    periodic: bool
    direction: str | None = None
    """How the borders were moved, such as "down"; None for rounding to the nearest site."""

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
    """None unless bins, or one step (`spacing`, in plain values), hold for the whole sample."""
    cells = sample.cells
    marks = _half_steps(sample, axis, extremes, spacing) if spacing else _half_bins(sample)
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
        sites,
        np.concatenate((means, sites[rest])),
        np.concatenate((step, rest)),
        np.concatenate((mass / totals[step], np.ones(len(rest)))),
        sample.periodic,
    )


def directed(lattice: Lattice, sample: Sample, axis: Axis, spacing: float, model: Rule) -> Lattice:
    """The lattice that rounds in another direction, if `model` then fits decisively better.

    A sample that fits better still a whole step away is shifted, not rounded, and is left so.
    """
    cells = sample.cells
    bins = (np.searchsorted(lattice.borders, _cell_means(cells)) - 1).clip(
        0, len(lattice.sites) - 1
    )
    first, last = bins[[0, -1]]
    if not spacing or not 0 < last - first <= _MOST_DIRECTED:
        return lattice
    if np.diff(lattice.borders)[bins[cells.count.argmax()]] < cells.width:
        return lattice  # the cells do not tell which site has which values
    # The empty sites next to the sample are evidence too, unless it could not have reached them.
    sites, slack = lattice.sites, np.diff(lattice.borders) / 4
    open_sites = (sites > sample.bounds[0] - slack) & (sites < sample.bounds[1] + slack)
    rows = np.flatnonzero(open_sites & (not sample.periodic))
    start, stop = rows.min(initial=first), rows.max(initial=last) + 1
    counts = np.bincount(bins - start, cells.mass, stop - start) * sample.effective_n / sample.n

    def moved(steps: Floats | float) -> Floats:
        if not axis.log:
            return lattice.borders + steps * spacing / axis.step
        plain = axis.to_plain(lattice.borders) + steps * spacing
        return axis.from_plain(np.maximum(plain, spacing * _LEAST_MASS))

    def masses(borders: Floats) -> Floats:
        return np.nan_to_num(model(borders[:-1], borders[1:]).sum(axis=1), posinf=0).clip(min=0)

    def log_likelihood(borders: Floats) -> float:
        inside = masses(borders[start : stop + 1])
        return float(counts @ np.log(inside / (inside.sum() or 1) + _LEAST_MASS))

    half = 0.5 - _INSIDE
    ways = {"down": moved(half), "up": moved(-half)}
    # Empirical p-values: a rank among k others, over k, cuts the range into k + 1 equal parts.
    ranks = moved(np.interp(np.arange(len(lattice.borders)), (first, last + 1), (half, -half)))
    of_ranks = masses(ranks)
    beyond = of_ranks[:first].sum() + of_ranks[last + 1 :].sum()
    if beyond <= _LEAST_MASS * of_ranks.sum() and not (sample.periodic or axis.log):
        ways["outwards, as ranks are"] = ranks
    fits = {way: log_likelihood(borders) for way, borders in ways.items()}
    best = max(fits, key=fits.__getitem__)
    shifted = max(log_likelihood(moved(steps)) for steps in (-1, 1))
    if fits[best] < max(log_likelihood(lattice.borders) + _DECISIVE, shifted - _DECISIVE / 2):
        return lattice
    return replace(lattice, borders=ways[best], direction=best)


def direction_warnings(lattice: Lattice | None, spacing: float, units: Units) -> list[str]:
    if lattice is None or lattice.direction is None:
        return []
    return [
        f"The values fit the null model best if they were rounded {lattice.direction}, so it was "
        f"rounded likewise, with rounding={length_option(units, spacing)}. If they were rounded to "
        "the nearest, they depart from the model by up to half a step."
    ]


def _cell_means(cells: Cells) -> Floats:
    offsets = cells.moments[0, :, 1] / np.maximum(cells.mass, 1e-300)
    return (cells.index + (1 + offsets * (1 - 1e-6)) / 2) * cells.width


def _half_bins(sample: Sample) -> Floats | None:
    """Borders and middles in turn, with a margin of empty bins as wide as the outer ones."""
    borders = sample.resolution.borders
    if borders is None or len(borders) < 2:
        return None
    beyond, (first, last) = np.arange(1, _MARGIN + 1), np.diff(borders)[[0, -1]]
    before, after = borders[0] - first * beyond[::-1], borders[-1] + last * beyond
    borders = np.concatenate((before, borders, after))
    return np.interp(np.arange(2 * len(borders) - 1) / 2, np.arange(len(borders)), borders)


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
    if last - first > MOST_BINS or (resolution.steps > 1.25 * expected).any():
        return None
    marks = anchor + np.arange(2 * first - 1, 2 * last + 2) * step / 2
    if not axis.log:
        return marks
    return axis.from_plain(marks[2 * np.count_nonzero(marks[::2] <= 0) :])
