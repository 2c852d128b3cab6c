"""A model density, reduced to cell moments like a sample, to test the sample against."""

from dataclasses import dataclass

import numpy as np

from wst_runtime._engine.cells import Cells, cell_moments, pyramid
from wst_runtime._engine.nearby import TEST_REACH, crowded, dilate
from wst_runtime._engine.quadrature import Panels
from wst_runtime._engine.sample import Sample
from wst_runtime._types import Floats


@dataclass(frozen=True, eq=False)
class ParameterScores:
    """The scores s of a fitted model's parameters, combined as `wst_generated.fitted` asks."""

    noise: list[Cells]
    """The moments of the model and, with weights, of the model times w."""
    levels: list[Cells]
    """The moments of the model times each s; then times w·v·s, unless w·v is 1 everywhere."""
    mean_unit: float
    """The mean of w²."""
    squares: Floats
    """J, for each s."""
    least_left: float
    """A test is trusted only if the fit leaves this share of its variance."""


@dataclass(frozen=True, eq=False)
class Model:
    """A null density in internal coordinates.

    Its mass is 1, less the share of the sample in any lines that its fit left out.
    """

    levels: list[Cells]
    """The moments at each level, which are exact in every cell that a test can look at."""
    nodes: Floats
    """The sorted points of a discrete distribution that has these moments."""
    masses: Floats
    """The mass at each of `nodes`."""
    edges: Floats
    """The positions of a fine table of the cumulative distribution."""
    cdf: Floats
    """The cumulative distribution at each of `edges`."""
    scores: ParameterScores | None = None
    """The scores of the parameters, or None unless the model was fitted to the sample."""


def needed_edges(sample: Sample) -> Floats:
    """Return the edges of the cells, of all levels, in which a search needs a model's moments."""
    edges = []
    for cells in sample.levels:
        turn = sample.turn(cells.level)
        edges.append(dilate(crowded(cells, turn), TEST_REACH, turn) * cells.width)
    return np.concatenate(edges)


def reduce_model(sample: Sample, panels: Panels, nodes: Floats, masses: Floats) -> Model:
    """Return the model of an integrated density, with unit mass and on the sample's levels.

    `nodes` and `masses` are those of `panels`, sorted, and rounded if the sample was.
    """
    masses = masses / masses.sum()
    cells = cell_moments(nodes, sample.cells.level, counts=masses)
    panel_masses = panels.masses.sum(axis=1).clip(min=0)
    cdf = np.concatenate(([0.0], np.cumsum(panel_masses)))
    return Model(
        pyramid(cells, sample.levels[-1].level), nodes, masses, panels.edges, cdf / cdf[-1]
    )
