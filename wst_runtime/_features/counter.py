"""Count the sample, and its reference, in any boxes."""

from dataclasses import dataclass, replace

import numpy as np

from wst_runtime._engine.cells import Cells, run_starts
from wst_runtime._engine.resolution import Resolution
from wst_runtime._engine.sample import Sample
from wst_runtime._features.boxes import TINY, Boxes
from wst_runtime._significance.search import Search
from wst_runtime._types import Floats, Ints, Mask

_CELLS_IN_A_BIN = 1.01  # where the bins are wider than so many cells, no cell holds two sites
_SHARE_ON_SITES = 0.99  # of the values, which must sit on the sites for the bins to be exact
_WEIGHT_REACH = 5  # occupied cells on either side of a box, whose weights it might have held
_TIE_BREAK = 1e-6  # in cells, so that round-off does not decide between two equally near edges
_TURNS = np.arange(-1, 3)  # of a circle: those that a box from the first turn can be near


@dataclass(frozen=True, eq=False)
class _RunningMass:
    """The mass below any position, from a table between whose knots it is linear."""

    knots: Floats
    totals: Floats
    periodic: bool

    def __call__(self, x: Floats) -> Floats:
        """Return the mass below each position. On a circle, each whole turn adds all the mass."""
        if not self.periodic:
            return np.interp(x, self.knots, self.totals)
        turns = np.floor(x - self.knots[0])
        return np.interp(x - turns, self.knots, self.totals) + turns * self.totals[-1]


