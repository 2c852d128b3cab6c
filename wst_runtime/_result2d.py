"""The result of an analysis of two dimensions, with its ways of being shown."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from wst_runtime._output.plane_summary import plane_summary
from wst_runtime._report.plane_records import Outcome2D
from wst_runtime._types import Floats, LengthLike, PositionRange, ValuesLike

if TYPE_CHECKING:
    from astropy.table import Table
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Result2D(Outcome2D):
    """What `analyze2d` returns. Printing it gives a summary.

    Attributes
    ----------
    n : int
        The number of points used.
    effective_n : float
        What they are worth, given their weights.
    control_n : int or None
        The number of points used from the control, if there was one.
    fap : float
        The FAP of the strongest departure from a flat density, the control or the smooth ground,
        over the whole search.
    features : tuple of Feature2D
        Those whose FAP is at most the one asked for, the most significant first. The summary and
        the figure number them from 1.
    maps : tuple of WaveletMap2D
        One for each scale at which anything was searched, from the smallest.
    aspect : float
        How many units of x count as one of y. Units that convert are converted first; an axis is
        in dex under `log`, and in seconds for dates and durations.
    aspect_from : str
        "spreads" for the ratio of the interquartile ranges, "user", or "units", also on the sky.
    scales : tuple
        The smallest and the largest scale searched, along x.
    scale_limit : str
        What set the smallest: "data", "cap", "rounding" or "user".
    rounding : tuple
        For each axis, the step to which its values were rounded, or None.
    dropped : dict
        The number of rows left out, by reason.
    warnings : tuple of str
        The messages of the warnings that were given.

    Examples
    --------
    >>> import numpy as np, wst_runtime as wst
    >>> x, y = np.random.default_rng(0).normal(size=(2, 2000))
    >>> result = wst.analyze2d(x, 10 * y)
    >>> result.n, round(result.aspect, 1), result.aspect_from
    (2000, 0.1, 'spreads')
    """

    def plot(
        self,
        *,
        scales: Iterable[LengthLike] | None = None,
        xlim: PositionRange | None = None,
        ylim: PositionRange | None = None,
        axes: Axes | Iterable[Axes] | None = None,
        members: bool = False,
    ) -> Figure:
        """Draw the sample with its features outlined and numbered, beside significance maps.

        Up to 5000 points are drawn one by one, and more as their density. Each map is the evidence
        for the rows of about one size, and is enlarged about them if they are close together.

        Parameters
        ----------
        scales : sequence of float, optional
            Draw the maps nearest to these scales along x; none for an empty sequence. By default
            up to three, at the scales of the features, or as many as there are `axes` for.
        xlim, ylim : tuple, optional
            The ends of each axis, in its units; either may be None. On the sky they are in degrees.
        axes : matplotlib.axes.Axes or a sequence of them, optional
            Your own: one for the sample, and one for each map. Without them the figure is new, and
            not pyplot's.
        members : bool, default False
            Colour the sample by `membership`: each point has the colour of its likeliest feature,
            the paler the less likely that is.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import numpy as np, wst_runtime as wst
        >>> result = wst.analyze2d(*np.random.default_rng(0).normal(size=(2, 2000)))
        >>> len(result.plot(scales=[]).axes)
        1
        """
        from wst_runtime._figure.plane import plot

        return plot(self, scales, xlim, ylim, axes, members)

    def membership(self, x: ValuesLike, y: ValuesLike) -> Floats:
        """Return the chance that a point belongs to each feature's own excess.

        It is the share of the density there that the feature's fitted profile gives, so it serves
        for new points too. Where the excess is a lower bound, the chances are rough.

        Parameters
        ----------
        x, y : float or array_like
            Positions, in the units of the columns. On the sky, bare numbers are degrees.

        Returns
        -------
        numpy.ndarray
            An array [point, feature], in the order of `features`. A point's chances add up to at
            most 1, and the rest is the ground's. They are 0 for gaps and troughs, for a feature
            without an excess and beyond the bounds; they are NaN for a missing value.

        Raises
        ------
        InputError
            If an earlier release saved this result.

        Examples
        --------
        >>> import numpy as np, wst_runtime as wst
        >>> rng = np.random.default_rng(0)
        >>> x, y = np.hstack((rng.random((2, 2000)), rng.normal(0.5, 0.02, (2, 200))))
        >>> result = wst.analyze2d(x, y, bounds=((0, 1), (0, 1)), fap=0.01)
        >>> result.membership([0.5, 0.9], [0.5, 0.9]).round(1).tolist()
        [[1.0], [0.0]]
        """
        from wst_runtime._report.membership import plane_membership

        return plane_membership(self, x, y)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole result, for `load`.

        Parameters
        ----------
        path : str or os.PathLike
            Exactly where to write. The usual suffix is .wst.

        Examples
        --------
        >>> import tempfile, numpy as np, wst_runtime as wst
        >>> result = wst.analyze2d(*np.random.default_rng(0).normal(size=(2, 2000)))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     result.save(f"{folder}/plane.wst")
        ...     wst.load(f"{folder}/plane.wst").features == result.features
        True
        """
        from wst_runtime._output.plane_saved import save_plane

        save_plane(self, path)

    def to_table(self) -> Table:
        """Return the features as a table.

        Returns
        -------
        astropy.table.Table
            A column for each attribute of `Feature2D`, and the rest of `to_dict` as its `meta`.

        Examples
        --------
        >>> import numpy as np, wst_runtime as wst
        >>> result = wst.analyze2d(*np.random.default_rng(0).normal(size=(2, 2000)))
        >>> result.to_table().colnames[:3]
        ['kind', 'x', 'y']
        """
        from wst_runtime._output.table import feature_table

        return feature_table(self)

    def to_dict(self) -> dict[str, Any]:
        """Return everything but the maps, in types that strict JSON can hold.

        Returns
        -------
        dict
            Dates are ISO 8601 text, durations seconds, and quantities their numbers.

        Examples
        --------
        >>> import numpy as np, wst_runtime as wst
        >>> result = wst.analyze2d(*np.random.default_rng(0).normal(size=(2, 2000)))
        >>> result.to_dict()["features"][0]["kind"]
        'clump'
        """
        from wst_runtime._output.description import as_dict

        return as_dict(self)

    def __repr__(self) -> str:
        return plane_summary(self).text()

    def _repr_html_(self) -> str:
        """Return the summary as HTML, which a notebook shows."""
        return plane_summary(self).html()
