"""The optimal wavelets against a search that shares nothing with the stages.

The integrals come from finite differences of φ, the bell shape from the sign of φ' at many points,
and the search is by differential evolution. A point that it cannot beat must also be stationary.
"""

from collections.abc import Sequence
from itertools import count
from typing import Any

import mpmath
import numpy as np
from scipy.optimize import differential_evolution, linprog

from derive.checks.subject import Array, Outcome, Subject
from derive.checks.wavelets import objective_of, of_t, requested
from derive.formulas import GAUSSIAN
from derive.review import Review
from derive.specification import WaveletRequest

DIGITS = 30
STEP, FINE_STEP = 1 / 32, 1 / 128  # the finer is for other bells, and for the boundary
TOLERANCE = 1e-14  # the coefficients are rounded to 1e-16, and the objective is steeper than 1
# Between two nodes φ can rise unseen, so the search may beat a point on the boundary by a little.
BOUNDARY_TOLERANCE = 1e-4
# A search that does not come this near to the optimum has shown nothing, and fails too.
NEAR = 1e-2
POPULATION, GENERATIONS = 200, 200


class _Members:
    """The functions t^(2i)·B(t) at the nodes of the midpoint rule in asinh(t/width)."""

    def __init__(self, request: WaveletRequest, bell: Any, width: float, step: float) -> None:
        self.request, order, rows = request, request.order, []
        for n in count():
            v = (n + mpmath.mpf(0.5)) * step
            t = width * mpmath.sinh(v)
            jets = [
                list(mpmath.diffs(lambda x, i=i: x ** (2 * i) * bell(x), t, order + 1))
                for i in range(request.degree + 1)
            ]
            rows.append((t, 2 * step * width * mpmath.cosh(v), jets))
            if abs(bell(t) / bell(rows[0][0])) * (t / width) ** (2 * request.degree) < 1e-22:
                break
        t, weight, values = (np.array(part, dtype=object) for part in zip(*rows, strict=True))
        phi, rise, psi, slope = (values[..., n].T for n in (0, 1, order, order + 1))
        self.rise = rise.astype(float).T
        self.overlap = ((phi * weight) @ phi.T).astype(float)
        self.exact = [
            phi @ weight,
            *((f * weight) @ f.T for f in (psi, slope, t * slope)),
            (psi[:, None] * psi * weight) @ psi.T,
        ]
        self.rounded = [form.astype(float) for form in self.exact]
        self.constrained = request.unskewed and order % 2 == 0

    def metric(self, p: Any) -> tuple[Any, Any]:
        """G_bb and G_aa for each column of p, once φ is stretched to make ∫φ = ∫ψ² = 1."""
        number = mpmath.mpf if p.dtype == object else float
        mass, *forms, _ = self.rounded if number is float else self.exact
        energy, slope, spread = ((p * (form @ p)).sum(axis=0) for form in forms)
        stretch = ((mass @ p) ** 2 / energy) ** (number(1) / (2 * self.request.order + 1))
        return stretch**2 * slope / energy, spread / energy - 0.25

    def skewness(self, p: Any) -> Any:
        return p @ (self.exact[-1] @ p) @ p / (p @ self.exact[1] @ p) ** 1.5

    def is_bell(self, p: Array, slack: float = 0.0) -> Any:
        rise = self.rise
        return (rise @ p <= slack * np.abs(rise) @ np.abs(p)).all(axis=0) & (p[-1] >= 0)

    def least(self) -> float:
        """Search over B plus orthonormal departures from it; the constraint fixes the first."""
        axes = np.linalg.inv(np.linalg.cholesky(self.overlap)).T
        cube = np.einsum("ijk,ia,jb,kc->abc", self.rounded[-1], axes, axes, axes)
        objective = objective_of(self.request, "scipy")

        def value(free: Array) -> Array:
            x = np.vstack([np.ones(free.shape[1]), *[0 * free[0]] * self.constrained, free])
            trials = _unskewed(x[: len(axes)], cube) if self.constrained else [x]
            with np.errstate(all="ignore"):
                values = [
                    np.where(self.is_bell(p), objective(*self.metric(p)), np.inf)
                    for p in (axes @ trial for trial in trials)
                ]
            return np.fmin.reduce([np.full(x.shape[1], np.finfo(float).max ** 0.25), *values])

        rng, first = np.random.default_rng(0), min(1 + self.constrained, len(axes) - 1)
        corners = self._corners(axes, rng)[:, first:]
        population = rng.dirichlet(np.full(len(corners), 0.1), POPULATION) @ corners
        bounds = np.transpose([corners.min(axis=0), corners.max(axis=0)])
        options = {"strategy": "rand1bin", "recombination": 0.9, "maxiter": GENERATIONS, "tol": 0}
        return differential_evolution(
            value,
            bounds,
            init=population,
            seed=rng,
            polish=False,
            vectorized=True,
            updating="deferred",
            **options,
        ).fun

    def _corners(self, axes: Array, rng: np.random.Generator) -> Array:
        """The bells are a thin convex set. These are its furthest points in many directions."""
        rows = np.vstack([self.rise @ axes, -axes[-1]])
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        unit = np.eye(len(axes))
        directions = np.vstack([unit[1:], -unit[1:], rng.normal(size=(4 * len(axes), len(axes)))])
        bounds = [(1, 1), *[(None, None)] * (len(axes) - 1)]
        return np.array(
            [linprog(c, rows, np.zeros(len(rows)), bounds=bounds).x for c in directions]
        )


