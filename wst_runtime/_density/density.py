"""The density as the user sees it: in the sample's own units."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from wst_runtime._density.curve import Curve
from wst_runtime._density.mixture import Mixture
from wst_runtime._input.axis import Axis
from wst_runtime._types import Floats, Position, ValuesLike

if TYPE_CHECKING:
    from astropy.table import Table

_FAINTEST = 1e-9  # the share of the mass in each tail that a table or a figure leaves out


@dataclass(frozen=True, eq=False, repr=False)
class Density:
    """The reconstructed density: what `Result.density` returns.

    Positions are numbers, quantities, dates or durations, in the sample's units also under ``log``.
    The density is never negative, has unit mass, and is zero outside the bounds. It can be the null
    model of another analysis, which treats it as exact.

    Attributes
    ----------
    wavelet, threshold, solver : str
        The arguments of `Result.density`.
    fap : float
        The false alarm probability of the threshold.
    converged : bool
        Whether the sample departs from this density nowhere by more than the threshold.
    iterations : int
        How many the solver took.
    point_masses : tuple of (position, float)
        Each value that holds a share of the mass of its own, with that share. They are steps of
        `cdf`, and are not in `pdf`.

    References
    ----------
    Baluev, R. V. (2018), Astronomy and Computing, arXiv:1711.07820.

    Examples
    --------
    >>> import numpy as np, wst_runtime as wst
    >>> density = wst.analyze(np.random.default_rng(0).normal(size=1000)).density()
    >>> density.converged, density.solver, density.point_masses
    (True, 'spline', ())
    """

    wavelet: str
    fap: float
    threshold: str
    solver: str
    converged: bool
    iterations: int
    _internal: Curve
    _axis: Axis

    _takes_units: ClassVar[bool] = True

    @property
    def point_masses(self) -> tuple[tuple[Position, float], ...]:
        """The values that hold a share of the mass of their own.

        Returns
        -------
        tuple of (position, float)
            Each value, in the sample's units, with its share. `pdf` integrates to the rest.

        Examples
        --------
        >>> import warnings
        >>> import numpy as np
        >>> import wst_runtime as wst
        >>> rain = np.append(np.zeros(250), np.random.default_rng(0).gamma(3, size=750))
        >>> with warnings.catch_warnings(action="ignore"):
        ...     wst.analyze(rain, bounds=(0, None)).density().point_masses
        ((0.0, 0.25),)
        """
        if not isinstance(self._internal, Mixture):
            return ()
        masses = self._internal.masses
        rows = np.argsort(masses.values)
        return tuple((masses.position(k, self._axis), float(masses.shares[k])) for k in rows)

    def pdf(self, x: ValuesLike) -> float | Floats:
        """The probability density.

        Parameters
        ----------
        x : float or array_like
            Positions, in the sample's units.

        Returns
        -------
        float or numpy.ndarray
            Plain numbers: per unit of the sample, per dex under ``log``, and per second for dates
            and durations.

        Examples
        --------
        >>> import numpy as np, wst_runtime as wst
        >>> density = wst.analyze(np.random.default_rng(0).normal(size=1000)).density()
        >>> density.pdf([-4, 0, 4]).round(1).tolist()
        [0.0, 0.4, 0.0]
        """
        return self._at(self._internal.pdf, x) / self._axis.measure

    def cdf(self, x: ValuesLike) -> float | Floats:
        """The cumulative distribution.

        Parameters
        ----------
        x : float or array_like
            Positions, in the sample's units.

        Returns
        -------
        float or numpy.ndarray
            The mass up to `x`, point masses included. On a circle it grows by 1 with each turn.

        Examples
        --------
        >>> import numpy as np, wst_runtime as wst
        >>> density = wst.analyze(np.random.default_rng(0).normal(size=1000)).density()
        >>> round(density.cdf(1) - density.cdf(-1), 1)
        0.7
        """
        return self._at(self._internal.cdf, x)

    def uncertainty(self, x: ValuesLike) -> float | Floats:
        """The standard deviation of `pdf`, if the smoothing were fixed beforehand.

        Where the curve is held level because a peak or a valley is too weak to list, the distance
        to a free fit is added in quadrature. It leaves out the bias of smoothing. It holds at one
        point: a bump that leaves a band of two uncertainties is not thereby significant.

        Parameters
        ----------
        x : float or array_like
            Positions, in the sample's units.

        Returns
        -------
        float or numpy.ndarray
            In the units of `pdf`.

        References
        ----------
        Baluev, R. V. (2018), Astronomy and Computing, arXiv:1711.07820, Appendix B.

        Examples
        --------
        >>> import numpy as np, wst_runtime as wst
        >>> density = wst.analyze(np.random.default_rng(0).normal(size=1000)).density()
        >>> density.uncertainty(0.0) < 0.1 * density.pdf(0.0)
        True
        """
        return self._at(self._internal.deviation, x) / self._axis.measure

    def to_table(self) -> Table:
        """Return the density on a grid that resolves every feature.

        Returns
        -------
        astropy.table.Table
            With the arguments of `Result.density`, `converged` and `iterations` in its ``meta``.

        Examples
        --------
        >>> import numpy as np, wst_runtime as wst
        >>> density = wst.analyze(np.random.default_rng(0).normal(size=1000)).density()
        >>> density.to_table().colnames
        ['position', 'pdf', 'cdf', 'uncertainty']
        """
        from wst_runtime._density.table import density_table

        x, pdf, sigma = self._curve()
        if isinstance(self._internal, Mixture):
            x = self._internal.with_steps(x)
            pdf, sigma = self._internal.pdf(x), self._internal.deviation(x)
        names = ("wavelet", "fap", "threshold", "solver", "converged", "iterations")
        meta = {name: getattr(self, name) for name in names}
        return density_table(self._axis, x, pdf, self._internal.cdf(x), sigma, meta)

    def _curve(self) -> tuple[Floats, Floats, Floats]:
        """Return internal positions to draw through, and the density and its deviation there.

        Those two are per internal unit.
        """
        curve = self._internal
        x = curve.shape.edges
        if not curve.periodic:
            cdf = Curve.cdf(curve, x)  # of the smooth part alone
            first, last = np.searchsorted(cdf, (_FAINTEST, 1 - _FAINTEST))
            x = x[max(first - 1, 0) : last + 1]
        return x.copy(), curve.pdf(x), curve.deviation(x)

    def _at(self, function: Callable[[Floats], Floats], given: ValuesLike) -> float | Floats:
        """Evaluate a function of internal positions at the user's, in the shape that they have."""
        x = np.asarray(self._axis.to_internal(given), dtype=float)
        values = function(x.ravel()).reshape(x.shape)
        return float(values) if values.ndim == 0 else values

    def __repr__(self) -> str:
        state = "converged" if self.converged else "not converged"
        return (
            f"<Density {self.wavelet}, fap={self.fap:g}, {self.threshold} threshold, "
            f"{self.solver} solver: {state} after {self.iterations} iterations>"
        )
