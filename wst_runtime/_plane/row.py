"""One row of a plane's table, in internal coordinates, and the evidence for it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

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
    """What the tests of one peak have shown."""

    peak: np.void
    log_fap: float
    """The least level at which the peak is listed."""
    prominence: float = 0.0
    """That of the wavelet's map, or of the density at the same scale."""
    stands_alone: bool = False
    """Whether it is shown not to be a part of something broader."""


@dataclass(frozen=True, eq=False)
class Row2D:
    """A group or a hole, with the levels at which it is listed and named."""

    head: np.void
    """The peak of most contrast."""
    leads: bool
    """Whether its branch is the strongest of those that touch it."""
    group: Group
    tested: tuple[Evidence, ...]
    """The evidence of each of its peaks that was tested."""
    log_turn_fap: float = 0.0
    """The least level at which it is a clump or a gap."""

    @property
    def sign(self) -> int:
        """The sign of the excess."""
        return sign_of(self.head)

    @property
    def log_fap(self) -> float:
        """The least level at which it is listed."""
        return min(each.log_fap for each in self.tested)

    @property
    def prominence(self) -> float:
        """The greatest that any of its peaks has."""
        return max(each.prominence for each in self.tested)

    @property
    def stands_alone(self) -> bool:
        """Whether any of its peaks is shown not to be a part of something broader."""
        return any(each.stands_alone for each in self.tested)

    @property
    def index(self) -> int:
        """The index of the scale whose core is about the row's, but not below that of its head."""
        return max(int(self.head["index"]), round(index_of(self.radius / plane.LOBE)))

    def no_surer_than(self, log_faps: Iterable[float]) -> "Row2D":
        """Return the row with the FAP of each tested peak raised to the one given for it."""
        pairs = zip(self.tested, log_faps, strict=True)
        tested = (replace(each, log_fap=max(each.log_fap, least)) for each, least in pairs)
        return replace(self, tested=tuple(tested))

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
