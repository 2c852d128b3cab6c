"""Atoms: the claims that stand for a feature each."""

from dataclasses import dataclass, replace

import numpy as np

from wst_runtime._features.claims import CURVATURE, Claims
from wst_runtime._features.levels import NARROWER
from wst_runtime._features.shapes import width_of


@dataclass(frozen=True)
class Atom:
    """A Gaussian bump or hollow, or a step that a Gaussian blurs, in internal coordinates."""

    order: int
    sign: int
    position: float
    radius: float
    """Half its extent, which is the core of its test."""
    width: float
    """The standard deviation of the Gaussian."""
    log_fap: float
    """The log FAP of the part of its signal that nothing else explains."""
    source: str
    scale: float
    z: float
    map_log_fap: float
    """With `source`, `scale` and `z`, what its test found before anything was subtracted."""
    two_sided: bool = False
    """Whether it is a bend that stands out about as much on one side as on the other."""
    is_sharp: bool = False
    """Whether it is as narrow as the noise lets one see, and narrower than its test."""
    departure_log_fap: float = 0.0
    """The log FAP at which the bell shows it to be an excess over the reference, or a deficit."""

    @property
    def is_bend(self) -> bool:
        """Whether it is a bump or a hollow."""
        return self.order == CURVATURE

    def moved(self, way: float) -> "Atom":
        """Return the same atom, so much farther along the axis."""
        return replace(self, position=self.position + way)


def atom_of(claims: Claims, row: int, log_fap: float, two_sided: bool = False) -> Atom:
    """Return one claim as an atom that has this log FAP."""
    source, order, radius = claims.source[row], int(claims.order[row]), float(claims.radius[row])
    width = width_of(source, order, claims.finer[row])
    # A blurred feature is taken at its own scale, and a sharp one as soon as it is sure.
    is_sharp = width < 1 / 2 and claims.score[row] < NARROWER * claims.sure[row]
    return Atom(
        order=order,
        sign=int(claims.sign[row]),
        position=float(claims.position[row]),
        radius=radius,
        width=radius * width,
        log_fap=float(log_fap),
        source=source,
        scale=float(claims.scale[row]),
        z=float(claims.z[row]),
        map_log_fap=float(claims.log_fap[row]),
        two_sided=bool(two_sided),
        is_sharp=bool(is_sharp or np.isinf(claims.finer[row])),
    )
