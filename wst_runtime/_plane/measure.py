"""Measure a group: fit its profile to the nodes about it, and count its excess.

The ground is the reference if there is one, and otherwise a quadratic that is fitted too.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter

from wst_generated import plane
from wst_runtime._plane.grid import OCTAVE_SCALES, scale_of
from wst_runtime._plane.group import DEVIATES, SHARES, SPLINE_VARIANCE, Group
from wst_runtime._plane.region import Region
from wst_runtime._plane.scene import Scene
from wst_runtime._types import Floats

_FIT_RADIUS = 3.0  # in scales
_LEAST_REACH = 5.0  # in the group's extents: a fit that reaches less far is repeated twice as wide
_MOST_WIDENINGS = 3
_CHANCE_MISFIT = 16  # of χ²: noise seldom lets a profile's seven parameters gain more
_PROFILE_ERROR = 0.1  # of a group's amplitude: what the profile may miss, however strong it is
_NEGLIGIBLE_BEYOND = 6  # in a group's extents
_APERTURE = 3.0  # in widths: within it points are counted, and beyond it the profile's wings
_WIDEST_ALONE, _WIDEST_HELD = 1.5, 1.0  # in scales. A round Gaussian group is 0.7 wide
_NARROWEST = 1e-2  # in nodes
_WINGS_RANGE = (1e-6, 0.6)
_FIRST_WINGS = 0.02  # at zero, the slope by the wings would be a ratio of two zeros
_USUAL_WINGS = 0.15  # the deviation of a prior, which keeps noise from passing for wings
_LEAST_VARIANCE = 0.1  # of the mean over the nodes, so that empty ones do not decide the fit
_GROUND_POWERS = ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2))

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

    nodes = _Nodes.about(scene, index, peak["place"], others)
    group = _fit(nodes, guess, leeway, widest_at(index))
    while not _sees_whole(index, group) and index + OCTAVE_SCALES <= last:
        wider_nodes = _Nodes.about(scene, index + OCTAVE_SCALES, peak["place"], others)
        wider = _fit(wider_nodes, group, leeway, widest_at(index + OCTAVE_SCALES))
        if has_run_off(nodes, group, wider):
            break
        index, nodes, group = index + OCTAVE_SCALES, wider_nodes, wider
    return replace(group, fitted_at=index)


def has_run_off(nodes: "_Nodes", narrower: Group, wider: Group) -> bool:
    """Return whether a wider fit is clearly worse on the nodes of the last one.

    This is for a group on a hump, whose wings would otherwise take in the hump.
    """
    best = nodes.misfit(narrower)
    signal = nodes.misfit(replace(narrower, mass=0.0)) - best
    return nodes.misfit(wider) - best > _CHANCE_MISFIT + _PROFILE_ERROR**2 * signal


def _sees_whole(index: int, group: Group) -> bool:
    """Return whether a fit at this scale reaches far enough for a group."""
    return _LEAST_REACH * group.extent < _FIT_RADIUS * scale_of(index)


@dataclass(frozen=True, eq=False)
class _Nodes:
    """The nodes to which a group is fitted."""

    place: Floats
    step: float
    offsets: Floats
    """Rows of x and y from `place`, in steps."""
    counts: Floats
    """The net weight at each node, less what the other groups put there."""
    variances: Floats
    noise: Floats
    """The standard deviation by which the fit weighs each node."""
    seen: Floats
    """The share of each node's area that lies within the bounds and the footprint."""
    ground: Floats
    """An array [node, term] of the ground's polynomial, which has no term against a reference."""
    least_ground: float
    room: Floats
    """The offsets of the bounds from `place`, in steps: an array [lower or upper, axis]."""

    @property
    def parameters(self) -> int:
        """The number of parameters of the profile and the ground."""
        return _GROUND + self.ground.shape[1]

    def misfit(self, group: Group) -> float:
        """Return χ² for a group's profile on the ground that suits it best."""
        x, y = self.place[:, None] + self.offsets * self.step
        left = (self.counts - group.on_nodes(x, y, self.step) * self.seen) / self.noise
        terms = self.ground * (self.seen / self.noise)[:, None]
        return float(np.sum((left - terms @ np.linalg.lstsq(terms, left)[0]) ** 2))

    @staticmethod
    def about(scene: Scene, index: int, place: Floats, others: Sequence[Group]) -> "_Nodes":
        """Return the nodes within the radius of a fit at this scale."""
        radius, scale_in_nodes = _FIT_RADIUS * scale_of(index), scale_of(index % OCTAVE_SCALES)
        region = Region.around(scene, index, place, int(np.ceil(_FIT_RADIUS * scale_in_nodes)))
        used = region.distances(place) <= radius
        x, y = np.array(np.meshgrid(*region.axes, indexing="ij"))[:, used]
        known, seen = np.zeros(len(x)), region.seen[used]
        for other in others:
            if np.hypot(*(other.centre - place)) < radius + _NEGLIGIBLE_BEYOND * other.extent:
                known += other.on_nodes(x, y, region.step)
        smoothed = gaussian_filter(region.square_nodes, scale_in_nodes / 2)[used]
        offsets = np.array([x, y]) - place[:, None]
        ground = np.prod((offsets.T[:, None] / radius) ** np.array(_GROUND_POWERS), axis=2)
        return _Nodes(
            place=place,
            step=region.step,
            offsets=offsets / region.step,
            counts=region.net_nodes[used] - known * seen,
            variances=region.square_nodes[used],
            noise=np.sqrt(smoothed + _LEAST_VARIANCE * max(smoothed.mean(), 1 / len(x))),
            seen=seen,
            ground=ground[:, :0] if scene.has_reference else ground,
            least_ground=-known.mean(),
            room=(scene.bounds.T - place) / region.step,
        )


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


