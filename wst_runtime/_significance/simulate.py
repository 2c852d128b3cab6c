"""Monte Carlo: repeat the whole search on samples drawn from the null, and rank the result."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from wst_runtime._engine.cells import reduce_points, with_mean_weight_one
from wst_runtime._engine.model import Model, needed_edges, reduce_model
from wst_runtime._engine.quadrature import integrate, rule_from_cdf
from wst_runtime._engine.sample import Sample
from wst_runtime._progress import tracked
from wst_runtime._settings import Settings
from wst_runtime._significance.search import Search, search
from wst_runtime._types import Floats

_RANK_ROUNDOFF = 1e-12  # relative: keeps a whole number of trials from being rounded down

Refit = Callable[[Floats, Floats], Model | None]
"""A function from sorted points and their masses to the model that fits them, or else None."""


@dataclass(frozen=True, eq=False)
class Draw:
    """Sorted points in internal coordinates, each of which occurs `counts` times."""

    x: Floats
    weights: Floats | None
    counts: Floats

    @property
    def masses(self) -> Floats:
        """The total weight at each of `x`."""
        return self.counts if self.weights is None else self.counts * self.weights


_Sampler = Callable[[np.random.Generator], Draw]


@dataclass(frozen=True, eq=False)
class Ranking:
    """The analytic log FAPs that simulated searches gave, in increasing order."""

    simulated: Floats

    def log_fap(self, analytic: Floats | float) -> Floats:
        """Return the simulated log FAP that goes with an analytic one.

        The observed search counts as one of the trials, so the FAP is never zero.
        """
        as_extreme = np.searchsorted(self.simulated, analytic, side="right")
        return np.log((as_extreme + 1) / (len(self.simulated) + 1))

    def threshold(self, fap: float) -> float:
        """Return the largest analytic log FAP whose simulated FAP is at most `fap`."""
        allowed = int(fap * (len(self.simulated) + 1) * (1 + _RANK_ROUNDOFF)) - 1
        return float(np.nextafter(self.simulated[allowed], -np.inf))


def simulate(
    observed: Search,
    weighted_points: tuple[Floats, Floats] | None,
    refit: Refit | None,
    settings: Settings,
    rng: np.random.Generator,
    progress: bool,
) -> Ranking:
    """Repeat a search on samples drawn from its null model or, with none, from a smooth fit.

    `weighted_points` are the sorted points and their weights, if the sample has weights. `refit`,
    if given, fits the model anew to each sample.
    """
    sample = observed.grid.sample
    model = smooth_fit(sample) if observed.model is None else observed.model
    if weighted_points is None:
        draw = _unweighted_sampler(sample, model)
    else:
        draw = _weighted_sampler(sample, model, *weighted_points)

    def trial() -> float:
        points = draw(rng)
        null = model if refit is None else refit(points.x, points.masses)
        if null is None:  # a sample that cannot be fitted counts as the most extreme
            return -np.inf
        drawn = _reduced(sample, points)
        return search(drawn, null, settings, window=observed.window, rough=True).log_fap

    return _rank(trial, settings, progress)


def permute(
    observed: Search, pooled: Draw, settings: Settings, rng: np.random.Generator, progress: bool
) -> Ranking:
    """Deal the pooled values, each with its weight, to a sample and a control of the same sizes."""
    sample, control = observed.grid.sample, observed.control
    assert control is not None
    counts = pooled.counts.astype(np.int64)

    def trial() -> float:
        dealt = rng.multivariate_hypergeometric(counts, sample.n)
        first = _reduced(sample, replace(pooled, counts=dealt * 1.0))
        second = _reduced(control, replace(pooled, counts=pooled.counts - dealt))
        dealt_search = search(
            first, None, settings, control=second, window=observed.window, rough=True
        )
        return dealt_search.log_fap

    return _rank(trial, settings, progress)


def _rank(trial: Callable[[], float], settings: Settings, progress: bool) -> Ranking:
    """Run a trial as often as the settings ask, and return the log FAPs in order."""
    trials = tracked(range(settings.simulations), "Simulating", progress)
    return Ranking(np.sort([trial() for _ in trials]))


def _reduced(like: Sample, points: Draw) -> Sample:
    """Return the drawn points as a sample with the size, the axis and the scales of `like`."""
    hit = points.counts > 0
    weights = None if points.weights is None else points.weights[hit]
    reduced = reduce_points(points.x[hit], like.cells.level, weights, points.counts[hit])
    cells, weight_means = with_mean_weight_one(*reduced, like.n)
    return replace(like, cells=cells, weight_means=weight_means)


def smooth_fit(sample: Sample) -> Model:
    """Return a model whose cdf is a monotone cubic through a few quantiles of the sample.

    So rough a fit will do, as the scores hardly depend on the density.
    """
    from scipy.interpolate import PchipInterpolator

    cells = sample.cells
    through = np.cumsum(cells.count)
    inner_knots = round(sample.n ** (1 / 3))
    ranks = np.linspace(0, through[-1], inner_knots + 2)[1:]
    # Each piece of the cubic ends with the cell in which its rank is reached.
    last = np.unique(np.searchsorted(through, ranks).clip(max=len(through) - 1))
    knots = np.append(cells.index[0], cells.index[last] + 1) * cells.width
    if sample.periodic:
        knots[[0, -1]] = 0, 1
    curve = PchipInterpolator(knots, np.append(0, np.cumsum(cells.mass)[last]))
    low, high = np.clip(knots[[0, -1]], *sample.bounds)
    edges = np.unique(np.append(needed_edges(sample), knots).clip(low, high))
    panels = integrate(rule_from_cdf(curve), edges)
    return reduce_model(sample, panels, panels.nodes.ravel(), panels.masses.ravel())


def _chances(masses: Floats) -> Floats:
    """Return chances in proportion to the masses, of which a negative one counts as zero."""
    positive = np.maximum(masses, 0)
    return positive / positive.sum()


def _unweighted_sampler(sample: Sample, model: Model) -> _Sampler:
    """Return a function that draws a sample without weights from the model.

    It draws how many points fall on each of the model's nodes, so the cost does not grow with N.
    """
    chances = _chances(model.masses)

    def draw(rng: np.random.Generator) -> Draw:
        counts = rng.multinomial(sample.n, chances)
        hit = counts > 0
        return Draw(model.nodes[hit], None, counts[hit] * 1.0)

    return draw


def _weighted_sampler(sample: Sample, model: Model, x: Floats, weights: Floats) -> _Sampler:
    """Return a function that draws a sample with weights from the model.

    It thins the model by the selection that the weights imply, in groups of about √N neighbouring
    points. A drawn point takes the weight of a random point of its group.
    """
    size = round(np.sqrt(len(x)))
    starts = np.arange(0, len(x) - size + 1, size)
    sizes = np.diff(starts, append=len(x))
    weights = weights / weights.max()
    selection = sizes / np.add.reduceat(weights, starts)  # the inverse of each group's mean weight
    group_of_node = np.searchsorted(x[starts[1:]], model.nodes)
    chances = _chances(model.masses * selection[group_of_node])

    def draw(rng: np.random.Generator) -> Draw:
        nodes = np.repeat(np.arange(len(chances)), rng.multinomial(sample.n, chances))
        groups = group_of_node[nodes]
        donors = starts[groups] + rng.integers(sizes[groups])
        return Draw(model.nodes[nodes], weights[donors], np.ones(len(nodes)))

    return draw
