"""Maximise a likelihood whose parameters may have any size, or no effect at all."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from wst_runtime._types import Floats, Mask

LogDensity = Callable[[Floats], Floats]
"""This gives the log density at fixed points from the parameters; not finite for invalid ones."""

_CHANGE = 1e-4  # of the log density over a step of a central difference, whose error is its square
_NO_CHANGE = 1e-12  # a smaller change of the log density is round-off
_STEP_TRIALS = 12
_INDEPENDENT = 1e-6  # the least part of a score that must not follow from those before it
_FARTHEST = 1000  # units of a parameter, by which one round may move it
_LARGEST_EXPONENT = 3  # of the factor by which one round may change a parameter
_ROUNDS = 8
_ITERATIONS = 40  # in a round, after which the parameters are scaled anew
_STANDARD_ERRORS = 3e-3  # how near to the maximum a fit must come
_LEAST_SLOPE = 1e-7  # differences cannot tell a smaller slope, however large the sample
_LEAST_GAIN = 0.05  # in the log-likelihood of the sample: a round that gains less has stalled

_LAST_GAIN = 1.0  # the same for the last round, in which a fit may still creep along a ridge
_CORNER_ERRORS = 0.5  # how near a fit must come to a maximum that is a kink


@dataclass(frozen=True, eq=False)
class Maximum:
    """The parameters at which the search for a likelihood's maximum stopped."""

    parameters: Floats
    steps: Floats
    """The step for the derivative by each parameter, or 0 for one that is not `determined`."""
    value: float
    """The mean log density."""
    converged: bool
    stalled: bool = False
    """Whether it did not converge, but could gain next to nothing more."""

    @property
    def determined(self) -> Mask:
        """Which parameters were free, and change the likelihood as the earlier ones cannot."""
        return self.steps > 0


def maximise(log_density: LogDensity, shares: Floats, n: int, start: Floats, free: Mask) -> Maximum:
    """Return the maximum of the likelihood of n values, of which each point holds its share.

    Only the `free` parameters change. The density at `start` must be positive at every point.
    """
    best, root_shares = start, np.sqrt(shares)
    stalled = False
    for done in range(_ROUNDS + 1):
        # Find the derivatives, and set aside any parameter that only repeats earlier ones.
        here, steps = log_density(best), np.zeros(len(best))
        for which in np.flatnonzero(free).tolist():
            steps[which] = _difference_step(log_density, root_shares, best, here, which)
        scores = parameter_scores(log_density, best, steps)
        independent = _independent_rows(scores * root_shares)
        steps[steps > 0] *= independent
        scores = scores[independent]

        # In these directions the information matrix of one value is the identity.
        directions = np.linalg.inv(np.linalg.qr((scores * root_shares).T, mode="r"))
        slope = float(np.linalg.norm(scores @ shares @ directions))
        converged = slope < max(_STANDARD_ERRORS / np.sqrt(n), _LEAST_SLOPE)
        if converged or stalled or done == _ROUNDS:
            break

        # The maximum may be a kink, as for a median. The slope is then about one point's, not 0.
        may_be_kink = slope < min(2 * shares.max(), _CORNER_ERRORS / np.sqrt(n))
        moves = np.eye(len(best))[:, steps > 0] @ directions
        chart = _Chart(best, steps / _CHANGE)
        climb = partial(_climb, log_density, shares, chart)
        better = climb(moves, slope if may_be_kink else None)
        if better is None and not may_be_kink:
            # Where parameters nearly repeat one another, those directions are far too long.
            better = climb(np.diag(chart.units)[:, steps > 0], None)
        if better is None:
            converged, stalled = may_be_kink, True
            break
        gain = n * float(shares @ (log_density(better) - here))
        is_last = done == _ROUNDS - 1
        stalled = gain < _LAST_GAIN if is_last else gain < _LEAST_GAIN and not may_be_kink
        best = better
    return Maximum(best, steps, float(shares @ here), bool(converged), stalled and not converged)


