"""The frozen records in which an analysis of two dimensions reports."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from wst_runtime._input.axis import Axis
from wst_runtime._input.sphere import Projection
from wst_runtime._plane.group import Group
from wst_runtime._report.numbers import bare
from wst_runtime._report.records import BaseOutcome
from wst_runtime._types import Floats, Length, Position, Positions


@dataclass(frozen=True)
class Feature2D:
    """One significant feature of a plane.

    Positions and lengths are floats, or quantities, dates or durations if the columns were. In a
    result that release 0.2 saved, the attributes from `parent` on are None.

    Attributes
    ----------
    kind : str
        "clump" if the density is shown to be higher here than all around, and "gap" if lower.
        "ridge" or "trough" if only its bend is sure, as at a bump on a slope or on a filament.
    x, y : float
        The centre, in the units of the columns, also under `log`. On the sky it is in degrees.
    radius_x, radius_y : float
        The radius of the core along each axis, in dex under `log`, and on the sky a true angle. It
        is 1.4 standard deviations of a round Gaussian group, and holds about 60% of any group.
    excess, excess_error : float or None
        The points above the ground that its surroundings imply, wings included, and one standard
        deviation of that. Negative for a gap or a trough; weights count with a mean of 1. They are
        None if the points cannot be told from their surroundings.
    fap : float
        The least false alarm probability at which this row is listed.
    sigma : float
        `fap` as a two-sided normal deviate.
    turn_fap : float
        The least false alarm probability at which it is a clump or a gap.
    parent : int or None
        The index in `features` of the row, at least twice as wide, on which this one sits.
    excess_is_lower_bound : bool
        Whether its wings or its ground could not be seen whole, as for a stream. It then has at
        least `excess` points, or lacks at least so many, with 95% confidence.
    width_x, width_y, correlation : float
        The fitted ellipse: its standard deviations, in the units of the radii, and their
        correlation. For a group with wings it is the ellipse of the core. On the sky the axes run
        east and north at the group.
    x_error, y_error : float
        One standard deviation of the centre, in the units of the radii.

    Examples
    --------
    >>> import numpy as np, wst_runtime as wst
    >>> x, y = np.random.default_rng(0).normal(5, 1, (2, 2000))
    >>> (group,) = wst.analyze2d(x, y).features
    >>> group.kind, round(group.x), round(group.excess, -2)
    ('clump', 5, 2000.0)
    """

    kind: str
    x: Position
    y: Position
    radius_x: Length
    radius_y: Length
    excess: float | None
    excess_error: float | None
    fap: float
    sigma: float
    turn_fap: float
    parent: int | None = None
    excess_is_lower_bound: bool | None = None
    width_x: Length | None = None
    width_y: Length | None = None
    correlation: float | None = None
    x_error: Length | None = None
    y_error: Length | None = None


@dataclass(frozen=True, eq=False)
class Raster:
    """Values on a square grid in internal coordinates, indexed [along x, along y]."""

    values: Floats
    corner: Floats
    """The centre of the first pixel."""
    step: float

    def __post_init__(self) -> None:
        """Make the values read-only."""
        self.values.flags.writeable = False

    def centres(self, axis: int) -> Floats:
        """Return the centres of the pixels along one axis."""
        return self.corner[axis] + self.step * np.arange(self.values.shape[axis])

    def edges(self, axis: int) -> Floats:
        """Return the edges of the pixels along one axis."""
        return self.corner[axis] + self.step * (np.arange(self.values.shape[axis] + 1) - 0.5)


@dataclass(frozen=True, eq=False, repr=False)
class WaveletMap2D:
    """The significance at one scale, over the bulk of the sample and all of its features.

    Where the grid is finer than 512 points a side, a pixel shows the strongest point in it.

    Attributes
    ----------
    scale : float
        In the units of x; in dex under `log`.
    x, y : numpy.ndarray
        The centres of the pixels. On the sky they are the offsets, in degrees east and north, in
        the equal-area projection about the centre that `Result2D.to_dict` gives.
    sigma : numpy.ndarray
        The global significance at ``[i, j]`` for ``x[i]`` and ``y[j]``: negative where the density
        is concave, as at a clump; 0 where the FAP is 1; NaN where nothing was searched.

    Examples
    --------
    >>> import numpy as np, wst_runtime as wst
    >>> x, y = np.random.default_rng(0).normal(size=(2, 2000))
    >>> coarsest = wst.analyze2d(x, y).maps[-1]
    >>> bool(np.nanmin(coarsest.sigma) < -5)
    True
    """

    _raster: Raster
    _a: float
    """The scale, in internal coordinates."""
    _axes: tuple[Axis, Axis]

    @property
    def scale(self) -> Length:
        """The scale, in the units of x; in dex under ``log``."""
        return self._axes[0].length(self._a)

    @property
    def x(self) -> Positions:
        """The centres of the pixels along x."""
        return self._axes[0].position(self._raster.centres(0))

    @property
    def y(self) -> Positions:
        """The centres of the pixels along y."""
        return self._axes[1].position(self._raster.centres(1))

    @property
    def sigma(self) -> Floats:
        """The global significance of each pixel, indexed by x and then by y."""
        return self._raster.values

    def __repr__(self) -> str:
        return f"<WaveletMap2D at scale {self.scale}: {' x '.join(map(str, self.sigma.shape))}>"


@dataclass(frozen=True, eq=False)
class FootprintRecord:
    """Where a survey looked."""

    kind: str
    """One of "hull", "given", or "bounds" for those of a field on the sky."""
    seen: Raster
    """The share of each pixel of the view that lies inside."""


@dataclass(frozen=True, eq=False)
class GroundRecord2D:
    """The smooth ground that a plane was tested against."""

    expected: Raster
    """The number of points that it expects in each pixel of the view."""
    beyond: int
    """The number of points that lie beyond its ends, and were not searched."""


@dataclass(frozen=True, eq=False)
class GroupRecord:
    """A feature's profile in internal coordinates, and the ground from which it is told."""

    group: Group
    ground: Raster | None
    """The points per unit area that belong to no feature, or None if this one has no members."""


