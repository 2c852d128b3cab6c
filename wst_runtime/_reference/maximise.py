"""Maximise a likelihood whose parameters may have any size, or no effect at all."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from wst_runtime._types import Floats, Mask

LogDensity = Callable[[Floats], Floats]
"""From parameters to the log density at some fixed points; not finite where they are invalid."""

_CHANGE = 1e-4  # of the log density over a step of a central difference, whose error is its square
_NO_CHANGE = 1e-12
_STEP_TRIALS = 12
_INDEPENDENT = 1e-6  # the least part of a score that must not follow from those before it
_ROUNDS = 8
_ITERATIONS = 40  # in a round, after which the parameters are scaled anew
_STANDARD_ERRORS = 3e-3  # how near the maximum a fit must come,
_LEAST_SLOPE = 1e-7  # unless that is beyond what differences can tell
_CORNER_ERRORS = 0.5


@dataclass(frozen=True, eq=False)
class Maximum:
    parameters: Floats
    steps: Floats
    """For the derivative by each; 0 if it was held, or if the likelihood does not tell it."""
    value: float
    """The mean log density."""
    converged: bool


def maximise(log_density: LogDensity, shares: Floats, n: int, start: Floats, free: Mask) -> Maximum:
    """`shares` are those of n values at each point. The density at `start` must be positive."""
    best, roots = start, np.sqrt(shares)
    for attempt in range(_ROUNDS + 1):
        here, steps = log_density(best), np.zeros(len(best))
        steps[free] = [
            _step(log_density, roots, best, here, i) for i in range(len(best)) if free[i]
        ]
        slopes = scores(log_density, best, steps)
        told = _independent(slopes * roots)
        steps[steps > 0] *= told
        # In these directions the information matrix of one value is the identity.
        directions = np.linalg.inv(np.linalg.qr((slopes[told] * roots).T, mode="r"))
        slope = float(np.linalg.norm(slopes[told] @ shares @ directions))
        converged = slope < max(_STANDARD_ERRORS / np.sqrt(n), _LEAST_SLOPE)
        if converged or attempt == _ROUNDS:
            break
        # The maximum may be a kink, as for a median. The slope is then about one point's, not 0.
        corner = slope < min(2 * shares.max(), _CORNER_ERRORS / np.sqrt(n))
        moves = np.eye(len(best))[:, steps > 0] @ directions
        better = _climb(log_density, shares, best, moves, slope if corner else None)
        if better is None:
            converged = corner
            break
        best = better
    return Maximum(best, steps, float(shares @ here), bool(converged))


def _climb(
    log_density: LogDensity, shares: Floats, start: Floats, moves: Floats, reach: float | None
) -> Floats | None:
    """Better parameters along the columns of `moves`, if any can be found.

    Given a `reach`, a simplex of that size tries where derivatives fail.
    """
    from scipy.optimize import minimize

    here, origin = log_density(start), np.zeros(moves.shape[1])

    def loss(shift: Floats) -> float:
        gain = shares @ (log_density(start + moves @ shift) - here)
        # Invalid parameters get a finite loss, from which the line search can turn back.
        return -float(gain) if np.isfinite(gain) else 1.0 + float(shift @ shift)

    options: dict[str, Any] = {"gtol": _LEAST_SLOPE / 3, "maxiter": _ITERATIONS}
    found = minimize(loss, origin, method="BFGS", jac="3-point", options=options)
    if reach is not None and found.fun > -(_LEAST_SLOPE**2):
        simplex = reach * np.eye(len(origin) + 1, len(origin), k=-1)
        options = {"initial_simplex": simplex, "xatol": _LEAST_SLOPE, "fatol": np.inf}
        found = minimize(loss, origin, method="Nelder-Mead", options=options)
        return start + moves @ found.x if found.fun < -_LEAST_SLOPE * reach else None
    return start + moves @ found.x if found.fun < 0 else None


def scores(log_density: LogDensity, parameters: Floats, steps: Floats) -> Floats:
    """[parameter, point]: the derivative by each that has a step; 0 where there is no density."""
    with np.errstate(invalid="ignore"):
        rows = [
            (log_density(parameters + move) - log_density(parameters - move)) / (2 * move.sum())
            for move in np.diag(steps)[steps > 0]
        ]
    shape = (len(rows), len(rows[0] if rows else log_density(parameters)))
    return np.nan_to_num(np.reshape(rows, shape), posinf=0, neginf=0)


def _step(log_density: LogDensity, roots: Floats, at: Floats, here: Floats, which: int) -> float:
    """A step of one parameter that changes the log density by about _CHANGE; 0 if none does."""
    step, usable = _CHANGE * (abs(at[which]) or 1.0), 0.0
    for _ in range(_STEP_TRIALS):
        move = step * np.eye(len(at))[which]
        with np.errstate(invalid="ignore"):
            changes = [roots * (log_density(at + each) - here) for each in (move, -move)]
        change = float(np.linalg.norm(changes, axis=1).max())
        if not np.isfinite(change):
            if usable:
                break
            step *= _CHANGE**0.5
        elif change < _NO_CHANGE:
            step /= _CHANGE
        else:
            usable = step if change < 10 * _CHANGE else usable
            if 0.1 < change / _CHANGE < 10:
                break
            step *= _CHANGE / change
    return usable


def _independent(rows: Floats) -> Mask:
    """Which rows do not follow from the earlier ones."""
    kept = np.zeros(len(rows), dtype=bool)
    for i, row in enumerate(rows):
        earlier = np.linalg.qr(rows[kept].T)[0]
        rest = row - earlier @ (row @ earlier)
        kept[i] = np.linalg.norm(rest) > _INDEPENDENT * np.linalg.norm(row)
    return kept
