"""The fixed levels at which the table is made, whatever FAP the user asks for."""

import numpy as np

LOOSEST = float(np.log(1 - np.exp(-1)))
"""The log FAP of the weakest claim in play. Noise reaches it about once in a whole search."""

ANCHORING = float(np.log(0.1))
"""The log FAP of the weakest atom at which the anchored test looks. Each look costs it power."""

SETTLED = float(np.log(0.05))
"""The log FAP of the weakest row that may change another. Noise would do so too often."""

SURE = float(np.log(1e-5))
"""A log FAP beyond which more significance decides nothing, and is traded for sharpness."""

DECISIVE = float(np.log(1e-9))
"""The strictest log FAP at which the table is sure to have a row if the search finds anything."""

NARROWER = 4
"""A feature is a detail of another if it is so many times narrower: two octaves, over which a
wavelet's noise is all but uncorrelated."""

CLEAR_SCORE = 3.0
"""The standard deviations that noise seldom reaches at one place that was chosen beforehand."""
