"""The result of an analysis, with its ways of being shown. Each is imported only when used."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from wst_runtime._output.line_summary import line_summary
from wst_runtime._report.line_records import Outcome
from wst_runtime._types import Floats, PositionRange, ValuesLike

if TYPE_CHECKING:
    from zipfile import ZipFile

    from astropy.table import Table
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from wst_runtime._density.density import Density
    from wst_runtime._result2d import Result2D


@dataclass(frozen=True, eq=False, repr=False)
class Result(Outcome):
    """What `analyze` returns. Printing it gives a summary, which is a table in a notebook.

    An attribute that did not exist when a result was saved is None once it is loaded.

    Attributes
    ----------
    n : int
        The number of values used.
    effective_n : float
        What they are worth, given their weights: (Σw)²/Σw².
    fap : float
        The FAP of the strongest feature or departure, over everything that was searched. It is
        never 0, and can be below that of the best row, which must stand as a feature of its own.
    features : tuple of Feature
        Those whose FAP is at most the one asked for, in order of position.
    modes : int
        How many peaks are proved at that FAP, a peak on a bound included. See also `modes_fap`.
    maps : dict of {str: WaveletMap}
        One for each wavelet and for the bell, by its name.
    scales : (float, float)
        The smallest and the largest scale searched, in the units of `Feature.scale`.
    scale_limit : str
        What set the smallest. "data": no finer scale has enough points anywhere. "cap": the search
        stopped for speed, and ``scales=`` goes further. "rounding": the step. "user": ``scales=``.
    rounding : float, Quantity, timedelta64 or None
        The one step to which all values were rounded, in the sample's units, if there is one. It
        is None for a histogram.
    window : (float, float) or None
        The positions searched, with None for an open end; None if all were searched.
    window_counts : WindowCounts or None
        The count in the window, observed and expected; None without a window and a reference.
    control_n : int or None
        The number of the control's values that were used; None without a control.
    fitted : dict of {str: float} or None
        The parameters of the fitted null model, by name; None without ``fit``. The fit leaves out
        the lines that are found.
    fitted_errors : dict of {str: float} or None
        Their standard errors, with None for a parameter that was held fixed.
    dropped : dict of {str: int}
        The number of values left out, by reason, such as "missing" or "outside bounds".
    warnings : tuple of str
        The message of each `WstWarning` that the analysis gave.

    Examples
    --------
    >>> import numpy as np, wst_runtime as wst
    >>> result = wst.analyze(np.random.default_rng(0).normal(size=1000))
    >>> result.n, result.modes, sorted(result.maps)
    (1000, 1, ['cbhat', 'wave2'])
    >>> [feature.kind for feature in result.features]
    ['clump']
    """

    def plot(
        self,
        *,
        panels: str | Iterable[str] | None = None,
        xlim: PositionRange | None = None,
        axes: Axes | Iterable[Axes] | None = None,
        limit_widths: ValuesLike | None = None,
    ) -> Figure:
        """Draw the density over a significance map for each wavelet.

        Parameters
        ----------
        panels : str or iterable of str, optional
            From the top: "density", "histogram" (the same without the curve, which is then not
            computed) or the name of a map; against a reference also "ratio", "residual" or "limit".
            By default the density and every map; a fit adds the ratio, a control has the histogram
            and the ratio, and a smooth ground the histogram and the residual.
        xlim : (float, float), optional
            The left and the right end, in the sample's units; either may be None. The histogram and
            the maps are resampled to suit. On a circle it may span up to four turns.
        axes : matplotlib.axes.Axes or an iterable of them, optional
            Your own, one for each panel. Without them the figure is new, and not pyplot's.
        limit_widths : float or array_like, optional
            Draw `upper_limit` against position for lines of these widths, in the panel "limit".
            Without them that panel takes three widths that suit the view.

        Returns
        -------
        matplotlib.figure.Figure
            Write it to a file with its ``savefig``.

        Examples
        --------
        >>> import numpy as np, wst_runtime as wst
        >>> result = wst.analyze(np.random.default_rng(0).normal(size=1000))
        >>> figure = result.plot(panels=("histogram", "cbhat"), xlim=(-2, 2))
        >>> np.round(figure.axes[0].get_xlim()).tolist()
        [-2.0, 2.0]
        """
        from wst_runtime._figure.compose import plot

        return plot(self, self.density, panels, xlim, axes, limit_widths)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole result, for `load`.

        Parameters
        ----------
        path : str or os.PathLike
            Exactly where to write. The usual suffix is .wst.

        Examples
        --------
        >>> import numpy as np, wst_runtime as wst
        >>> result = wst.analyze(np.random.default_rng(0).normal(size=1000))
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     result.save(f"{folder}/normal.wst")
        ...     wst.load(f"{folder}/normal.wst").features == result.features
        True
        """
        from wst_runtime._output.line_saved import save_line

        save_line(self, path)

    def density(
        self,
        wavelet: str = "cbhat",
        fap: float | None = None,
        threshold: str = "soft",
        *,
        solver: str = "spline",
    ) -> Density:
        """The simplest density from which the sample does not depart significantly.

        It is a picture of the analysis: take significances from `features`, not from the curve. It
        ignores a null model, and is computed once for each set of arguments.

        Parameters
        ----------
        wavelet : str, default "cbhat"
            The wavelet that sets the threshold. It need not have been in the analysis.
        fap : float, optional
            The false alarm probability of that threshold; by default, the analysis's. A larger one
            admits more detail. Under ``method="simulate"`` the threshold is the calibrated one.
        threshold : {"soft", "hard"}, default "soft"
            "soft" shrinks the features that it keeps, for more bias and less noise; "hard" fits
            them at full height.
        solver : {"spline", "paper"}, default "spline"
            A penalised spline for the logarithm of the density, or the iteration of Baluev (2018).

        Returns
        -------
        Density

        Warns
        -----
        WstWarning
            If the solver has not converged, as the paper's may not.

        References
        ----------
        Baluev, R. V. (2018), Astronomy and Computing, arXiv:1711.07820.

        Examples
        --------
        >>> import numpy as np, wst_runtime as wst
        >>> result = wst.analyze(np.random.default_rng(0).normal(size=1000))
        >>> round(result.density().pdf(0.0), 1)
        0.4
        """
        from wst_runtime._density.driver import cached_density

        return cached_density(self, wavelet, fap, threshold, solver)

    def membership(self, x: ValuesLike) -> Floats:
        """Return the chance that a point belongs to each feature's own excess.

        It is the share of the density there that the feature's fitted profile gives, so it serves
        for new points too. Where the excess is a lower bound, the chances are rough.

        Parameters
        ----------
        x : float or array_like
            Positions, in the sample's units, also under ``log``.

        Returns
        -------
        numpy.ndarray
            An array [point, feature], in the order of `features`. A point's chances add up to at
            most 1, and the rest is the ground's. They are 0 for hollows and steps, for a feature
            without an excess and beyond the bounds; they are NaN for a missing value.

        Raises
        ------
        InputError
            If an earlier release saved this result.

        Examples
        --------
        >>> import numpy as np, wst_runtime as wst
        >>> rng = np.random.default_rng(0)
        >>> sample = np.append(rng.uniform(0, 10, 2000), rng.normal(4, 0.05, 200))
        >>> wst.analyze(sample, bounds=(0, 10)).membership([4, 8]).round(1).tolist()
        [[0.9], [0.0]]
        """
        from wst_runtime._report.membership import line_membership

        return line_membership(self, x)

    def upper_limit(
        self, position: ValuesLike, width: ValuesLike, level: float = 0.95
    ) -> float | Floats:
        """Return the most points that a Gaussian line could hold, over the reference.

        The count within 1.4 widths of the position is compared with what the rest of the sample
        predicts there. By the CLs rule, a chance deficit cannot exclude a line too weak to be seen.

        Parameters
        ----------
        position : float or array_like
            The line's centre, in the sample's units.
        width : float or array_like
            Its standard deviation, in the units of `Feature.scale`. It broadcasts with `position`.
        level : float, default 0.95
            The confidence level. It holds for each position on its own.

        Returns
        -------
        float or numpy.ndarray
            A number of values within the bounds, with weights scaled to a mean of 1.

        Raises
        ------
        InputError
            If the analysis had neither a null nor a control, or release 0.1 or 0.2 saved it.

        References
        ----------
        Read, A. L. (2002), Journal of Physics G 28, 2693.

        Examples
        --------
        >>> import numpy as np, wst_runtime as wst
        >>> sample = np.random.default_rng(0).exponential(2, 10_000)
        >>> limits = wst.analyze(sample, null="smooth").upper_limit([2, 8], 0.1)
        >>> bool(limits[0] > limits[1] > 3)
        True
        """
        from wst_runtime._report.upper_limits import upper_limits

        return upper_limits(self, position, width, level)

    def to_table(self) -> Table:
        """Return the features as a table.

        Returns
        -------
        astropy.table.Table
            A column for each attribute of `Feature`, masked where that is None, and the rest of
            `to_dict` as its ``meta``. Dates are ISO 8601 text, and durations seconds.

        Examples
        --------
        >>> import numpy as np, wst_runtime as wst
        >>> result = wst.analyze(np.random.default_rng(0).normal(size=1000))
        >>> table = result.to_table()
        >>> table["kind"].tolist(), table.meta["n"]
        (['clump'], 1000)
        """
        from wst_runtime._output.table import feature_table

        return feature_table(self)

    def to_dict(self) -> dict[str, Any]:
        """Return everything but the maps, in types that strict JSON can hold.

        Returns
        -------
        dict
            The attributes by name, and the options under "settings". Dates are ISO 8601 text,
            durations seconds, and quantities their numbers.

        Examples
        --------
        >>> import numpy as np, wst_runtime as wst
        >>> result = wst.analyze(np.random.default_rng(0).normal(size=1000))
        >>> record = result.to_dict()
        >>> record["features"][0]["kind"], record["settings"]["fap"]
        ('clump', 0.05)
        """
        from wst_runtime._output.description import as_dict

        return as_dict(self)

    def __repr__(self) -> str:
        return line_summary(self).text()

    def _repr_html_(self) -> str:
        """Return the summary as HTML, which a notebook shows."""
        return line_summary(self).html()


def load(path: str | os.PathLike[str]) -> Result | Result2D:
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


def _read(archive: ZipFile, header: dict[str, Any]) -> Result | Result2D:
    """Return the result that an archive holds, of whichever dimension its header says."""
    from wst_runtime._output.line_saved import read_line
    from wst_runtime._output.plane_saved import read_plane
    from wst_runtime._result2d import Result2D

    if header.get("dimensions") == 2:
        return read_plane(archive, header, Result2D)
    return read_line(archive, header, Result)