def _limits(nodes: _Nodes, sign: float, leeway: float, widest: float) -> tuple[Floats, Floats]:
    """Return the least and the greatest value of each parameter."""
    low, high = np.outer((-1, 1), np.full(nodes.parameters, np.inf))
    if sign > 0:
        low[_MASS], low[_LEVEL] = 0, nodes.least_ground  # a density is not negative
    else:
        high[_MASS] = 0
    low[_CENTRE], high[_CENTRE] = nodes.room.clip(-leeway / nodes.step, leeway / nodes.step)
    low[_ROOT], high[_ROOT] = (_NARROWEST, _NARROWEST, -widest / nodes.step), widest / nodes.step
    low[_WINGS], high[_WINGS] = _WINGS_RANGE
    return low, high


def _start(nodes: _Nodes, guess: Group) -> Floats:
    """Return the parameters of a group on level ground."""
    root, start = np.linalg.cholesky(guess.covariance) / nodes.step, np.zeros(nodes.parameters)
    start[_MASS], start[_CENTRE] = guess.mass, (guess.centre - nodes.place) / nodes.step
    start[_ROOT], start[_WINGS] = (*np.diag(root), root[1, 0]), max(guess.wings, _FIRST_WINGS)
    start[_LEVEL] = np.median(nodes.counts)
    return start


def _fit(nodes: _Nodes, guess: Group, leeway: float, widest: float) -> Group:
    """Fit by weighted least squares. The centre stays within `leeway` of the place."""
    from scipy.optimize import least_squares

    prior = np.eye(nodes.parameters)[_WINGS] / _USUAL_WINGS
    slopes = np.empty(
        (len(nodes.counts), nodes.parameters)
    )  # of the model, at the last parameters tried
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
    excess, error = _count(nodes, p, fit.fun, fit.jac, free=fit.active_mask == 0)
    centre = nodes.place + p[_CENTRE] * nodes.step
    return Group(centre, root @ root.T, float(p[_MASS]), float(p[_WINGS]), excess, error)


def _count(
    nodes: _Nodes, p: Floats, misfit: Floats, jacobian: Floats, free: np.ndarray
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
    gradient = np.eye(nodes.parameters)[_MASS] - (nodes.noise * in_core) @ jacobian[:-1]
    gradient[:_GROUND] -= unseen
    sizes = np.maximum(np.linalg.norm(jacobian[:, free], axis=0), np.finfo(float).tiny ** 0.5)
    through_fit = (gradient[free] / sizes) @ np.linalg.pinv(jacobian[:, free] / sizes)
    influence = in_core + through_fit[:-1] / nodes.noise
    return float(mass + residuals[in_core].sum()), float(np.sqrt(influence**2 @ nodes.variances))
