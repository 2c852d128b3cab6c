"""A ground: a model that was fitted to the sample, but for the stretches of its lines."""

from dataclasses import dataclass, replace

import numpy as np

from wst_generated.fitted import parameter_variance
from wst_runtime._engine.absorption import FitEquations, combine, with_scores
from wst_runtime._engine.cells import cell_moments, pyramid
from wst_runtime._engine.model import Model
from wst_runtime._engine.sample import Sample
from wst_runtime._reference.masks import NO_MASKS, Masks
from wst_runtime._types import Floats


@dataclass(frozen=True, eq=False)
class FittedGround:
    """A fitted family or a smooth ground, with what is needed to allow for its fit."""

    model: Model
    """Its masses are shares of the whole sample, and the ends of `lines` are among its edges."""
    equations: FitEquations
    lines: Masks = NO_MASKS
    """The stretches that the fit left out, across which the ground runs on."""
    beyond: Masks = NO_MASKS
    """The stretches to which the ground does not reach, and which are not searched."""

    def share_in(self, masks: Masks) -> float:
        """Return the share of the ground that lies in some masks."""
        model = self.model
        return float(model.masses[masks.hold(model.nodes)].sum() / model.masses.sum())

    def under(self, masks: Masks, sample: Sample) -> tuple[float, float]:
        """Return the ground's weight in some masks, and the standard error of its logarithm."""
        nodes, masses = self.model.nodes, self.model.masses.clip(min=0)
        inside = np.where(masks.hold(nodes), masses, 0.0)
        if not inside.any():
            return 0.0, np.inf
        squares, combinations = combine(nodes, masses, sample, self.equations)
        slopes = self.equations.scores @ inside @ combinations / inside.sum()
        variance = slopes**2 @ parameter_variance(squares, sample.n)
        return float(sample.n * inside.sum()), float(np.sqrt(variance))

    def against(self, sample: Sample, *, with_lines: bool) -> tuple[Sample, Model]:
        """Return the sample and the fitted model to search, with the lines or cut out of both."""
        left_out = self.beyond if with_lines else self.beyond | self.lines
        searched, weight_factor = left_out.cut_from(sample)
        model = scaled(self.model, weight_factor * sample.n / searched.n, left_out)
        equations = replace(self.equations, say=self.equations.say / weight_factor)
        return searched, with_scores(model, searched, equations)


def scaled(model: Model, factor: float, left_out: Masks = NO_MASKS) -> Model:
    """Return a model with its mass times a factor, and with none in the stretches left out."""
    masses = np.where(left_out.hold(model.nodes), 0.0, factor * model.masses)
    middles = (model.edges[1:] + model.edges[:-1]) / 2
    in_panels: Floats = np.where(left_out.hold(middles), 0.0, factor * np.diff(model.cdf))
    cells = cell_moments(model.nodes, model.levels[0].level, counts=masses)
    levels = pyramid(cells, model.levels[-1].level)
    return Model(levels, model.nodes, masses, model.edges, np.append(0, np.cumsum(in_panels)))
