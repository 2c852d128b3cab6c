"""A group's profile as the seven parameters of a fit, in units of nodes, and its derivatives."""

import numpy as np

from wst_runtime._plane.group import DEVIATES, SHARES, SPLINE_VARIANCE, Group
from wst_runtime._types import Floats

# The places of the parameters. The root is the covariance's Cholesky factor: xx, yy, yx.
MASS, CENTRE, ROOT, WINGS = 0, np.s_[1:3], np.s_[3:6], 6
PARAMETERS = 7


def parameters_of(group: Group, place: Floats, step: float) -> Floats:
    """Return the parameters of a group, on nodes that are `step` apart and counted from a place."""
    root = np.linalg.cholesky(group.covariance) / step
    return np.array(
        [group.mass, *(group.centre - place) / step, *np.diag(root), root[1, 0], group.wings]
    )


def group_of(p: Floats, place: Floats, step: float) -> Group:
    """Return the group that has these parameters."""
    root = _root(p) * step
    return Group(place + p[CENTRE] * step, root @ root.T, float(p[MASS]), float(p[WINGS]))


def _root(p: Floats) -> Floats:
    """Return the Cholesky factor that these parameters hold."""
    xx, yy, yx = p[ROOT]
    return np.array([[xx, 0], [yx, yy]])


def profile_slopes(p: Floats, offsets: Floats) -> Floats:
    """Return the derivatives [node, parameter] of the profile. The first is its unit shape."""
    root, scatter = _root(p), np.sqrt(p[WINGS])
    factors = np.exp(2 * scatter * DEVIATES)
    inverse = np.linalg.inv(factors[:, None, None] * (root @ root.T) + SPLINE_VARIANCE * np.eye(2))
    offset = offsets - p[CENTRE, None]
    pull = inverse @ offset  # an array [Gaussian of the mixture, axis, node]
    heights = SHARES * np.sqrt(np.linalg.det(inverse)) / (2 * np.pi)
    parts = heights[:, None] * np.exp(-np.sum(offset * pull, axis=1) / 2)

    along, trace, scaled = root.T @ pull, inverse @ root, parts * factors[:, None]
    by_root = [
        scaled * (pull[:, i] * along[:, j] - trace[:, i, j, None])
        for i, j in ((0, 0), (1, 1), (1, 0))
    ]
    by_log_width = np.tensordot(p[ROOT], by_root, 1)
    by_wings = DEVIATES[:, None] * by_log_width / (2 * scatter)
    slopes = np.sum([parts * pull[:, 0], parts * pull[:, 1], *by_root, by_wings], axis=1)
    return np.vstack((parts.sum(axis=0), p[MASS] * slopes)).T
