"""Find the values to which a sample was rounded, so that a model can be rounded likewise."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from wst_runtime._engine.quadrature import Rule
from wst_runtime._engine.sample import Sample
from wst_runtime._input.axis import Axis, Units
from wst_runtime._types import Floats, Ints
from wst_runtime._values.bins import MOST_BINS
from wst_runtime._values.rounding import length_option

_MARGIN = 8  # sites beyond the extremes
_EVEN = 1.25  # a local step of more than so many even ones shows that the lattice is not even
_MOST_DIRECTED = 10_000  # sites; with more, half a step is too little for any sample to show
_DECISIVE = 4.0  # a log-likelihood ratio that rounding to the nearest gives once in 200 at most
_INSIDE = 1e-6  # of a step: a model's own mass on a site stays with that site
_LEAST_SHARE = 1e-12  # of a model's mass: less than this counts as none
_NEAREST_ZERO = 1e-12  # of a step: under log, a border is moved no nearer to zero


@dataclass(frozen=True, eq=False)
class Lattice:
    """The bins of a rounded sample. The mass in each goes to one place, or to a few."""

    borders: Floats
    sites: Floats
    """The value to which each bin, between two borders, is rounded."""
    places: Floats
    """Where mass goes: to the sample's own values, and to the sites of the bins that have none."""
    bin_of_place: Ints
    share_of_place: Floats
    """The part of its bin's mass that each place takes."""
    periodic: bool
    direction: str | None = None
    """How the borders were moved, such as "down"; None for rounding to the nearest site."""

    def rounded(self, nodes: Floats, masses: Floats) -> tuple[Floats, Floats]:
        """Return the nodes and masses of a distribution after rounding, in order of position."""
        bins = np.searchsorted(self.borders, nodes) - 1
        inside = (bins >= 0) & (bins < len(self.borders) - 1)
        totals = np.bincount(bins[inside], masses[inside], len(self.borders))
        places = self.places % 1 if self.periodic else self.places
        nodes = np.concatenate((nodes[~inside], places))
        masses = np.concatenate((masses[~inside], totals[self.bin_of_place] * self.share_of_place))
        order = np.argsort(nodes, kind="stable")
        order = order[masses[order] > 0]
        return nodes[order], masses[order]

    def destinations(self, x: Floats) -> Floats:
        """Return the mean place to which the mass at each position is rounded."""
        weighted = np.bincount(self.bin_of_place, self.places * self.share_of_place)
        is_inside = (x > self.borders[0]) & (x < self.borders[-1])
        return np.where(is_inside, weighted[_bins_of(x, self.borders)], x)

    def sites_within(self, bounds: tuple[float, float]) -> Ints:
        """Return the numbers of the sites that lie within the bounds, to a quarter of a step."""
        slack = np.diff(self.borders) / 4
        return np.flatnonzero((self.sites > bounds[0] - slack) & (self.sites < bounds[1] + slack))


def find_lattice(
    sample: Sample, axis: Axis, extremes: tuple[float, float], step: float
) -> Lattice | None:
    """Return the sample's lattice, or None unless bins or one plain `step` hold for all of it."""
    marks = _marks_of_steps(sample, axis, extremes, step) if step else _marks_of_bins(sample)
    if marks is None:
        return None
    borders, sites = marks[::2], marks[1::2]

    # Where the cells can tell, the mass goes just where the sample has its values: printed with
    # few digits, or by round-off, these may lie in another cell than the exact site.
    cells = sample.cells
    means, mass = cells.centroids, cells.mass
    if sample.periodic:
        means, mass = np.concatenate([means + turn for turn in (-1, 0, 1)]), np.tile(mass, 3)
    bins = _bins_of(means, borders)
    on_lattice = (means > borders[0]) & (means < borders[-1]) & (mass > 0)
    resolved = borders[bins + 1] - borders[bins] > cells.width
    bins, means, mass = (each[on_lattice & resolved] for each in (bins, means, mass))

    totals = np.bincount(bins, mass, len(sites))
    other_bins = np.flatnonzero(totals == 0)
    return Lattice(
        borders=borders,
        sites=sites,
        places=np.concatenate((means, sites[other_bins])),
        bin_of_place=np.concatenate((bins, other_bins)),
        share_of_place=np.concatenate((mass / totals[bins], np.ones(len(other_bins)))),
        periodic=sample.periodic,
    )


def _bins_of(x: Floats, borders: Floats) -> Ints:
    """Return the number of the bin that holds each position, or of the nearest bin."""
    return (np.searchsorted(borders, x) - 1).clip(0, len(borders) - 2)


def _marks_of_bins(sample: Sample) -> Floats | None:
    """Return the borders and middles of unequal bins in turn, or None if there are no bins.

    On either side there is a margin of empty bins, as wide as the outer ones.
    """
    borders = sample.resolution.borders
    if borders is None or len(borders) < 2:
        return None
    first_width, last_width = np.diff(borders)[[0, -1]]
    beyond = np.arange(1, _MARGIN + 1)
    before, after = borders[0] - first_width * beyond[::-1], borders[-1] + last_width * beyond
    borders = np.concatenate((before, borders, after))
    return np.interp(np.arange(2 * len(borders) - 1) / 2, np.arange(len(borders)), borders)


