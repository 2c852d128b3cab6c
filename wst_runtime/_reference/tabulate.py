"""Count a sample and its reference in the same fine bins."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wst_runtime._engine.absorption import FitEquations, combine, local_weight
from wst_runtime._engine.model import needed_edges
from wst_runtime._engine.quadrature import totals_below
from wst_runtime._reference.masks import clean_cuts
from wst_runtime._reference.prepare import Comparison
from wst_runtime._reference.searches import Searches
from wst_runtime._significance.count_table import CountTable
from wst_runtime._types import Floats


@dataclass(frozen=True, eq=False)
class Tabulator:
    """A sample with a reference of any kind, ready to be counted between any edges."""

    comparison: Comparison
    searches: Searches

    @cached_property
    def edges(self) -> Floats:
        """Clean cuts that are as fine as the search anywhere, all along the axis."""
        comparison, lattice = self.comparison, self.comparison.lattice
        sample = comparison.prepared.sample
        edges = np.concatenate([needed_edges(each.sample) for each in comparison.samples])
        edges = clean_cuts(np.unique(edges), sample, lattice)
        if self.searches.hunt is not None:
            ground = self.searches.hunt.ground
            edges = np.concatenate((edges, ground.lines.ends, ground.beyond.ends))
        if sample.periodic:
            edges = np.unique(edges % 1)
            return np.append(edges, edges[0] + 1)
        edges = edges[np.isfinite(edges)]
        low, high = sample.bounds
        if lattice is not None:  # a value on a bound has the whole of its bin
            inside = lattice.sites_within(sample.bounds)
            low = lattice.borders[inside[0]] if inside[0] > 0 else low
            high = lattice.borders[inside[-1] + 1] if inside[-1] + 1 < len(lattice.sites) else high
        return np.unique(edges.clip(low, high))

    def table(self, edges: Floats) -> CountTable:
        """Return the table between these edges. On a circle they may go on into a second turn."""
        sample, control = self.comparison.prepared.sample, self.comparison.control_sample
        middles = (edges[1:] + edges[:-1]) / 2
        if sample.periodic:
            middles %= 1
        nodes, masses, equations = self._reference
        squares, combinations = self._combined
        say = np.broadcast_to(equations.say, nodes.shape)
        amounts = masses * np.vstack((np.ones(len(nodes)), say, combinations.T @ equations.scores))
        mass, heard, *scores = self._in_bins(edges, nodes, amounts, self._has_panels)

        control_unit = slack = np.zeros(len(middles))
        if control is not None:
            control_unit = local_weight(control, middles) * sample.n / control.n
        if self.comparison.lattice is None:
            steps = [each.sample.resolution.at(middles) for each in self.comparison.samples]
            slack = np.max(steps, axis=0)
        return CountTable(
            edges=edges,
            observed=self._in_bins(edges, sample.cells.centroids, sample.cells.mass[None], False)[
                0
            ],
            expected=mass.clip(min=0) * sample.n,
            unit=local_weight(sample, middles),
            control_unit=control_unit,
            slack=slack,
            say=np.divide(heard, mass, out=np.zeros_like(mass), where=mass > 0).clip(0, say.max()),
            scores=np.array(scores) * np.sqrt(sample.n),
            squares=squares,
        )

    @cached_property
    def _reference(self) -> tuple[Floats, Floats, FitEquations]:
        """The reference as points with their shares of the sample, and the equations of its fit."""
        model, hunt, control = (
            self.searches.model,
            self.searches.hunt,
            self.comparison.control_sample,
        )
        if model is not None:
            nodes, masses = model.nodes, model.masses
        else:
            assert control is not None
            nodes, masses = control.cells.centroids, control.cells.mass / control.n
        only_scaled = FitEquations(np.ones((1, len(nodes))))
        return nodes, masses, only_scaled if hunt is None else hunt.ground.equations

    @cached_property
    def _combined(self) -> tuple[Floats, Floats]:
        """J, and the combinations of the fit's parameters that each act alone."""
        nodes, masses, equations = self._reference
        return combine(nodes, masses.clip(min=0), self.comparison.prepared.sample, equations)

    @property
    def _has_panels(self) -> bool:
        """Whether the reference's points are the nodes of a quadrature, and not rounded values."""
        return self.searches.model is not None and self.comparison.lattice is None

    def _in_bins(self, edges: Floats, points: Floats, amounts: Floats, in_panels: bool) -> Floats:
        """Return the total [row, bin] of each row of amounts at some sorted points."""
        turns = (
            np.floor(edges) if self.comparison.prepared.sample.periodic else np.zeros(len(edges))
        )
        if in_panels:
            assert self.searches.model is not None
            below = totals_below(edges - turns, self.searches.model.edges, amounts)
        else:
            running = np.pad(np.cumsum(amounts, axis=1), ((0, 0), (1, 0)))
            below = running[:, np.searchsorted(points, edges - turns)]
        return np.diff(below + turns * amounts.sum(axis=1, keepdims=True))
