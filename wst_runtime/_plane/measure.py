"""Measure a group: fit a Gaussian on sloping ground to the nodes about it, and count its excess."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from wst_generated import plane
from wst_runtime._plane.grid import OCTAVE_SCALES, SPLINE_NODES, scale_of
from wst_runtime._plane.scene import Region, Scene
from wst_runtime._types import Floats

_FIT_RADIUS = 3.0  # in scales: over four widths of a round group
_APERTURE = 3.0  # in widths: within it points are counted, and beyond it the Gaussian's wings
_WIDEST = {
    False: 1.0,
    True: 2.0,
}  # in scales, by whether it stands alone. A round group is 0.7 wide
_WIDENINGS = 2  # times that this radius may double, for a group that is long
_SPLINE_VARIANCE = SPLINE_NODES / 12  # what the nodes add to a squared width
# This rule is exact for the product of a Gaussian and a wavelet of any degree allowed.
_NODES, _WEIGHTS = hermegauss(6)
_GAUSS_NODES = np.reshape(np.meshgrid(_NODES, _NODES), (2, -1))
_GAUSS_WEIGHTS = np.outer(_WEIGHTS, _WEIGHTS).ravel()


@dataclass(frozen=True, eq=False)
class Group:
    """In internal coordinates. The excess is negative for a gap."""

    centre: Floats
    covariance: Floats
    mass: float
    """That of the fitted Gaussian."""
    excess: float
    excess_error: float

    def on_nodes(self, places: Floats, step: float) -> Floats:
        """What the fitted Gaussian puts on nodes that are `step` apart."""
        covariance = self.covariance / step**2 + _SPLINE_VARIANCE * np.eye(2)
        offset = (places - self.centre[:, None]) / step
        squares = np.sum(offset * np.linalg.solve(covariance, offset), axis=0)
        return self.mass * np.exp(-squares / 2) / (2 * np.pi * np.sqrt(np.linalg.det(covariance)))

    def wavelet_sum(self, place: Floats, scale: float) -> float:
        """What the fitted Gaussian adds to the wavelet's sum at a place."""
        width, offset = scale / plane.DILATION, self.centre - place
        if np.hypot(*offset) > plane.REACH * (scale + np.sqrt(self.covariance.trace())):
            return 0.0
        # The wavelet is a polynomial times a Gaussian, and two Gaussians multiply to a third.
        joint = np.linalg.inv(self.covariance + width**2 * np.eye(2))
        root = np.linalg.cholesky(width**2 * self.covariance @ joint)
        nodes = (width**2 * joint @ offset)[:, None] + root @ _GAUSS_NODES
        t = np.hypot(*nodes) / scale
        exponent = (plane.DILATION * t) ** 2 / 2 - offset @ joint @ offset / 2
        mean = _GAUSS_WEIGHTS @ (plane.psi(t) * np.exp(np.minimum(exponent, 700)))
        return float(self.mass * width**2 * np.sqrt(np.linalg.det(joint)) * mean / (2 * np.pi))


