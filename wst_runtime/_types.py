"""Type aliases shared by the whole package."""

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from astropy.units import Quantity

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

Position: TypeAlias = "float | Quantity | np.datetime64 | np.timedelta64"
Length: TypeAlias = "float | Quantity | np.timedelta64"
"""As the user sees them: in the units of the sample."""