def _marks_of_steps(
    sample: Sample, axis: Axis, extremes: tuple[float, float], step: float
) -> Floats | None:
    """Return the borders and sites of an even plain lattice in turn, on the internal axis.

    The result is None if the sites are very many, or if some values have a coarser step.
    """
    cells, resolution = sample.cells, sample.resolution
    # The lattice passes through the fullest cell if that holds one site, or else the least value.
    fullest = cells.centroids[cells.count.argmax()]
    anchor = fullest if resolution.at(fullest) > cells.width else extremes[0]
    ends = np.array((0.0, 1.0) if sample.periodic else extremes)
    if axis.log:  # the lattice is even in plain values, so lay it there
        anchor, ends = axis.to_plain(np.asarray(anchor)), axis.to_plain(ends)
        internal_step = np.log10(1 + step / axis.to_plain(resolution.knots)) / axis.step
    else:
        step /= axis.step
        internal_step = np.array(step)
    first, last = np.rint((ends - anchor) / step) + np.array([-_MARGIN, _MARGIN])
    if last - first > MOST_BINS or (resolution.steps > _EVEN * internal_step).any():
        return None
    marks = anchor + np.arange(2 * first - 1, 2 * last + 2) * step / 2
    if not axis.log:
        return marks
    bins_reaching_zero = np.count_nonzero(marks[::2] <= 0)
    return axis.from_plain(marks[2 * bins_reaching_zero :])


def with_best_direction(
    lattice: Lattice, sample: Sample, axis: Axis, step: float, model: Rule
) -> Lattice:
    """Return the lattice that rounds in another direction, if `model` then fits much better.

    A sample that fits better still a whole step away is shifted, not rounded, and is left so.
    """
    cells = sample.cells
    bins = _bins_of(cells.centroids, lattice.borders)
    first, last = bins[[0, -1]]
    if not step or not 0 < last - first <= _MOST_DIRECTED:
        return lattice
    if np.diff(lattice.borders)[bins[cells.count.argmax()]] < cells.width:
        return lattice  # the cells do not tell which site has which values

    # The empty sites next to the sample are evidence too, unless it could not have reached them.
    start, stop = first, last + 1
    if not sample.periodic:
        reachable = lattice.sites_within(sample.bounds)
        start, stop = reachable.min(initial=first), reachable.max(initial=last) + 1
    counts = np.bincount(bins - start, cells.mass, stop - start) * sample.effective_n / sample.n

    def log_likelihood(borders: Floats) -> float:
        masses = _masses_between(model, borders[start : stop + 1])
        shares = masses / masses.sum() if masses.any() else masses
        return float(counts @ np.log(shares + _LEAST_SHARE))

    moved = partial(_moved_borders, lattice.borders, axis, step)
    half = 0.5 - _INSIDE
    candidates = {"down": moved(half), "up": moved(-half)}
    # Empirical p-values: a rank among k others, over k, cuts the range into k + 1 equal parts.
    as_ranks = moved(np.interp(np.arange(len(lattice.borders)), (first, last + 1), (half, -half)))
    masses = _masses_between(model, as_ranks)
    mass_beyond = masses[:first].sum() + masses[last + 1 :].sum()
    if mass_beyond <= _LEAST_SHARE * masses.sum() and not (sample.periodic or axis.log):
        candidates["outwards, as ranks are"] = as_ranks

    fits = {direction: log_likelihood(borders) for direction, borders in candidates.items()}
    best = max(fits, key=fits.__getitem__)
    to_nearest = log_likelihood(lattice.borders)
    shifted = max(log_likelihood(moved(-1)), log_likelihood(moved(1)))
    if fits[best] < max(to_nearest + _DECISIVE, shifted - _DECISIVE / 2):
        return lattice
    return replace(lattice, borders=candidates[best], direction=best)


def _moved_borders(borders: Floats, axis: Axis, step: float, steps: Floats | float) -> Floats:
    """Return internal borders moved up by so many `steps`, each of the plain length `step`."""
    if not axis.log:
        return borders + steps * step / axis.step
    plain = axis.to_plain(borders) + steps * step
    return axis.from_plain(np.maximum(plain, step * _NEAREST_ZERO))


def _masses_between(model: Rule, borders: Floats) -> Floats:
    """Return a model's mass in each bin, with 0 wherever it is not a finite, positive number."""
    return np.nan_to_num(model(borders[:-1], borders[1:]).sum(axis=1), posinf=0).clip(min=0)


def direction_warnings(lattice: Lattice | None, step: float, units: Units) -> list[str]:
    """Warn if the null model was rounded in another way than to the nearest site."""
    if lattice is None or lattice.direction is None:
        return []
    return [
        f"The values fit the null model best if they were rounded {lattice.direction}, so it was "
        f"rounded likewise, with rounding={length_option(units, step)}. If they were rounded to "
        "the nearest, they depart from the model by up to half a step."
    ]