@dataclass(frozen=True, eq=False)
class _Chart:
    """The coordinates in which one round moves the parameters away from a start."""

    start: Floats
    units: Floats
    """For each parameter, the move that changes the log density by about 1; 0 if it is held."""

    def moved(self, move: Floats) -> Floats | None:
        """Return the parameters after a move, or None if that is too long to try.

        A parameter that is well away from 0 moves by a factor. That straightens the ridges on which
        one parameter is a power of another. Some of scipy's functions never return for the absurd
        values that a line search may try.
        """
        if not (np.abs(move) <= _FARTHEST * self.units).all():
            return None
        by_factor = np.abs(self.start) > self.units / 2
        exponents = np.divide(move, self.start, out=np.zeros_like(move), where=by_factor)
        if (np.abs(exponents) > _LARGEST_EXPONENT).any():
            return None
        return np.where(by_factor, self.start * np.exp(exponents), self.start + move)


def _climb(
    log_density: LogDensity, shares: Floats, chart: _Chart, moves: Floats, reach: float | None
) -> Floats | None:
    """Return better parameters along the columns of `moves`, or None if none can be found.

    Given a `reach`, a simplex of that size tries where derivatives fail.
    """
    from scipy.optimize import minimize

    here, origin = log_density(chart.start), np.zeros(moves.shape[1])

    def loss(shift: Floats) -> float:
        parameters = chart.moved(moves @ shift)
        gain = np.nan if parameters is None else shares @ (log_density(parameters) - here)
        # Invalid parameters get a finite loss, from which the line search can turn back.
        return -float(gain) if np.isfinite(gain) else 1.0 + float(shift @ shift)

    options: dict[str, Any] = {"gtol": _LEAST_SLOPE / 3, "maxiter": _ITERATIONS}
    found = minimize(loss, origin, method="BFGS", jac="3-point", options=options)
    least_gain = 0.0
    if reach is not None and found.fun > -(_LEAST_SLOPE**2):
        simplex = reach * np.eye(len(origin) + 1, len(origin), k=-1)
        options = {"initial_simplex": simplex, "xatol": _LEAST_SLOPE, "fatol": np.inf}
        found = minimize(loss, origin, method="Nelder-Mead", options=options)
        least_gain = _LEAST_SLOPE * reach
    return chart.moved(moves @ found.x) if -found.fun > least_gain else None


def parameter_scores(log_density: LogDensity, parameters: Floats, steps: Floats) -> Floats:
    """Return the derivatives of the log density by the parameters that have a step.

    The result is an array [parameter, point], and is 0 where there is no density.
    """
    rows = []
    for move in np.diag(steps)[steps > 0]:
        with np.errstate(invalid="ignore", over="ignore"):
            difference = log_density(parameters + move) - log_density(parameters - move)
            rows.append(difference / (2 * move.sum()))
    if not rows:
        return np.zeros((0, len(log_density(parameters))))
    return np.nan_to_num(np.array(rows), posinf=0, neginf=0)


def _difference_step(
    log_density: LogDensity, root_shares: Floats, parameters: Floats, here: Floats, which: int
) -> float:
    """Return a step of one parameter that changes the log density by about _CHANGE, or else 0.

    `here` is the log density at the `parameters`. The change is its root mean square.
    """
    size = abs(parameters[which])
    step = _CHANGE * size if size else _CHANGE
    usable = 0.0
    for _ in range(_STEP_TRIALS):
        move = step * np.eye(len(parameters))[which]
        with np.errstate(invalid="ignore"):
            changes = [root_shares * (log_density(parameters + to) - here) for to in (move, -move)]
        change = float(np.linalg.norm(changes, axis=1).max())
        if not np.isfinite(change):  # the step left the valid range
            if usable:
                break
            step *= _CHANGE**0.5
        elif change < _NO_CHANGE:
            step /= _CHANGE
        else:
            if change < 10 * _CHANGE:
                usable = step
            if 0.1 < change / _CHANGE < 10:
                break
            step *= _CHANGE / change
    return usable


def _independent_rows(rows: Floats) -> Mask:
    """Return which rows are not linear combinations of the earlier ones."""
    kept = np.zeros(len(rows), dtype=bool)
    for i, row in enumerate(rows):
        basis, _ = np.linalg.qr(rows[kept].T)
        remainder = row - basis @ (row @ basis)
        kept[i] = np.linalg.norm(remainder) > _INDEPENDENT * np.linalg.norm(row)
    return kept
