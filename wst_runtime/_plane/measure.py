"""Measure a group: fit its profile to the nodes about it, and count its excess.

The ground is the reference if there is one, and otherwise a quadratic that is fitted too.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wst_generated import plane
from wst_runtime._plane.fit_nodes import FIT_RADIUS, FitNodes
from wst_runtime._plane.grid import OCTAVE_SCALES, scale_of
from wst_runtime._plane.group import DEVIATES, SHARES, SPLINE_VARIANCE, Group
from wst_runtime._plane.scene import Scene
from wst_runtime._types import Floats

_LEAST_REACH = 5.0  # in the group's extents: a fit that reaches less far is repeated twice as wide
_MOST_WIDENINGS = 3
_CHANCE_MISFIT = 16  # of χ²: noise seldom lets a profile's seven parameters gain more
_PROFILE_ERROR = 0.1  # of a group's amplitude: what the profile may miss, however strong it is
_APERTURE = 3.0  # in widths: within it points are counted, and beyond it the profile's wings
_WIDEST_ALONE, _WIDEST_HELD = 1.5, 1.0  # in scales. A round Gaussian group is 0.7 wide
_NARROWEST = 1e-2  # in nodes
_WINGS_RANGE = (1e-6, 0.6)
_FIRST_WINGS = 0.02  # at zero, the slope by the wings would be a ratio of two zeros
_USUAL_WINGS = 0.15  # the deviation of a prior, which keeps noise from passing for wings

# The places of the parameters, in nodes. The root is the covariance's Cholesky factor: xx, yy, yx.
_MASS, _CENTRE, _ROOT, _WINGS, _GROUND = 0, np.s_[1:3], np.s_[3:6], 6, 7
_LEVEL = np.s_[_GROUND : _GROUND + 1]  # the ground's constant term, if it has one


def first_guess(scene: Scene, peak: np.void) -> Group:
    """Return the round Gaussian that a peak at a group's own scale suggests."""
    place, scale = peak["place"], scale_of(peak["index"])
    unit = Group(place, np.eye(2) * (plane.LOBE * scale) ** 2 / 2, mass=1.0)
    return replace(unit, mass=peak["total"] / unit.kernel_sum(scene.probe.kernel, place, scale))


def share_of(scene: Scene, group: Group, peak: np.void) -> float:
    """Return the share of a peak's sum that a group's profile would give."""
    kernel_sum = group.kernel_sum(scene.probe.kernel, peak["place"], scale_of(peak["index"]))
    return kernel_sum / float(peak["total"])


def fit_reaches(group: Group, other: Group) -> bool:
    """Return whether the fit of one group may depend on another."""
    distance = np.hypot(*(group.centre - other.centre))
    return bool(distance < _LEAST_REACH * group.extent + _APERTURE * other.extent)


