"""Find clumps, gaps and edges in a 1D sample, unbinned, with global false alarm probabilities.

The method is that of Baluev (2018, arXiv:1711.07820). Start with `analyze`, or with `analyze2d`
for points in a plane.
"""

import importlib as _importlib
import typing as _typing

from wst_runtime._errors import InputError, WstWarning
from wst_runtime._version import __version__ as __version__

if _typing.TYPE_CHECKING:
    from wst_runtime._analysis import analyze
    from wst_runtime._analysis2d import analyze2d
    from wst_runtime._density.density import Density
    from wst_runtime._engine.direct import Transform
    from wst_runtime._output.methods import methods_paragraph
    from wst_runtime._reading import read_column
    from wst_runtime._report.line_records import Feature, WaveletMap, WindowCounts
    from wst_runtime._report.plane_records import Feature2D, WaveletMap2D
    from wst_runtime._result import Result, load
    from wst_runtime._result2d import Result2D
    from wst_runtime._transform import transform

__all__ = [
    "Density",
    "Feature",
    "Feature2D",
    "InputError",
    "Result",
    "Result2D",
    "Transform",
    "WaveletMap",
    "WaveletMap2D",
    "WindowCounts",
    "WstWarning",
    "analyze",
    "analyze2d",
    "load",
    "methods_paragraph",
    "read_column",
    "transform",
]

# Each name is imported on first use, so that the command starts at once.
_HOMES = {
    "Density": "_density.density",
    "Feature": "_report.line_records",
    "Feature2D": "_report.plane_records",
    "Result": "_result",
    "Result2D": "_result2d",
    "Transform": "_engine.direct",
    "WaveletMap": "_report.line_records",
    "WaveletMap2D": "_report.plane_records",
    "WindowCounts": "_report.line_records",
    "analyze": "_analysis",
    "analyze2d": "_analysis2d",
    "load": "_result",
    "methods_paragraph": "_output.methods",
    "read_column": "_reading",
    "transform": "_transform",
}


def __getattr__(name: str) -> _typing.Any:
    """Import a public name from its module, when it is first used."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    """Return the public names, whether or not they have been imported yet."""
    return sorted(__all__)