class BoxCounter:
    """A counter of a search's sample, and of its reference, in any boxes."""

    def __init__(self, search: Search, borders: Floats | None) -> None:
        """Tabulate the masses. `borders` are those of the bins to which the values were rounded."""
        self.sample, self._control = search.grid.sample, search.control
        sample, control, model = self.sample, search.control, search.model
        self.is_fitted = model is not None and model.scores is not None
        """Whether the reference is a model that was fitted to the sample."""
        self.has_exact_null = model is not None and model.scores is None
        self._samples = [sample] if control is None else [sample, control]
        self._resolutions = [
            each.resolution for each in self._samples if each.resolution.is_rounded
        ]
        if borders is not None and all(_sits_on_sites(s.cells, borders) for s in self._samples):
            self._borders: Floats | None = borders
        else:
            self._borders = None

        self._mass = self._tabulate(sample.cells, 1.0)
        self.reference: _RunningMass | None = None
        if control is not None:
            self.reference = self._tabulate(control.cells, sample.n / control.n)
        elif model is not None and borders is not None:  # the model was rounded to the same bins
            self.reference = self._tabulate(model.levels[0], sample.n)
        elif model is not None:
            self.reference = _RunningMass(model.edges, model.cdf * sample.n, sample.periodic)

    @property
    def ends(self) -> tuple[float, float]:
        """The ends of the stretch that holds the values of the sample and of any control."""
        tables = [self._mass] if self._control is None else [self._mass, self.reference]
        knots = np.concatenate([table.knots[[0, -1]] for table in tables if table is not None])
        return float(knots.min()), float(knots.max())

    def clean_edges(self, wanted: Floats, low: float, high: float) -> Floats:
        """Return edges from `low` to `high`, near those wanted, that cut no cell or bin."""
        width = self.sample.cells.width
        in_cells = np.round(np.append(wanted, (low, high)) / width + _TIE_BREAK)
        edges = self.snapped((in_cells + _TIE_BREAK) * width)
        return np.unique(edges.clip(*edges[-2:]).clip(*self.sample.bounds))

    def is_searched(self, bins: Boxes) -> Mask:
        """Return which of some adjoining bins lie clear of what was cut out of a fitted model."""
        is_modelled = np.pad(bins.expected > 0, 1, mode="edge")
        return is_modelled[:-2] & is_modelled[1:-1] & is_modelled[2:]

    def smoothed_reference(self, edges: Floats, length: float) -> Floats:
        """Return what the reference puts in each bin, with its density averaged over a length."""
        middles, lengths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
        half = np.maximum(lengths, length) / 2
        around = self.boxes(*np.clip([middles - half, middles + half], *edges[[0, -1]]))
        return lengths * around.expected / around.length

    def boxes(self, low: Floats | float, high: Floats | float) -> Boxes:
        """Count the boxes with these ends, which are first cut at the bounds."""
        sample = self.sample
        ends = np.clip(np.broadcast_arrays(low, high), *sample.bounds)
        least_length = sample.cells.width * np.finfo(float).eps
        length = np.maximum(ends[1] - ends[0], least_length)
        leeway = self._leeway(ends)

        expected = control_unit = np.zeros_like(length)
        if self.reference is not None:
            expected = np.diff(self.reference(ends), axis=0)[0].clip(min=0)
        if self._control is not None:
            control_unit = _weight_unit(self._control, ends) * sample.n / self._control.n
        return Boxes(
            low=ends[0],
            high=ends[1],
            length=length,
            shortest=np.maximum(length - leeway, least_length),
            longest=length + leeway + self._beyond_bounds(ends),
            mass=np.diff(self._mass(ends), axis=0)[0].clip(min=0),
            unit=_weight_unit(sample, ends),
            expected=expected,
            control_unit=control_unit,
        )

    def cautious_boxes(self, low: Floats, high: Floats) -> Boxes:
        """Count boxes as if every point in or near each had the largest of their weights.

        Among very many boxes, one may have missed nearly all of its heavy points by chance.
        """
        boxes, ends = self.boxes(low, high), np.array([low, high])
        if self.sample.weighted:
            unit = _heaviest(self.sample, ends)
            if self.reference is not None:  # the total weight, to which that is scaled, varies too
                unit += boxes.mass / self.sample.effective_n
            boxes = replace(boxes, unit=unit)
        if self._control is not None and self._control.weighted:
            scaling = self.sample.n / self._control.n
            unit = _heaviest(self._control, ends) * scaling
            boxes = replace(boxes, control_unit=unit + boxes.expected / self._control.effective_n)
        return boxes

    def snapped(self, x: Floats) -> Floats:
        """Return each position moved to the nearest border, if it lies in an exact bin."""
        if self._borders is None:
            return x
        below, above, is_exact = self._bins_at(x)
        return np.where(is_exact, np.where(x - below < above - x, below, above), x)

    def _bins_at(self, x: Floats) -> tuple[Floats, Floats, Mask]:
        """Return the borders below and above each position, and whether that bin's count is exact.

        It is exact if the bin is wider than the cells, so that no cell holds two sites.
        """
        borders = self._borders
        assert borders is not None
        turns = np.floor(x) if self.sample.periodic else 0.0
        above = np.searchsorted(borders, x - turns).clip(1, len(borders) - 1)
        low, high = borders[above - 1] + turns, borders[above] + turns
        is_wide = high - low > _CELLS_IN_A_BIN * self.sample.cells.width
        return low, high, is_wide & (low <= x) & (x <= high)

    def _tabulate(self, cells: Cells, factor: float) -> _RunningMass:
        """Return the running mass of some cells, each spread evenly over itself or its bin."""
        low, high = cells.index * cells.width, (cells.index + 1) * cells.width
        mass = cells.mass * factor
        if self._borders is not None:
            below, above, is_exact = self._bins_at(cells.centroids)
            low, high = np.where(is_exact, below, low), np.where(is_exact, above, high)
            starts = run_starts(low)
            low, high, mass = low[starts], high[starts], np.add.reduceat(mass, starts)
        knots = np.maximum.accumulate(np.column_stack((low, high)).ravel())
        totals = np.repeat(np.append(0, np.cumsum(mass)), 2)[1:-1]
        return _RunningMass(knots.clip(*self.sample.bounds), totals, self.sample.periodic)

    def _leeway(self, ends: Floats) -> Floats:
        """Return by how much rounding leaves the length of each box in doubt.

        A value may have come from half a step beyond either end, unless that is in an exact bin.
        """
        if not self._resolutions:
            return np.zeros(ends.shape[1:])
        steps = np.max([_step_near(each, ends) for each in self._resolutions], axis=0)
        if self._borders is not None:
            _, _, is_exact = self._bins_at(ends)
            steps[is_exact] = 0
        return steps.mean(axis=0)

    def _beyond_bounds(self, ends: Floats) -> Floats | float:
        """Return the length that each box may have lost where a bound cuts an exact bin.

        The bin of a value on the bound is whole for counts, but only half for rounded measurements.
        """
        if self._borders is None or self.reference is not None:
            return 0.0
        lost = np.zeros(ends.shape[1:])
        lower, upper = self.sample.bounds
        if np.isfinite(lower):
            below, above, is_exact = self._bins_at(np.nextafter([lower], np.inf))
            lost += np.where(is_exact & (ends[0] < above), lower - below, 0).reshape(lost.shape)
        if np.isfinite(upper):
            below, above, is_exact = self._bins_at(np.nextafter([upper], -np.inf))
            lost += np.where(is_exact & (ends[1] > below), above - upper, 0).reshape(lost.shape)
        return lost


