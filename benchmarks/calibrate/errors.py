"""Trials of values with measurement errors, on a circle of length 1, where no edge interferes."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import wst_runtime as wst

Rng = np.random.Generator
LEVEL = 0.05

_PRECISE, _ROUGH = 0.002, 0.02  # the two errors of the sample with a line
_LINE = 80  # values


def _alarm(depends_on_value: bool, n: int, rng: Rng) -> list[float]:
    """Return whether a flat density alarms, if half of its values have three times the error."""
    true = rng.random(n)
    is_rough = (true if depends_on_value else rng.random(n)) > 1 / 2
    measured = rng.normal(true, np.where(is_rough, 0.03, 0.01))
    return [wst.analyze(measured % 1, period=1).fap <= LEVEL]


def _line_is_found(use: str, n: int, rng: Rng) -> list[float]:
    """Return whether a sharp line is listed, if half of the values have ten times the error."""
    true = np.append(rng.random(n), np.full(_LINE, 1 / 2))
    error = rng.choice([_PRECISE, _ROUGH], len(true))
    measured = rng.normal(true, error) % 1
    if use == "precise":
        measured = measured[error == _PRECISE]
    weights = error**-2 if use == "weighted" else None
    rows: Any = wst.analyze(measured, period=1, weights=weights).features
    places = [row.position for row in rows if row.kind in ("clump", "shoulder")]
    return [any(abs(place - 1 / 2) < _ROUGH for place in places)]


ERROR_TRIALS: dict[str, tuple[int, Callable[[int, Rng], list[float]]]] = {
    "false alarms: errors of 0.01 and 0.03, at random": (30_000, partial(_alarm, False)),
    "false alarms: 0.01 on one half, 0.03 on the other": (30_000, partial(_alarm, True)),
    "a line is found: errors of 0.002 and 0.02, ignored": (8000, partial(_line_is_found, "all")),
    "a line is found: the same, weighted by 1/error²": (8000, partial(_line_is_found, "weighted")),
    "a line is found: the precise half alone": (8000, partial(_line_is_found, "precise")),
}
"""For each label, the size of the sample and the trial."""
