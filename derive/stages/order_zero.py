"""The bell itself, as the member of order 0: the matched filter for a Gaussian line.

It has no zero mean, so it can be used only against a reference that accounts for the ground. It has
no reconstruction kernel either, as its image does not vanish at ω = 0.
"""

from dataclasses import dataclass
from functools import cache

import sympy as sp

from derive.stages.algebra import DIGITS
from derive.stages.family import PSI, basis, derivative, family, t
from derive.stages.gaussian_bell import extent
from derive.stages.kernels import omega
from derive.stages.shape import Shape, halvings


@dataclass(frozen=True)
class BellForm:
    """The functions of the normalised bell."""

    psi: tuple[sp.Expr, ...]  # ψ = φ, ψ' and ψ'', as the polynomials that multiply exp(−k²t²/2)
    tail: sp.Expr  # the integral of ψ from t to infinity
    psi_hat: sp.Expr  # the factor of exp(−ω²/(2k²)) in the image of ψ


@dataclass(frozen=True)
class DerivedBell:
    """The Gaussian K·exp(−k²t²/2) with ∫φ = ∫φ² = 1, and its constants."""

    amplitude: sp.Expr  # K
    dilation: sp.Expr  # k
    metric: sp.Matrix  # a²·G where the density is flat
    objective: sp.Expr  # T, the determinant of that
    shape: Shape[BellForm]


@cache
def bell() -> DerivedBell:
    """Derive the bell of order 0, with the normalisation of any other member of the family."""
    members, one = family(0, 0), (sp.S.One,)
    norm = members.normalisation
    amplitude, k = (members.at(each, one) for each in (norm.amplitude, norm.dilation))
    psi = tuple(
        sp.expand(amplitude * k**times * derivative(sp.S.One, times).xreplace({t: k * t}))
        for times in range(len(PSI))
    )
    whole = psi[0] * sp.exp(-((k * t) ** 2) / 2)
    x = sp.Symbol("x", real=True)
    tail = sp.integrate(whole.subs(t, x), (x, t, sp.oo)).rewrite(sp.erfc)
    mass = sp.integrate(whole, (t, -sp.oo, sp.oo))
    half_height = max(sp.solve(whole.subs(t, x) - psi[0] / 2, x))
    functions = [member.xreplace(dict(zip(PSI, psi, strict=True))).n(DIGITS) for member in basis()]
    reach = extent(functions, t, k.n(DIGITS))
    shape = Shape(
        form=BellForm(psi, sp.simplify(tail), mass),
        lowest=sp.limit(whole, t, sp.oo),
        highest=psi[0],
        lobe=half_height,
        reach=reach,
        bandwidth=extent([mass], omega, (1 / k).n(DIGITS)),
        halvings=halvings(sp.lambdify(t, whole), float(reach)),
    )
    metric, objective = (members.at(each, one) for each in (norm.metric, norm.objective))
    return DerivedBell(amplitude, k, metric, objective, shape)
