"""Type aliases shared by the whole package."""

from collections.abc import Callable, Sequence
from datetime import date, timedelta
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from astropy.time import Time, TimeDelta
    from astropy.units import Quantity
else:  # so that annotations can be resolved at run time without importing astropy
    Quantity = Time = TimeDelta = Any

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

Role: TypeAlias = Literal["sample", "control"]
"""The part that a set of values plays in an analysis, which is also its name in messages."""

# What a user gets back, in the units of the sample.
Position: TypeAlias = float | Quantity | np.datetime64 | np.timedelta64
Length: TypeAlias = float | Quantity | np.timedelta64
Positions: TypeAlias = Floats | Quantity | NDArray[np.datetime64] | NDArray[np.timedelta64]
Lengths: TypeAlias = Floats | Quantity | NDArray[np.timedelta64]

# What a user may pass. A range is (lower, upper), with None for an open end.
LengthLike: TypeAlias = Length | timedelta | TimeDelta
PositionLike: TypeAlias = Position | LengthLike | date | Time
ValuesLike: TypeAlias = ArrayLike | PositionLike | Sequence[PositionLike | None]
PositionRange: TypeAlias = Sequence[PositionLike | None] | Positions
LengthRange: TypeAlias = Sequence[LengthLike | None] | Lengths
Seed: TypeAlias = int | np.random.SeedSequence | np.random.BitGenerator | np.random.Generator


class HasCdf(Protocol):
    """A null model that has a cumulative distribution function."""

    def cdf(self, x: Floats, /) -> ArrayLike: ...


class HasPdf(Protocol):
    """A null model that has a density."""

    def pdf(self, x: Floats, /) -> ArrayLike: ...


NullLike: TypeAlias = HasCdf | HasPdf | Callable[..., ArrayLike] | str


class HasBins(Protocol):
    """A histogram with the UHI protocol, as those of hist, boost-histogram and uproot have."""

    @property
    def axes(self) -> Any: ...

    def values(self) -> ArrayLike: ...

    def variances(self) -> ArrayLike | None: ...


HistogramLike: TypeAlias = HasBins | tuple[Any, ...]
"""A histogram object, or the counts and the edges that numpy's functions return."""

FootprintLike: TypeAlias = Callable[..., ArrayLike] | Sequence[Sequence[PositionLike]] | ArrayLike
"""A function that is True inside a footprint, the corners of a polygon, or "hull"."""
