"""The frozen records in which an analysis of one dimension reports."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wst_generated.rice import ODD_ORDERS, series_prefactor
from wst_runtime._engine.sample import Sample
from wst_runtime._errors import InputError
from wst_runtime._features.rows import Chances
from wst_runtime._input.axis import Axis
from wst_runtime._report.records import BaseOutcome, FrozenDict
from wst_runtime._settings import Settings
from wst_runtime._significance.count_table import CountTable
from wst_runtime._types import Floats, Length, Lengths, Mask, Position, Positions
from wst_runtime._values.point_masses import NO_POINT_MASSES, PointMasses


@dataclass(frozen=True)
class Feature:
    """One row of a result's table: a significant feature.

    Positions are in the sample's units, also under `log`; lengths are then in dex. For dates and
    durations they are numpy's, and for a sample with a unit they are quantities. In a result that
    release 0.1 saved, the attributes from `map_sigma` on are None, and in one from release 0.2
    those from `parent` on.

    Attributes
    ----------
    kind : str
        "clump" or "gap" if its extent holds a proved peak or valley; "shoulder" or "foot" for any
        other bump or hollow; "rise" or "fall" for a step. Against a reference, an excess that the
        bell or a window's count proves is a clump too, and such a deficit a gap.
    position : float, Quantity, datetime64 or timedelta64
        Its centre: where its own points peak, once they are smoothed over its own size.
    low, high : float, Quantity, datetime64 or timedelta64
        Its extent, which is not an error bar. The test was made midway between them.
    scale : float, Quantity or timedelta64
        The scale of that test.
    z : float
        That test's single-point statistic: negative for a clump, a shoulder and a fall.
    fap : float
        The least false alarm probability, over the whole search, at which it is a feature of its
        own.
    sigma : float
        `fap` as a two-sided normal deviate.
    source : str
        The test: a wavelet's name, "bell" or "counts".
    confirmed : bool
        Whether `turn_fap` is within the FAP that was asked for, so that it is a clump or a gap.
    map_sigma : float
        The global significance of its test alone, which is what Baluev (2018) quotes. It may owe
        much to a neighbour.
    turn_fap : float or None
        The FAP of the claim that the density has a peak, or a valley, there. None for a step.
    position_error : float, Quantity or timedelta64
        One standard deviation of `position`.
    excess, excess_error : float or None
        The points above the ground that its surroundings imply, wings included, and one standard
        deviation. It is negative for a gap or a foot. It is None for a step, and where the points
        cannot be told from their surroundings. Weights are scaled to a mean of 1.
    parent : int or None
        The index in `Result.features` of the wider feature on which it sits, as a line does on a
        population. Both are clumps if the peak is the line's.
    excess_is_lower_bound : bool
        Whether its wings or its ground could not be seen whole. It then has at least `excess`
        points, or lacks at least so many, with 95% confidence.

    References
    ----------
    Baluev, R. V. (2018), Astronomy and Computing, arXiv:1711.07820.

    Examples
    --------
    >>> import numpy as np, wst_runtime as wst
    >>> rng = np.random.default_rng(0)
    >>> sample = np.append(rng.uniform(0, 10, 2000), rng.normal(4, 0.05, 200))
    >>> (line,) = wst.analyze(sample, bounds=(0, 10)).features
    >>> line.kind, round(line.position, 1), abs(line.excess - 200) < 3 * line.excess_error
    ('clump', 4.0, True)
    """

    kind: str
    position: Position
    low: Position
    high: Position
    scale: Length
    z: float
    fap: float
    sigma: float
    source: str
    confirmed: bool
    map_sigma: float | None = None
    turn_fap: float | None = None
    position_error: Length | None = None
    excess: float | None = None
    excess_error: float | None = None
    parent: int | None = None
    excess_is_lower_bound: bool | None = None


@dataclass(frozen=True, eq=False, repr=False)
class WaveletMap:
    """One wavelet's transform and its significance: an entry of `Result.maps`.

    The arrays are flat and read-only, with an entry for each grid point that has data near it. The
    grid has 8 scales in an octave, and steps of 1/16 to 1/8 of the scale.

    Attributes
    ----------
    wavelet : str
        Its name.
    scale : numpy.ndarray or Quantity
        The scale of each point, in the sample's units; in dex under ``log``.
    position : numpy.ndarray or Quantity
        The position of each point, in the sample's units.
    value : numpy.ndarray
        The mean of ψ((x − position)/scale) over the sample.
    z : numpy.ndarray
        Student's statistic of `value`, against the null model or the control, or else against zero.
        For the bell it is positive in an excess.
    count : numpy.ndarray
        The paper's n: about how many points the wavelet sees.
    trusted : numpy.ndarray of bool
        Whether the point is part of the search.
    sigma : numpy.ndarray
        The significance over the whole search, signed like z; 0 where the FAP is 1 or the point is
        not trusted.
    single_point_sigma : numpy.ndarray
        The significance if this one point had been chosen beforehand; 0 where it is not trusted.
        Never quote it for a feature that was found by looking.
    w00 : float
        The paper's W00: the size of the trusted domain.
    w_positive, w_negative : dict of {(int, int): float}
        The paper's W_ij by (i, j): the false alarm series for maxima of z, and for minima. Against
        a control or a fitted null they hold only W00.

    References
    ----------
    Baluev, R. V. (2018), Astronomy and Computing, arXiv:1711.07820.

    Examples
    --------
    >>> import numpy as np, wst_runtime as wst
    >>> result = wst.analyze(np.random.default_rng(0).normal(size=1000))
    >>> curvature = result.maps["cbhat"]
    >>> most_concave = curvature.z[curvature.trusted].argmin()
    >>> bool(abs(curvature.position[curvature.trusted][most_concave]) < 1)
    True
    """

    wavelet: str
    value: Floats
    z: Floats
    count: Floats
    trusted: Mask
    sigma: Floats
    single_point_sigma: Floats
    w_positive: Mapping[tuple[int, int], float]
    _n: int
    _axis: Axis
    _a: Floats
    """The scale of each point, in internal coordinates."""
    _b: Floats
    """The position of each point, in internal coordinates."""

    def __post_init__(self) -> None:
        """Make the arrays read-only."""
        for entry in fields(self):
            _frozen(getattr(self, entry.name))

    @cached_property
    def scale(self) -> Lengths:
        """The scale of each point, in the sample's units; in dex under ``log``."""
        return _frozen(self._axis.length(self._a))

    @cached_property
    def position(self) -> Positions:
        """The position of each point, in the sample's units."""
        return _frozen(self._axis.position(self._b))

    @property
    def w00(self) -> float:
        """The paper's W00: the size of the trusted domain."""
        return self.w_positive[0, 0]

    @property
    def w_negative(self) -> Mapping[tuple[int, int], float]:
        """The series for minima of z: the odd orders in 1/√N change sign."""
        return FrozenDict(
            {(i, j): -w if i in ODD_ORDERS else w for (i, j), w in self.w_positive.items()}
        )

    def series_fap(self, z: ArrayLike) -> Floats:
        """The paper's non-Gaussian series for the one-sided FAP of a value of z on this map.

        It is a diagnostic. Being a truncated series, it may leave the range from 0 to 1.

        Parameters
        ----------
        z : float or array_like
            A positive one is taken as the map's maximum, and a negative one as its minimum.

        Returns
        -------
        numpy.ndarray
            Of the shape of `z`.

        Raises
        ------
        InputError
            Against a control or a fitted null, for which the series is not derived.

        References
        ----------
        Baluev, R. V. (2018), Astronomy and Computing, arXiv:1711.07820.

        Examples
        --------
        >>> import numpy as np, wst_runtime as wst
        >>> result = wst.analyze(np.random.default_rng(0).normal(size=1000), method="baluev")
        >>> at_4, at_5 = result.maps["cbhat"].series_fap([4, 5])
        >>> bool(0 < at_5 < at_4 < 0.1)
        True
        """
        if len(self.w_positive) == 1:
            raise InputError("The paper's series is not derived for a control or a fitted null.")
        size = np.abs(np.asarray(z, dtype=float))
        above = series_prefactor(size, self._n, self.w_positive, 1)
        below = series_prefactor(size, self._n, self.w_positive, -1)
        return np.asarray(np.where(np.less(z, 0), below, above) * np.exp(-(size**2) / 2))

    def __repr__(self) -> str:
        return (
            f"<WaveletMap {self.wavelet}: {len(self.z)} points, "
            f"{self.trusted.sum()} trusted, w00={self.w00:.4g}>"
        )


