"""Check the optimal wavelets against a search that shares nothing with the stages.

The integrals come from finite differences of φ, the bell shape from the sign of φ' at many points,
and the search is by differential evolution. A point that it cannot beat must also be stationary.
"""

from collections.abc import Sequence
from itertools import count
from typing import Any, NamedTuple

import mpmath
import numpy as np
from scipy.optimize import differential_evolution, linprog

from derive.checks.subject import Array, Outcome, Subject
from derive.checks.wavelets import objective_of, of_t, requested
from derive.formulas import GAUSSIAN
from derive.review import Review
from derive.specification import WaveletRequest

DIGITS = 30
# The steps of the midpoint rule. The finer is for other bells, and for the boundary.
STEP = 1 / 32
FINE_STEP = 1 / 128
TAIL_SHARE = 1e-22  # the nodes end where the highest term is below this share of the bell's height
TOLERANCE = 1e-14  # the coefficients are rounded to 1e-16, and the objective is steeper than 1
# Between two nodes φ can rise unseen, so the search may beat a point on the boundary by a little.
BOUNDARY_TOLERANCE = 1e-4
# A search that does not come this near to the optimum has shown nothing, and fails too.
NEAR = 1e-2
# The size and the length of the differential evolution.
POPULATION = 200
GENERATIONS = 200
# The value of a point that is no bell. It is finite, and so is its square.
PENALTY = np.finfo(float).max ** 0.25


class _Integrals(NamedTuple):
    """The integrals of φ = P(t²)·B(t), each with one axis for every factor p_i that it takes."""

    mass: Any  # ∫φ
    energy: Any  # ∫ψ²
    slope: Any  # ∫ψ'²
    spread: Any  # ∫t²ψ'²
    cube: Any  # ∫ψ³


class _SampledFamily:
    """The functions t^(2i)·B(t) at the nodes of the midpoint rule in asinh(t/width)."""

    def __init__(self, request: WaveletRequest, bell: Any, width: float, step: float) -> None:
        """Differentiate each function numerically at the nodes, and sum the integrals."""
        self.request = request
        order = request.order
        nodes, weights, derivatives = [], [], []
        for n in count():
            v = (n + mpmath.mpf(0.5)) * step
            t = width * mpmath.sinh(v)
            jets = [
                list(mpmath.diffs(lambda x, i=i: x ** (2 * i) * bell(x), t, order + 1))
                for i in range(request.degree + 1)
            ]
            nodes.append(t)
            weights.append(2 * step * width * mpmath.cosh(v))
            derivatives.append(jets)
            if abs(bell(t) / bell(nodes[0])) * (t / width) ** (2 * request.degree) < TAIL_SHARE:
                break
        t, weight, values = (np.array(part, dtype=object) for part in (nodes, weights, derivatives))
        phi, rise, psi, slope = (values[..., n].T for n in (0, 1, order, order + 1))

        def products(functions: Any) -> Any:
            return (functions * weight) @ functions.T

        self.rise = rise.astype(float).T  # [node, i]: the coefficient of p_i in φ'
        self.overlap = products(phi).astype(float)
        self.exact = _Integrals(
            mass=phi @ weight,
            energy=products(psi),
            slope=products(slope),
            spread=products(t * slope),
            cube=(psi[:, None] * psi * weight) @ psi.T,
        )
        self.rounded = _Integrals(*(form.astype(float) for form in self.exact))
        self.constrained = request.unskewed and order % 2 == 0

    def metric(self, p: Any) -> tuple[Any, Any]:
        """Return G_bb and G_aa for each column of p, once φ is stretched to make ∫φ = ∫ψ² = 1."""
        if p.dtype == object:
            forms, one = self.exact, mpmath.mpf(1)
        else:
            forms, one = self.rounded, 1.0
        energy, slope, spread = (
            (p * (form @ p)).sum(axis=0) for form in (forms.energy, forms.slope, forms.spread)
        )
        stretch = ((forms.mass @ p) ** 2 / energy) ** (one / (2 * self.request.order + 1))
        return stretch**2 * slope / energy, spread / energy - 0.25

    def skewness(self, p: Any) -> Any:
        """Return ∫ψ³/(∫ψ²)^(3/2) for the coefficients p."""
        return p @ (self.exact.cube @ p) @ p / (p @ self.exact.energy @ p) ** 1.5

    def is_bell(self, p: Array, slack: float = 0.0) -> Any:
        """Return, for each column of p, whether φ rises at no node and P's top term is ≥ 0."""
        never_rises = (self.rise @ p <= slack * np.abs(self.rise) @ np.abs(p)).all(axis=0)
        return never_rises & (p[-1] >= 0)

    def least(self) -> float:
        """Return the least objective that differential evolution finds among the bells.

        It searches over B plus orthonormal departures from it; the constraint fixes the first.
        """
        axes = np.linalg.inv(np.linalg.cholesky(self.overlap)).T
        cube = np.einsum("ijk,ia,jb,kc->abc", self.rounded.cube, axes, axes, axes)
        objective = objective_of(self.request, "scipy")

        def value(free: Array) -> Array:
            """Return the objective for each column of free coordinates, or PENALTY for no bell."""
            ones = np.ones(free.shape[1])
            if self.constrained:
                # At degree 1 nothing is free, and the search's one coordinate is cut off here.
                x = np.vstack([ones, np.zeros_like(ones), free])[: len(axes)]
                trials = _unskewed(x, cube)
            else:
                trials = [np.vstack([ones, free])]
            with np.errstate(all="ignore"):
                values = [
                    np.where(self.is_bell(p), objective(*self.metric(p)), np.inf)
                    for p in (axes @ trial for trial in trials)
                ]
            return np.fmin.reduce([PENALTY * ones, *values])

        rng = np.random.default_rng(0)
        fixed = 2 if self.constrained else 1
        first_free = min(fixed, len(axes) - 1)
        corners = self._corners(axes, rng)[:, first_free:]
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
        """Return the furthest points, in many directions, of the thin convex set of the bells."""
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
    # The roots of a cubic are the eigenvalues of its companion matrix.
    companion = np.tile(np.eye(3, k=-1), (x.shape[1], 1, 1))
    lower = (
        3 * cube[1, 1] @ x,
        3 * (x * (cube[1] @ x)).sum(0),
        np.einsum("abc,an,bn,cn->n", cube, x, x, x),
    )
    companion[:, 0] = -np.transpose(lower) / cube[1, 1, 1]
    roots = np.linalg.eigvals(companion).T
    second_axis = np.eye(len(x))[1]
    shifts = np.where(roots.imag == 0, roots.real, np.nan)
    return [x + np.outer(second_axis, shift) for shift in shifts]


