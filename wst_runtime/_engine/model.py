"""A model density, reduced to cell moments like a sample, to test the sample against."""

from dataclasses import dataclass

import numpy as np

from wst_runtime._engine.cells import Cells, cell_moments, pyramid
from wst_runtime._engine.quadrature import Panels
from wst_runtime._engine.sample import TEST_REACH, Sample, crowded, dilate
from wst_runtime._types import Floats


@dataclass(frozen=True, eq=False)
class ParameterScores:
    """The scores s of a fitted model's parameters, combined as `wst_generated.fitted` asks."""

    levels: list[Cells]
    """The moments of the model times 1 and each s; with weights, then the same times w."""
    means: Floats
    """The mean of w² times 1 and each s."""
    squares: Floats
    """The mean of w²·s² for each s."""


@dataclass(frozen=True, eq=False)
class Model:
    levels: list[Cells]
    """Moments of unit total mass, exact in every cell that a test can look at."""
    nodes: Floats
    masses: Floats
    """With `nodes`, the discrete distribution that has these moments."""
    edges: Floats
    cdf: Floats
    """With `edges`, a fine table of the cumulative distribution."""
    scores: ParameterScores | None = None
    """None unless the model was fitted to the sample."""


def needed_edges(sample: Sample) -> Floats:
    """The edges of the cells, of all levels, in which a search needs a model's moments."""
    edges = []
    for cells in sample.levels:
        turn = sample.turn(cells.level)
        edges.append(dilate(crowded(cells, turn), TEST_REACH, turn) * cells.width)
    return np.concatenate(edges)


def reduce_model(sample: Sample, panels: Panels, nodes: Floats, masses: Floats) -> Model:
    """`nodes` and `masses` are those of `panels`, sorted, and rounded if the sample was."""
    masses = masses / masses.sum()
    cells = cell_moments(nodes, sample.cells.level, counts=masses)
    cdf = np.concatenate(([0.0], np.cumsum(panels.masses.sum(axis=1).clip(min=0))))
    return Model(
        pyramid(cells, sample.levels[-1].level), nodes, masses, panels.edges, cdf / cdf[-1]
    )