def _step_near(resolution: Resolution, x: Floats) -> Floats:
    """Return the coarsest rounding step within one step of each position."""
    return resolution.around(x, resolution.at(x))


def _sits_on_sites(cells: Cells, borders: Floats) -> bool:
    """Return whether nearly all the values of each bin lie in one cell, as rounded ones do."""
    starts = run_starts(np.searchsorted(borders, cells.centroids))
    in_fullest = np.maximum.reduceat(cells.count, starts)
    return bool(in_fullest.sum() >= _SHARE_ON_SITES * cells.count.sum())


def _weight_unit(sample: Sample, ends: Floats) -> Floats:
    """Return Σw²/Σw in and near each box."""
    if not sample.weighted:
        return np.ones(ends.shape[1:])
    cells = sample.cells
    amounts = _unwound(sample, np.array([cells.count, cells.mass, cells.moments[1, :, 0]]))
    totals = np.pad(np.cumsum(amounts, axis=1), ((0, 0), (1, 0)))
    first, stop = _cells_near(sample, ends)
    count, mass, square = totals[:, stop] - totals[:, first]
    mass = np.maximum(mass, TINY)
    # The mean weight is a floor that the round-off of a very heavy point's square cannot lower.
    return np.maximum(square / mass, mass / count)


def _heaviest(sample: Sample, ends: Floats) -> Floats:
    """Return the largest weight in or near each box."""
    heaviest = np.append(_unwound(sample, sample.cells.heaviest), 0)
    # The slots alternate between first and last, so only every other maximum is of a box.
    slots = _cells_near(sample, ends).T.ravel()
    return np.maximum(np.maximum.reduceat(heaviest, slots)[::2], TINY)


def _unwound(sample: Sample, values: Floats) -> Floats:
    """Return the values of the occupied cells; on a circle, for each of _TURNS in turn."""
    return np.tile(values, len(_TURNS)) if sample.periodic else values


def _cells_near(sample: Sample, ends: Floats) -> Ints:
    """Return the first of the unwound cells in or near each box, and that after the last.

    A box may be empty only because its points are rarely observed, and would weigh a lot. So the
    nearest occupied cells on either side count too, however far they are.
    """
    places = sample.cells.index * sample.cells.width
    if sample.periodic:
        places, ends = (places + _TURNS[:, None]).ravel(), ends - np.floor(ends[0])
    first, stop = np.searchsorted(places, ends)
    return np.array([first - _WEIGHT_REACH, stop + _WEIGHT_REACH]).clip(0, len(places))