def measure(
    scene: Scene, peak: np.void, guess: Group, others: Sequence[Group], alone: bool
) -> Group:
    """Return the group at a peak. The profiles of the `others` are part of its ground.

    A group that stands `alone` may turn out longer than its scale suggests. Any other is held to
    its scale and to within a node of its peak, or the fit would run off to what it lies on.
    """
    own = int(peak["index"])
    leeway = plane.LOBE * scale_of(own) / 2 if alone else 2.0 ** (own // OCTAVE_SCALES)
    last = min(own + _MOST_WIDENINGS * OCTAVE_SCALES, scene.indices[-1])
    index = min(own + OCTAVE_SCALES, last) if guess.fitted_at is None else guess.fitted_at

    def widest_at(index: int) -> float:
        return _WIDEST_ALONE * scale_of(index) if alone else _WIDEST_HELD * scale_of(own)

    nodes = FitNodes.about(scene, index, peak["place"], others)
    group = _fit(nodes, guess, leeway, widest_at(index))
    while not _sees_whole(index, group) and index + OCTAVE_SCALES <= last:
        wider_nodes = FitNodes.about(scene, index + OCTAVE_SCALES, peak["place"], others)
        wider = _fit(wider_nodes, group, leeway, widest_at(index + OCTAVE_SCALES))
        if has_run_off(nodes, group, wider):
            break
        index, nodes, group = index + OCTAVE_SCALES, wider_nodes, wider
    return replace(group, fitted_at=index)


def has_run_off(nodes: FitNodes, narrower: Group, wider: Group) -> bool:
    """Return whether a wider fit is clearly worse on the nodes of the last one.

    This is for a group on a hump, whose wings would otherwise take in the hump.
    """
    best = nodes.misfit(narrower)
    signal = nodes.misfit(replace(narrower, mass=0.0)) - best
    return nodes.misfit(wider) - best > _CHANCE_MISFIT + _PROFILE_ERROR**2 * signal


def _sees_whole(index: int, group: Group) -> bool:
    """Return whether a fit at this scale reaches far enough for a group."""
    return _LEAST_REACH * group.extent < FIT_RADIUS * scale_of(index)


def _parameters(nodes: FitNodes) -> int:
    """Return the number of parameters of a profile and of its ground."""
    return _GROUND + nodes.ground.shape[1]


def _root(p: Floats) -> Floats:
    """Return the Cholesky factor that these parameters hold."""
    xx, yy, yx = p[_ROOT]
    return np.array([[xx, 0], [yx, yy]])


def _profile_slopes(p: Floats, offsets: Floats) -> Floats:
    """Return the derivatives [node, parameter] of the profile. The first is its unit shape."""
    root, scatter = _root(p), np.sqrt(p[_WINGS])
    factors = np.exp(2 * scatter * DEVIATES)
    inverse = np.linalg.inv(factors[:, None, None] * (root @ root.T) + SPLINE_VARIANCE * np.eye(2))
    offset = offsets - p[_CENTRE, None]
    pull = inverse @ offset  # an array [Gaussian of the mixture, axis, node]
    heights = SHARES * np.sqrt(np.linalg.det(inverse)) / (2 * np.pi)
    parts = heights[:, None] * np.exp(-np.sum(offset * pull, axis=1) / 2)

    along, trace, scaled = root.T @ pull, inverse @ root, parts * factors[:, None]
    by_root = [
        scaled * (pull[:, i] * along[:, j] - trace[:, i, j, None])
        for i, j in ((0, 0), (1, 1), (1, 0))
    ]
    by_log_width = np.tensordot(p[_ROOT], by_root, 1)
    by_wings = DEVIATES[:, None] * by_log_width / (2 * scatter)
    slopes = np.sum([parts * pull[:, 0], parts * pull[:, 1], *by_root, by_wings], axis=1)
    return np.vstack((parts.sum(axis=0), p[_MASS] * slopes)).T


def _limits(nodes: FitNodes, sign: float, leeway: float, widest: float) -> tuple[Floats, Floats]:
    """Return the least and the greatest value of each parameter."""
    low, high = np.outer((-1, 1), np.full(_parameters(nodes), np.inf))
    if sign > 0:
        low[_MASS], low[_LEVEL] = 0, nodes.least_ground  # a density is not negative
    else:
        high[_MASS] = 0
    low[_CENTRE], high[_CENTRE] = nodes.room.clip(-leeway / nodes.step, leeway / nodes.step)
    low[_ROOT], high[_ROOT] = (_NARROWEST, _NARROWEST, -widest / nodes.step), widest / nodes.step
    low[_WINGS], high[_WINGS] = _WINGS_RANGE
    return low, high


def _start(nodes: FitNodes, guess: Group) -> Floats:
    """Return the parameters of a group on level ground."""
    root, start = np.linalg.cholesky(guess.covariance) / nodes.step, np.zeros(_parameters(nodes))
    start[_MASS], start[_CENTRE] = guess.mass, (guess.centre - nodes.place) / nodes.step
    start[_ROOT], start[_WINGS] = (*np.diag(root), root[1, 0]), max(guess.wings, _FIRST_WINGS)
    start[_LEVEL] = np.median(nodes.counts)
    return start


def _fit(nodes: FitNodes, guess: Group, leeway: float, widest: float) -> Group:
    """Fit by weighted least squares. The centre stays within `leeway` of the place."""
    from scipy.optimize import least_squares

    prior = np.eye(_parameters(nodes))[_WINGS] / _USUAL_WINGS
    # These are the model's derivatives at the last parameters that were tried.
    slopes = np.empty((len(nodes.counts), _parameters(nodes)))
    slopes[:, _GROUND:] = nodes.ground * nodes.seen[:, None]

    def misfit(p: Floats) -> Floats:
        slopes[:, :_GROUND] = _profile_slopes(p, nodes.offsets) * nodes.seen[:, None]
        model = p[_MASS] * slopes[:, _MASS] + slopes[:, _GROUND:] @ p[_GROUND:]
        return np.append((model - nodes.counts) / nodes.noise, prior @ p)

    def jacobian(_: Floats) -> Floats:
        return np.vstack((slopes / nodes.noise[:, None], prior))

    limits = _limits(nodes, guess.mass, leeway, widest)
    start = np.clip(_start(nodes, guess), *limits)
    fit = least_squares(misfit, start, jacobian, limits, ftol=1e-3, x_scale="jac", max_nfev=25)
    p, root = fit.x, _root(fit.x) * nodes.step
    responses = _responses(fit.jac, free=fit.active_mask == 0)
    excess, error = _count(nodes, p, fit.fun, fit.jac, responses)
    moves = responses[_CENTRE, :-1] * np.sqrt(nodes.variances) / nodes.noise * nodes.step
    return Group(
        centre=nodes.place + p[_CENTRE] * nodes.step,
        covariance=root @ root.T,
        mass=float(p[_MASS]),
        wings=float(p[_WINGS]),
        excess=excess,
        excess_error=error,
        centre_covariance=moves @ moves.T,
        is_held=bool(
            fit.active_mask[_CENTRE].any() or (np.abs(p[_ROOT]) > 0.99 * limits[1][_ROOT]).any()
        ),
    )


def _responses(jacobian: Floats, free: np.ndarray) -> Floats:
    """Return [parameter, residual] how the fit moves with each. Only the `free` parameters do."""
    responses = np.zeros(jacobian.T.shape)
    sizes = np.maximum(np.linalg.norm(jacobian[:, free], axis=0), np.finfo(float).tiny ** 0.5)
    responses[free] = np.linalg.pinv(jacobian[:, free] / sizes) / sizes[:, None]
    return responses


def _count(
    nodes: FitNodes, p: Floats, misfit: Floats, jacobian: Floats, responses: Floats
) -> tuple[float, float]:
    """Return the excess and its error: the profile's seen mass, and what it misses in the core."""
    root, offset = _root(p), nodes.offsets - p[_CENTRE, None]
    blurred = root @ root.T + SPLINE_VARIANCE * np.eye(2)
    in_core = np.sum(offset * np.linalg.solve(blurred, offset), axis=0) <= _APERTURE**2
    residuals = -misfit[:-1] * nodes.noise
    unseen = (1 - nodes.seen) @ _profile_slopes(p, nodes.offsets)
    mass = p[_MASS] * (1 - unseen[_MASS])
    if mass * (mass + residuals[in_core].sum()) <= 0:  # a neighbour outweighs the group
        in_core[:] = False

    # The excess is linear in the counts, to first order: directly, and through the parameters.
    gradient = np.eye(_parameters(nodes))[_MASS] - (nodes.noise * in_core) @ jacobian[:-1]
    gradient[:_GROUND] -= unseen
    through_fit = gradient @ responses
    influence = in_core + through_fit[:-1] / nodes.noise
    return float(mass + residuals[in_core].sum()), float(np.sqrt(influence**2 @ nodes.variances))