def _error(
    members: _SampledFamily, coefficients: Sequence[Any], claimed: float, inside: bool
) -> float:
    """Return how far a claimed optimum is from being the least, in units of the tolerances.

    A point `inside` the region must also be stationary. One that is no bell has an infinite error.
    """
    request = members.request
    top = len(np.trim_zeros(list(coefficients), "b")) - 1  # the degree that P really has
    p = np.zeros(request.degree + 1, dtype=object) + mpmath.mpf(0)
    p[: top + 1] = [mpmath.mpmathify(value) for value in coefficients[: top + 1]]
    objective = objective_of(request, "mpmath")

    def slopes(function: Any) -> Any:
        """Differentiate by the logarithm of each coefficient, since their sizes differ widely."""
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
    if inside:
        residuals.extend(gradient)
    errors = [float(abs(residual)) / TOLERANCE for residual in residuals]
    if request.optimised:
        gain = float((value - members.least()) / unit)
        allowed_gain = 100 * TOLERANCE if inside else BOUNDARY_TOLERANCE
        errors += [gain / allowed_gain, -gain / NEAR]
    return max(errors) if members.is_bell(p.astype(float), TOLERANCE) else np.inf


def shipped(subject: Subject) -> Outcome:
    """Check that each φ is a bell, and each optimum stationary and unbeaten by another search."""
    errors = []
    with mpmath.workdps(DIGITS):
        for request, wavelet in requested(subject):
            step = STEP if request.phi == GAUSSIAN else FINE_STEP
            members = _SampledFamily(request, of_t(wavelet.bell), wavelet.dilation / 2, step)
            errors.append(
                _error(members, wavelet.coefficients, wavelet.objective, inside=request.optimised)
            )
    return Outcome(np.max(errors), 1, "in units of the tolerance")


def surveyed(subject: Subject) -> Outcome:
    """Check that each optimum of the survey is unbeaten, and stationary unless on the boundary."""
    errors = []
    with mpmath.workdps(DIGITS):
        for entry in Review(subject.method).survey:
            if entry.best is None:
                return Outcome(np.inf, 1, f"no optimum of degree {entry.request.degree} was found")
            inside = entry.best.turn is None
            members = _SampledFamily(
                entry.request, of_t(GAUSSIAN), 1, STEP if inside else FINE_STEP
            )
            errors.append(
                _error(members, entry.best.coefficients, float(entry.best.objective), inside)
            )
    return Outcome(np.max(errors), 1, "in units of the tolerance")
