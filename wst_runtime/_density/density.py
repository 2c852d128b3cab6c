"""The density as the user sees it: in the sample's own units."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from wst_runtime._density.curve import Curve
from wst_runtime._density.mixture import Mixture
from wst_runtime._input.axis import Axis
from wst_runtime._types import Floats

_FAINTEST = 1e-9  # the share of the mass in each tail that a table or a figure leaves out


@dataclass(frozen=True, eq=False, repr=False)
class Density:
    """What `Result.density` returns.

    Positions are numbers, quantities, dates or durations, in the sample's units also under `log`.
    The density is per unit of the sample: per dex under `log`, and per second for times.
    Point masses are steps of `cdf`, and are not in `pdf`.
    """

    wavelet: str
    fap: float
    threshold: str
    solver: str
    """The arguments of `Result.density`."""
    converged: bool
    """Whether the sample departs from this density nowhere by more than the threshold."""
    iterations: int
    _internal: Curve
    _axis: Axis

    _takes_units: ClassVar[bool] = True

    @property
    def point_masses(self) -> tuple[tuple[Any, float], ...]:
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

    def pdf(self, x: Any) -> Any:
        """The density at x."""
        return self._at(self._internal.pdf, x) / self._axis.measure

    def cdf(self, x: Any) -> Any:
        """The mass below x. On a circle it grows by 1 with each turn."""
        return self._at(self._internal.cdf, x)

    def uncertainty(self, x: Any) -> Any:
        """The standard deviation of `pdf(x)` if the smoothing were fixed beforehand.

        It leaves out the bias of smoothing, and the doubt about which features are real.
        """
        return self._at(self._internal.deviation, x) / self._axis.measure

    def to_table(self) -> Any:
        """An astropy Table of position, pdf, cdf and uncertainty, fine enough for every feature."""
        from wst_runtime._density.table import density_table

        x, pdf, sigma = self._curve()
        if isinstance(self._internal, Mixture):
            x = self._internal.with_steps(x)
            pdf, sigma = self._internal.pdf(x), self._internal.deviation(x)
        names = ("wavelet", "fap", "threshold", "solver", "converged", "iterations")
        meta = {name: getattr(self, name) for name in names}
        return density_table(self._axis, x, pdf, self._internal.cdf(x), sigma, meta)

    def _curve(self) -> tuple[Floats, Floats, Floats]:
        """Internal positions to draw through; the density and its deviation per internal unit."""
        curve = self._internal
        x = curve.shape.edges
        if not curve.periodic:
            cdf = Curve.cdf(curve, x)  # of the smooth part alone
            first, last = np.searchsorted(cdf, (_FAINTEST, 1 - _FAINTEST))
            x = x[max(first - 1, 0) : last + 1]
        return x.copy(), curve.pdf(x), curve.deviation(x)

    def _at(self, function: Callable[[Floats], Floats], given: Any) -> Any:
        x = np.asarray(self._axis.to_internal(given), dtype=float)
        values = function(x.ravel()).reshape(x.shape)
        return float(values) if values.ndim == 0 else values

    def __repr__(self) -> str:
        state = "converged" if self.converged else "not converged"
        return (
            f"<Density {self.wavelet}, fap={self.fap:g}, {self.threshold} threshold, "
            f"{self.solver} solver: {state} after {self.iterations} iterations>"
        )
