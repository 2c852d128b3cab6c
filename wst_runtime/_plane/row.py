"""One row of a plane's table, in internal coordinates, and the evidence for it."""

from dataclasses import dataclass

import numpy as np

from wst_generated import plane
from wst_runtime._plane.grid import index_of, scale_of
from wst_runtime._plane.group import Group

_DETAIL = 2  # a row is a detail of another if it is so many times narrower
_ON = 3  # in widths: how far from a row's centre a detail may sit on it


def sign_of(peak: np.void) -> int:
    """Return 1 for a peak at which there are too many points, and -1 for too few."""
    return -int(np.sign(peak["score"]))


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the tests of a row's peaks have shown."""

    log_fap: float
    """The least level at which the row is listed."""
    prominence: float = 0.0
    """That of the wavelet's map, or of the density at the same scale."""
    stands_alone: bool = False
    """Whether it is shown not to be a part of something broader."""

    def joined(self, other: "Evidence") -> "Evidence":
        """Return the best that this and the evidence of another of the row's peaks have shown."""
        return Evidence(
            min(self.log_fap, other.log_fap),
            max(self.prominence, other.prominence),
            self.stands_alone or other.stands_alone,
        )


@dataclass(frozen=True, eq=False)
class Row2D:
    """A group or a hole, with the levels at which it is listed and named."""

    head: np.void
    """The peak of most contrast."""
    leads: bool
    """Whether its branch is the strongest of those that touch it."""
    group: Group
    evidence: Evidence
    log_turn_fap: float = 0.0
    """The least level at which it is a clump or a gap."""

    @property
    def sign(self) -> int:
        """The sign of the excess."""
        return sign_of(self.head)

    @property
    def log_fap(self) -> float:
        """The least level at which it is listed."""
        return self.evidence.log_fap

    @property
    def index(self) -> int:
        """The index of the scale whose core is about the row's, but not below that of its head."""
        return max(int(self.head["index"]), round(index_of(self.radius / plane.LOBE)))

    @property
    def radius(self) -> float:
        """The radius of the core, where a Gaussian of its width is concave.

        A group that the search does not resolve has half the core of the wavelet that found it.
        """
        return max(np.sqrt(2) * self.group.width, plane.LOBE * scale_of(self.head["index"]) / 2)

    def kind(self, log_fap: float) -> str:
        """Return the row's name in a table at this level."""
        if self.log_turn_fap <= log_fap:
            return "clump" if self.sign > 0 else "gap"
        return "ridge" if self.sign > 0 else "trough"

    def is_detail_of(self, group: Group) -> bool:
        """Return whether this row sits on a much wider group."""
        is_narrow = _DETAIL * self.radius < np.sqrt(2) * group.width
        return is_narrow and group.distance(self.group.centre) < _ON
