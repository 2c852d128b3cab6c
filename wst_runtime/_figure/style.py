"""Colours, sizes and the look of a legend. The colours are ColorBrewer's colour-blind-safe ones."""

from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis

SMALL = 7.0
"""The size of legends, notes and the labels of features, in points."""

REFERENCE = "#e08214"
"""The colour of a null model or a control."""

LEVELS = (1, 2, 3, 5)
"""The sigmas at which the colour of a map changes."""

SIGNED_LEVELS = (*(-level for level in reversed(LEVELS)), *LEVELS)
"""Those sigmas on both sides of zero, in rising order."""


@dataclass(frozen=True)
class Side:
    """One sign of a map."""

    meaning: str
    colours: tuple[str, ...]
    """The colour from each of LEVELS up to the next."""


_BLUE = Side("concave\n(clump)", ("#d1e5f0", "#92c5de", "#4393c3", "#2166ac"))
_RED = Side("convex\n(gap)", ("#fddbc7", "#f4a582", "#d6604d", "#b2182b"))
_PURPLE = Side("falling", ("#e7d4e8", "#c2a5cf", "#9970ab", "#762a83"))
_GREEN = Side("rising", ("#d9f0d3", "#a6dba0", "#5aae61", "#1b7837"))

SIDES = {
    0: (Side("deficit\n(gap)", _RED.colours), Side("excess\n(clump)", _BLUE.colours)),
    1: (_PURPLE, _GREEN),
    2: (_BLUE, _RED),
    3: (Side("third\nderiv. < 0", _PURPLE.colours), Side("third\nderiv. > 0", _GREEN.colours)),
    4: (Side("fourth\nderiv. < 0", _BLUE.colours), Side("fourth\nderiv. > 0", _RED.colours)),
}
"""The sides of a map for a wavelet of each order: where z is negative, and where it is positive."""


def map_colours(order: int) -> list[str]:
    """Return the colours below, between and above SIGNED_LEVELS, for a wavelet of this order."""
    negative, positive = SIDES[order]
    return [*reversed(negative.colours), "white", *positive.colours]


@dataclass(frozen=True)
class Look:
    """How one kind of feature is marked."""

    order: int
    """The order of the wavelets that see it."""
    marker: str
    colour: str


KINDS = {
    "clump": Look(2, "^", _BLUE.colours[-1]),
    "gap": Look(2, "v", _RED.colours[-1]),
    "shoulder": Look(2, "s", _BLUE.colours[-1]),
    "foot": Look(2, "D", _RED.colours[-1]),
    "rise": Look(1, ">", _GREEN.colours[-1]),
    "fall": Look(1, "<", _PURPLE.colours[-1]),
}


def set_plain_title(axis: Axis, text: str) -> None:
    """Give an axis a title in which nothing is read as mathematics.

    Dollar signs are escaped: turning mathematics off would spoil the user's own title too.
    """
    axis.set_label_text(text.replace("$", r"\$"), parse_math=True, usetex=False)


def add_legend(ax: Axes, handles: list[Any], **placement: Any) -> None:
    """Add a small legend with no frame."""
    ax.legend(
        handles=handles,
        fontsize=SMALL,
        title_fontsize=SMALL,
        frameon=False,
        alignment="left",
        handlelength=1.6,
        handletextpad=0.5,
        columnspacing=1.4,
        borderpad=0,
        **placement,
    )
