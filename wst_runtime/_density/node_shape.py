"""A density known at the nodes of a wavelet frame, with its uncertainty."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import PchipInterpolator

from wst_runtime._density.fourier import WaveletFrame
from wst_runtime._engine.sample import Sample
from wst_runtime._types import Floats, Mask

_PROBES = 100  # nodes at which the variance is found, for each way to spread them; each costs FFTs
_TAIL = 1e-6  # the share of the mass at each end that they leave out
_WRAPPED = 2  # nodes repeated past each end of a circle, so that the slopes match at the cut


@dataclass(frozen=True, eq=False)
class PlacedFrame:
    """A wavelet frame, laid on the sample's axis with its first node at `start`."""

    frame: WaveletFrame
    start: float
    sample: Sample

    @property
    def step(self) -> float:
        """The distance between neighbouring nodes."""
        return self.frame.length / self.frame.size

    @cached_property
    def nodes(self) -> Floats:
        """The positions of the nodes on the sample's axis."""
        return self.start + np.arange(self.frame.size) * self.step

    @cached_property
    def inside(self) -> Floats:
        """The part of each node's interval that lies within the bounds."""
        lower, upper = self.sample.bounds
        return (np.minimum(self.nodes - lower, upper - self.nodes) / self.step + 0.5).clip(0, 1)

    def spectrum(self, values: Floats) -> np.ndarray:
        """Return the Fourier coefficients of a density at the nodes, cut off at the bounds."""
        return self.frame.spectrum(values * self.inside)

    def as_density(self, values: Floats) -> Floats:
        """Return the nearest values of unit mass that are not negative.

        Clipping and rescaling instead would stall the iteration.
        """
        kept = self.inside > 0
        while True:
            lengths = self.inside * kept * self.step
            surplus = (values @ lengths - 1) / lengths.sum()
            values = (values - surplus) * kept
            if values.min() >= 0:
                return values
            kept = values > 0


@dataclass(frozen=True, eq=False)
class NodeShape:
    """The `Shape` that interpolates values at the nodes of a placed frame."""

    placed: PlacedFrame
    values: Floats
    signal: list[Mask]
    """The paper's signal domain: for each octave, where the residual was ever significant."""

    @cached_property
    def edges(self) -> Floats:
        """The nodes and the far end of the frame, as far as the bounds allow."""
        nodes = self.placed.nodes
        closed = np.append(nodes, nodes[-1] + self.placed.step)
        return np.unique(closed.clip(*self.placed.sample.bounds))

    @cached_property
    def _interpolant(self) -> PchipInterpolator:
        """The piecewise cubic through the values, which never overshoots them."""
        placed = self.placed
        if placed.sample.periodic:
            nodes = np.arange(-_WRAPPED, placed.frame.size + _WRAPPED) * placed.step
            return PchipInterpolator(nodes, np.pad(self.values, _WRAPPED, "wrap"))
        in_bounds = placed.inside > 0
        return PchipInterpolator(placed.nodes[in_bounds], self.values[in_bounds])

    def height(self, x: Floats) -> Floats:
        """Return the interpolated density at x, which is never negative."""
        return np.maximum(self._interpolant(x), 0)

    def deviation(self, x: Floats) -> Floats:
        """Return the standard deviation of `height`."""
        return np.interp(x, *self._deviations, period=1 if self.placed.sample.periodic else None)

    @cached_property
    def _deviations(self) -> tuple[Floats, Floats]:
        """Some nodes, spread by mass and by length, and the density's standard deviation there.

        It is that of the paper's Appendix B.
        """
        placed = self.placed
        mass = self.values * placed.inside * placed.step
        by_mass = np.searchsorted(np.cumsum(mass), np.linspace(_TAIL, 1 - _TAIL, _PROBES))
        by_length = np.linspace(by_mass[0], by_mass[-1], _PROBES).astype(int)
        probes = np.unique([0, *by_mass, *by_length, placed.frame.size - 1])
        kernels = (self._kernel(node) for node in probes)
        variances = np.array([mass @ (kernel - mass @ kernel) ** 2 for kernel in kernels])
        return placed.nodes[probes], np.sqrt(variances / placed.sample.effective_n)

    def _kernel(self, node: int) -> Floats:
        """Return the paper's kernel R(x, x′), for x at this node and x′ at every node."""
        frame = self.placed.frame
        spike = np.exp(-2j * np.pi * node / frame.size * np.arange(frame.size // 2)) / frame.length
        parts = [spike[: len(frame.coarse)] * frame.coarse]
        for octave, signal in zip(frame.octaves, self.signal, strict=True):
            if signal.any():
                adjoint = octave.transposed()
                parts.append(adjoint.invert(adjoint.transform(spike) * signal))
        return frame.density(parts)