def _frozen(values: Any) -> Any:
    """Make `values` read-only if it is an array, and return it."""
    if isinstance(values, np.ndarray):
        values.flags.writeable = False
    return values


@dataclass(frozen=True, eq=False)
class NullTable:
    """The null model's cumulative distribution at internal positions."""

    edges: Floats
    cdf: Floats


@dataclass(frozen=True)
class WindowCounts:
    """The plain count in the window of a search against a reference: `Result.window_counts`.

    Weights are scaled to a mean of 1. Point masses have rows of their own, and are not counted.

    Attributes
    ----------
    observed : float
        The number of values in the window, with those on its ends.
    expected : float
        The number that the null model or the control puts there, for a sample of this size. For a
        fit or a smooth ground it is the number that the values outside the window predict.
    expected_error : float
        The standard error of `expected`: 0 for an exact model. It leaves out the Poisson noise of
        `observed`.

    Examples
    --------
    >>> import numpy as np, wst_runtime as wst
    >>> from scipy import stats
    >>> sample = np.random.default_rng(0).uniform(0, 10, 200)
    >>> counts = wst.analyze(sample, null=stats.uniform(0, 10), window=(4, 5)).window_counts
    >>> counts.observed == np.sum((sample >= 4) & (sample <= 5)), round(counts.expected)
    (np.True_, 20)
    """

    observed: float
    expected: float
    expected_error: float


