"""The result of an analysis, with its ways of being shown. Each is imported only when used."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from wst_runtime._output.text import summary
from wst_runtime._records import Outcome

if TYPE_CHECKING:
    from zipfile import ZipFile

    from wst_runtime._density.density import Density
    from wst_runtime._plane.result import Result2D


@dataclass(frozen=True, eq=False, repr=False)
class Result(Outcome):
    """What `analyze` returns."""

    def plot(self, *, panels: Any = None, xlim: Any = None, axes: Any = None) -> Any:
        """Draw the density over a significance map for each wavelet; return the matplotlib Figure.

        Parameters
        ----------
        panels
            From the top: "density", "histogram" (the same without the curve), "ratio" (to the
            control or the null model) or a wavelet's name.
        xlim
            (left, right), in the sample's units; either may be None.
        axes
            Your own Axes, one for each panel. Without them the figure is new, and not pyplot's.
        """
        from wst_runtime._figure.compose import plot

        return plot(self, self.density, panels, xlim, axes)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole result to exactly this path, for `load`. The usual suffix is .wst."""
        from wst_runtime._output import saved

        saved.save(self, path)

    def density(
        self,
        wavelet: str = "cbhat",
        fap: float | None = None,
        threshold: str = "soft",
        *,
        solver: str = "spline",
    ) -> "Density":
        """The simplest density from which the sample does not depart significantly.

        Parameters
        ----------
        wavelet
            The wavelet that sets the threshold. It need not have been in the analysis.
        fap
            The false alarm probability of that threshold; by default, the analysis's.
        threshold
            "soft" shrinks the features that it keeps; "hard" fits them at full height.
        solver
            "spline", or "paper" for the iteration of Baluev (2018), which may not converge.
        """
        from wst_runtime._density.driver import cached_density

        return cached_density(self, wavelet, fap, threshold, solver)

    def to_table(self) -> Any:
        """The features as an astropy Table."""
        from wst_runtime._output.table import feature_table

        return feature_table(self)

    def to_dict(self) -> dict[str, Any]:
        """Everything but the maps, in types that strict JSON can hold."""
        from wst_runtime._output.table import as_dict

        return as_dict(self)

    def __repr__(self) -> str:
        return summary(self).text()

    def _repr_html_(self) -> str:
        return summary(self).html()


def load(path: str | os.PathLike[str]) -> "Result | Result2D":
    """Read a saved result.

    Parameters
    ----------
    path : str or os.PathLike
        A file that `Result.save`, `Result2D.save` or the command's --out wrote.

    Returns
    -------
    Result or Result2D
        Whichever was saved.

    Raises
    ------
    InputError
        If the file is foreign, damaged, or of a newer format.

    Examples
    --------
    >>> import tempfile, numpy as np, wst_runtime as wst
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     wst.analyze(np.random.default_rng(0).normal(size=500)).save(f"{folder}/normal.wst")
    ...     wst.load(f"{folder}/normal.wst").n
    500
    """
    from wst_runtime._output.archive import read_archive

    return read_archive(path, _read)


def _read(archive: "ZipFile", header: dict[str, Any]) -> "Result | Result2D":
    if header.get("dimensions") == 2:
        from wst_runtime._plane import result, saved

        return saved.read_outcome(archive, header, result.Result2D)
    from wst_runtime._output.saved import read_outcome

    return read_outcome(archive, header, Result)