def measure(scene: Scene, peak: np.void, others: Sequence[Group], alone: bool) -> Group:
    """The Gaussians of the `others` are part of the ground.

    A group that stands `alone` may turn out longer than its scale suggests. Any other is held to
    its scale and to within a node of its peak, or the fit would run off to what it lies on.
    """
    index, place, total = int(peak["index"]), peak["place"], float(peak["total"])
    core = plane.LOBE * scale_of(index)
    covariance = np.eye(2) * (core / 2) ** 2
    group = Group(place, covariance, 1.0, 0.0, 0.0)
    group = Group(place, covariance, total / group.wavelet_sum(place, scale_of(index)), 0.0, 0.0)
    leeway = core / 2 if alone else 2.0 ** (index // OCTAVE_SCALES)
    for wider in range(
        index,
        min(index + alone * _WIDENINGS * OCTAVE_SCALES + 1, scene.indices.stop),
        OCTAVE_SCALES,
    ):
        group = _fit(scene, wider, place, leeway, group, others, _WIDEST[alone])
        if np.linalg.eigvalsh(group.covariance)[1] < (_FIT_RADIUS * scale_of(wider) / 2) ** 2:
            break
    return group


def _fit(
    scene: Scene,
    index: int,
    place: Floats,
    leeway: float,
    guess: Group,
    others: Sequence[Group],
    widest: float,
) -> Group:
    """By least squares, in units of the scale. The centre stays within `leeway` of the place."""
    from scipy.optimize import least_squares

    scale, nodes = scale_of(index), scale_of(index % OCTAVE_SCALES)
    region = Region.around(scene, index, place, int(np.ceil(_FIT_RADIUS * nodes)))
    # Nodes beside a bound have lost what the splines spread beyond it.
    used = (region.distances(place) <= _FIT_RADIUS * scale) & (
        region.to_bounds() >= 2 * region.step
    )
    x = (np.array(np.meshgrid(*region.axes, indexing="ij"))[:, used] - place[:, None]) / scale
    unit = guess.mass / nodes**2  # so that every parameter is of order one, whatever the sign
    known = sum(other.on_nodes(x * scale + place[:, None], region.step) for other in others) / unit
    counts, variance = region.net_nodes()[used] / unit - known, region.net_nodes(2)[used] / unit**2
    blur, shift = _SPLINE_VARIANCE / nodes**2, leeway / scale

    def gaussian(p: Floats) -> tuple[Floats, Floats, Floats]:
        """Its values, their derivatives by p[:6], and the squared distances in widths."""
        root = np.array([[p[3], 0], [p[5], p[4]]])
        inverse = np.linalg.inv(root @ root.T + blur * np.eye(2))
        offset = x - p[1:3, None]
        pull = inverse @ offset
        squares = np.sum(offset * pull, axis=0)
        shape = np.exp(-squares / 2) * np.sqrt(np.linalg.det(inverse)) / (2 * np.pi)
        along, trace = root.T @ pull, inverse @ root
        widths = [pull[i] * along[j] - trace[i, j] for i, j in ((0, 0), (1, 1), (1, 0))]
        return (
            p[0] * shape,
            np.array([shape, *(p[0] * shape * np.array([*pull, *widths]))]).T,
            squares,
        )

    ground = np.array([np.ones(len(counts)), *x]).T
    root = np.linalg.cholesky(guess.covariance) / scale
    low = np.array([0, -shift, -shift, 1e-3, 1e-3, -widest, -np.inf, -np.inf, -np.inf])
    high = np.array([np.inf, shift, shift, widest, widest, widest, np.inf, np.inf, np.inf])
    if scene.control is None and unit > 0:
        low[6] = -np.mean(known)  # a density is not negative
    start = [
        1,
        *(guess.centre - place) / scale,
        *np.diag(root),
        root[1, 0],
        np.median(counts),
        0,
        0,
    ]
    fit = least_squares(
        lambda p: gaussian(p)[0] + ground @ p[6:] - counts,
        np.clip(start, low, high),
        lambda p: np.hstack((gaussian(p)[1], ground)),
        (low, high),
        ftol=1e-5,
        max_nfev=40,
    )
    p, free = fit.x, fit.active_mask == 0
    inside = gaussian(p)[2] <= _APERTURE**2
    if p[0] <= fit.fun[inside].sum() / nodes**2:  # a neighbour outweighs the group
        inside[:] = False
    excess = p[0] * nodes**2 - fit.fun[inside].sum()
    # The excess is linear in the counts, to first order: directly, and through the parameters.
    gradient = np.eye(len(p))[0] * nodes**2 - fit.jac[inside].sum(axis=0)
    influence = inside + gradient[free] @ np.linalg.pinv(fit.jac[:, free])
    root = np.array([[p[3], 0], [p[5], p[4]]]) * scale
    return Group(
        place + p[1:3] * scale,
        root @ root.T,
        float(p[0] * guess.mass),
        float(excess * unit),
        float(np.sqrt(influence**2 @ variance) * abs(unit)),
    )