def _unskewed(x: Array, cube: Array) -> list[Array]:
    """Move each column along the second axis to each real zero of ∫ψ³, a cubic on that line."""
    companion = np.tile(np.eye(3, k=-1), (x.shape[1], 1, 1))
    lower = (
        3 * cube[1, 1] @ x,
        3 * (x * (cube[1] @ x)).sum(0),
        np.einsum("abc,an,bn,cn->n", cube, x, x, x),
    )
    companion[:, 0] = -np.transpose(lower) / cube[1, 1, 1]
    roots = np.linalg.eigvals(companion).T
    return [x + np.outer(np.eye(len(x))[1], np.where(r.imag == 0, r.real, np.nan)) for r in roots]


def _error(members: _Members, coefficients: Sequence[Any], claimed: float, inside: bool) -> float:
    """In units of the tolerances: how far the point is from being the least, and stationary."""
    request, top = members.request, len(np.trim_zeros(list(coefficients), "b")) - 1
    p = np.zeros(request.degree + 1, dtype=object) + mpmath.mpf(0)
    p[: top + 1] = [mpmath.mpmathify(value) for value in coefficients[: top + 1]]
    objective = objective_of(request, "mpmath")

    def slopes(function: Any) -> Any:
        """By the logarithm of each coefficient, since their sizes differ widely."""
        axes = np.eye(len(p), dtype=int)[:top]
        return np.array([mpmath.diff(lambda h, e=e: function(p * (1 + h * e)), 0) for e in axes])

    metric = members.metric(p)
    value = objective(*metric)
    # The least value may be zero, so the unit also has the change that a larger metric makes.
    unit = abs(value) + abs(objective(*(1.1 * component for component in metric)) - value)
    residuals = [(claimed - value) / unit]
    gradient = slopes(lambda q: objective(*members.metric(q))) / unit
    if members.constrained:
        normal = slopes(members.skewness)
        gradient = gradient - normal * (gradient @ normal) / (normal @ normal)
        residuals.append(members.skewness(p))
    errors = [float(abs(r)) / TOLERANCE for r in (*residuals, *(gradient if inside else ()))]
    if request.optimised:
        gain = float((value - members.least()) / unit)
        errors += [gain / (100 * TOLERANCE if inside else BOUNDARY_TOLERANCE), -gain / NEAR]
    return max(errors) if members.is_bell(p.astype(float), TOLERANCE) else np.inf


def shipped(subject: Subject) -> Outcome:
    """Each φ is a bell; each optimum is stationary, and differential evolution finds no better"""
    errors = []
    with mpmath.workdps(DIGITS):
        for request, wavelet in requested(subject):
            step = STEP if request.phi == GAUSSIAN else FINE_STEP
            members = _Members(request, of_t(wavelet.bell), wavelet.dilation / 2, step)
            errors.append(
                _error(members, wavelet.coefficients, wavelet.objective, inside=request.optimised)
            )
    return Outcome(np.max(errors), 1, "in units of the tolerance")


def surveyed(subject: Subject) -> Outcome:
    """The same holds for the optima of the survey, but one on the boundary is not stationary"""
    errors = []
    with mpmath.workdps(DIGITS):
        for entry in Review(subject.method).survey:
            if entry.best is None:
                return Outcome(np.inf, 1, f"no optimum of degree {entry.request.degree} was found")
            inside = entry.best.turn is None
            members = _Members(entry.request, of_t(GAUSSIAN), 1, STEP if inside else FINE_STEP)
            errors.append(
                _error(members, entry.best.coefficients, float(entry.best.objective), inside)
            )
    return Outcome(np.max(errors), 1, "in units of the tolerance")