@dataclass(frozen=True)
class GroundNotes:
    """How a ground was fitted, in internal coordinates."""

    is_smooth: bool
    """Whether it is a smooth ground, and not a member of a family."""
    lines: tuple[tuple[float, float], ...]
    """The ends of each stretch that the fit left out."""
    peaks: tuple[tuple[float, float], ...]
    """The position and the radius of each peak of the density that a smooth ground took in."""
    unsearched: int
    """The number of values beyond the ends of a smooth ground."""


@dataclass(frozen=True)
class HeapedPart:
    """The heaps of a sample, which stay in the search and have no rows."""

    heaps: int
    """The number of heaps."""
    count: int
    """The number of the sample's values that they hold."""
    low: float
    """The internal coordinate of the first."""
    high: float
    """The internal coordinate of the last."""


@dataclass(frozen=True, eq=False, repr=False)
class Outcome(BaseOutcome):
    """All that `analyze` found. `Result` describes the fields, and adds ways to show them."""

    features: tuple[Feature, ...]
    maps: Mapping[str, WaveletMap]
    rounding: Length | None
    fitted: Mapping[str, float] | None = field(default=None, kw_only=True)
    fitted_errors: Mapping[str, float | None] | None = field(default=None, kw_only=True)
    window_counts: WindowCounts | None = field(default=None, kw_only=True)
    _settings: Settings = field(kw_only=True)
    _sample: Sample = field(kw_only=True)
    _axis: Axis = field(kw_only=True)
    _extremes: tuple[float, float] = field(kw_only=True)
    """The smallest and the largest value, in internal coordinates."""
    _null: NullTable | None = field(kw_only=True)
    _family: str | None = field(default=None, kw_only=True)
    """The name of the family that was fitted."""
    _ground: GroundNotes | None = field(default=None, kw_only=True)
    _counts: CountTable | None = field(default=None, kw_only=True)
    """The counts against a reference, which a result of release 0.1 or 0.2 lacks."""
    _control: Sample | None = field(default=None, kw_only=True)
    _window: tuple[float, float] | None = field(default=None, kw_only=True)
    """The ends of the window in internal coordinates. An open end is infinite."""
    _point_masses: PointMasses = field(default=NO_POINT_MASSES, kw_only=True)
    """The point masses count in `n`, but `_sample`, `_extremes` and the maps lack them."""
    _heaped: HeapedPart | None = field(default=None, kw_only=True)
    _mode_faps: tuple[float, ...] | None = field(default=None, kw_only=True)
    """The FAPs of "at least 1, 2, … peaks", or None in a result that release 0.1 saved."""
    _chances: tuple[Chances | None, ...] | None = field(default=None, kw_only=True)
    """For each feature, those of its members. A result of release 0.1 or 0.2 lacks them."""

    @property
    def _axes(self) -> tuple[Axis]:
        """The one axis in a tuple, as a plane has its two."""
        return (self._axis,)

    @property
    def _asked_fap(self) -> float:
        """The FAP up to which features were to be listed."""
        return self._settings.fap

    @property
    def _weighted(self) -> bool:
        """Whether the sample's values have weights that differ."""
        return self._sample.weighted

    @property
    def _is_smooth(self) -> bool:
        """Whether the sample was tested against a smooth ground."""
        return self._ground is not None and self._ground.is_smooth

    @property
    def _control_effective_n(self) -> float | None:
        """The effective size of a control that has weights."""
        control = self._control
        return control.effective_n if control is not None and control.weighted else None

    @property
    def modes(self) -> int | None:
        """How many peaks are proved at the FAP that was asked for, a peak on a bound included."""
        if self._mode_faps is None:
            return None
        return sum(fap <= self._settings.fap for fap in self._mode_faps)

    def modes_fap(self, k: int) -> float | None:
        """The false alarm probability of the claim that the density has at least `k` peaks.

        Parameters
        ----------
        k : int
            From 1 up. With 2 this is a test of multimodality.

        Returns
        -------
        float or None
            It is 1 if nothing hints at so many, and None in a result that release 0.1 saved.
            Against a null model or a control the peaks are those of the difference from it.

        Examples
        --------
        >>> import numpy as np, wst_runtime as wst
        >>> rng = np.random.default_rng(0)
        >>> result = wst.analyze(np.append(rng.normal(0, 1, 500), rng.normal(5, 1, 500)))
        >>> result.modes, result.modes_fap(2) < 1e-6, result.modes_fap(3) > 0.05
        (2, True, True)
        """
        if isinstance(k, bool) or not isinstance(k, Integral) or k < 1:
            raise InputError(f"k must be a whole number of peaks from 1 up, not {k!r}.")
        if self._mode_faps is None:
            return None
        return self._mode_faps[k - 1] if k <= len(self._mode_faps) else 1.0

    @property
    def control_n(self) -> int | None:
        """The number of the control's values that were used; None without a control."""
        return None if self._control is None else self._control.n

    @property
    def window(self) -> tuple[Position | None, Position | None] | None:
        """The positions searched, with None for an open end; None if all were searched."""
        if self._window is None:
            return None
        low, high = (self._axis.position(x) if np.isfinite(x) else None for x in self._window)
        return low, high
