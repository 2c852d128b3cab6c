"""Count the part of a group that stands above the ring around it, which gives a lower bound."""

from wst_runtime._features.excess import Excess
from wst_runtime._plane.fit_nodes import FitNodes
from wst_runtime._plane.group import SPLINE_VARIANCE, Group

_APERTURES = (1.0, 1.5, 2.0, 3.0)  # in the ellipse's deviations
_RING = 1.6  # the outer radius of the ring that gives an aperture's ground, over the inner
_FEWEST_NODES = 2.0  # that were seen, in such a ring


def count_over_ring(nodes: FitNodes, group: Group, sign: int) -> Excess | None:
    """Return the count in the best aperture, less the level of the ring around it.

    The group's own wings raise that level, so the count is of a part of it.
    """
    x, y = nodes.points
    distances, counts = group.distances(x, y, SPLINE_VARIANCE * nodes.step**2), []
    for radius in _APERTURES:
        inside = distances < radius
        ring = ~inside & (distances < _RING * radius)
        if nodes.seen @ ring > _FEWEST_NODES:
            weights = inside - ring * (nodes.seen @ inside) / (nodes.seen @ ring)
            variance = max(float(nodes.covariance(weights[None])[0, 0]), 1.0)
            points = min(weights @ nodes.counts, inside @ nodes.present)
            counts.append(Excess(float(points), variance**0.5))
    return max(counts, key=lambda count: sign * count.points - count.error, default=None)