@dataclass(frozen=True, eq=False, repr=False)
class Outcome2D(BaseOutcome):
    """All that `analyze2d` found. `Result2D` describes the fields, and adds ways to show them."""

    control_n: int | None
    features: tuple[Feature2D, ...]
    maps: tuple[WaveletMap2D, ...]
    aspect: float
    aspect_from: str
    rounding: tuple[Length | None, Length | None]
    _asked_fap: float = field(kw_only=True)
    _weighted: bool = field(kw_only=True)
    _control_effective_n: float | None = field(kw_only=True)
    """The effective size of a control that has weights."""
    _axes: tuple[Axis, Axis] = field(kw_only=True)
    _bounds: Floats = field(kw_only=True)
    """The bounds as an array [axis, lower or upper], in internal coordinates."""
    _view: Floats = field(kw_only=True)
    """The part of the plane that the rasters cover, in the same form as the bounds."""
    _density: Raster = field(kw_only=True)
    """The number of points in each pixel of the view."""
    _points: Floats | None = field(kw_only=True)
    """Rows of internal x and y, if they are few enough to draw."""
    _sky: Projection | None = field(kw_only=True, default=None)
    """For a field on the sky, the projection whose offsets in degrees `_axes` describe."""
    _footprint: FootprintRecord | None = field(kw_only=True, default=None)
    _ground: GroundRecord2D | None = field(kw_only=True, default=None)
    _groups: tuple[GroupRecord, ...] | None = field(kw_only=True, default=None)
    """One for each feature, or None in a result that release 0.2 saved."""

    def _centre_of(self, feature: Feature2D) -> Floats:
        """Return the internal x and y of a feature's centre."""
        x, y = self._axes
        if self._sky is None:
            return np.array([x.to_internal(feature.x), y.to_internal(feature.y)])
        east, north = self._sky.to_plane(bare(feature.x), bare(feature.y))
        return np.array([x.from_plain(east), y.from_plain(north)])
