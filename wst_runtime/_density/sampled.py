"""A density known at the nodes of a Fourier frame, with its uncertainty."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import PchipInterpolator

from wst_runtime._density.fourier import WaveletFrame
from wst_runtime._engine.sample import Sample
from wst_runtime._types import Floats, Mask

_PROBES = 100  # nodes at which the variance is found, for each way to spread them; each costs FFTs
_TAIL = 1e-6  # the share of the mass at each end that they leave out


@dataclass(frozen=True, eq=False)
class PlacedFrame:
    """A frame, laid on the sample's axis."""

    frame: WaveletFrame
    start: float
    sample: Sample

    @property
    def step(self) -> float:
        return self.frame.length / self.frame.size

    @cached_property
    def nodes(self) -> Floats:
        return self.start + np.arange(self.frame.size) * self.step

    @cached_property
    def inside(self) -> Floats:
        """The part of each node's interval that lies within the bounds."""
        lower, upper = self.sample.bounds
        return (np.minimum(self.nodes - lower, upper - self.nodes) / self.step + 0.5).clip(0, 1)

    def spectrum(self, values: Floats) -> np.ndarray:
        return self.frame.spectrum(values * self.inside)

    def as_density(self, values: Floats) -> Floats:
        """The nearest values of unit mass that are not negative.

        Clipping and rescaling instead would stall the iteration.
        """
        kept = self.inside > 0
        while True:
            lengths = self.inside * kept * self.step
            values = (values - (values @ lengths - 1) / lengths.sum()) * kept
            if values.min() >= 0:
                return values
            kept = values > 0


@dataclass(frozen=True, eq=False)
class NodeShape:
    """The `Shape` that interpolates values at the nodes of a mesh."""

    mesh: PlacedFrame
    values: Floats
    signal: list[Mask]
    """The paper's signal domain: for each octave, where the residual was ever significant."""

    @cached_property
    def edges(self) -> Floats:
        nodes = self.mesh.nodes
        return np.unique(
            np.append(nodes, nodes[-1] + self.mesh.step).clip(*self.mesh.sample.bounds)
        )

    @cached_property
    def _interpolant(self) -> PchipInterpolator:
        mesh = self.mesh
        if mesh.sample.periodic:
            return PchipInterpolator(
                np.arange(-2, mesh.frame.size + 2) * mesh.step, np.pad(self.values, 2, "wrap")
            )
        return PchipInterpolator(mesh.nodes[mesh.inside > 0], self.values[mesh.inside > 0])

    def height(self, x: Floats) -> Floats:
        return np.maximum(self._interpolant(x), 0)

    def deviation(self, x: Floats) -> Floats:
        return np.interp(x, *self._deviations, period=1 if self.mesh.sample.periodic else None)

    @cached_property
    def _deviations(self) -> tuple[Floats, Floats]:
        """The paper's Appendix B, at nodes spread by mass and by length."""
        mesh = self.mesh
        mass = self.values * mesh.inside * mesh.step
        by_mass = np.searchsorted(np.cumsum(mass), np.linspace(_TAIL, 1 - _TAIL, _PROBES))
        by_length = np.linspace(by_mass[0], by_mass[-1], _PROBES).astype(int)
        probes = np.unique([0, *by_mass, *by_length, mesh.frame.size - 1])
        kernels = (self._kernel(node) for node in probes)
        variances = np.array([mass @ (kernel - mass @ kernel) ** 2 for kernel in kernels])
        return mesh.nodes[probes], np.sqrt(variances / mesh.sample.effective_n)

    def _kernel(self, node: int) -> Floats:
        """R(x, x′) for x at this node and x′ at every node."""
        frame = self.mesh.frame
        spike = np.exp(-2j * np.pi * node / frame.size * np.arange(frame.size // 2)) / frame.length
        parts = [spike[: len(frame.coarse)] * frame.coarse]
        for octave, signal in zip(frame.octaves, self.signal, strict=True):
            if signal.any():
                adjoint = octave.transposed()
                parts.append(adjoint.invert(adjoint.transform(spike) * signal))
        return frame.density(parts)
