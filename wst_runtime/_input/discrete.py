"""The cdf of a null model, as a step function where the model is discrete."""

from collections.abc import Callable
from typing import Any

import numpy as np


def cdf_of(model: Any) -> Callable[[Any], Any]:
    """scipy's newer discrete distributions interpolate their cdf between the integers.

    That would move their mass down by half a step. Their base class is not public.
    """
    bases = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(model).__mro__}
    if ("scipy", "DiscreteDistribution") in bases:
        return lambda x: model.cdf(np.floor(x))
    return model.cdf
