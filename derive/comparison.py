"""Set each number and formula that the paper prints beside the derived one."""

from dataclasses import dataclass
from functools import cache

import sympy as sp

from derive.published import PaperRow, in_published_terms
from derive.specification import CriterionRequest, WaveletRequest
from derive.stages import edgeworth, family, frame, invariants, kernels, optimum, rice, wavelets
from derive.stages.algebra import indices_of
from derive.stages.edgeworth import z
from derive.stages.family import t
from derive.stages.statistics import student

# The paper's own choices, whatever the specification lists.
REQUESTS = (
    WaveletRequest("wave", 1, 0),
    WaveletRequest("mhat", 2, 0),
    WaveletRequest("wave2", 1, 2),
    WaveletRequest("cbhat", 2, 2, unskewed=True),
)


@dataclass(frozen=True)
class Comparison:
    """One value that the paper prints, beside the derived one."""

    row: PaperRow
    printed: sp.Expr
    ours: sp.Expr
    converted: sp.Expr | None  # our number in the paper's convention
    confirmed: bool  # whether the row's verdict is borne out


def compare(row: PaperRow) -> Comparison:
    """Compare one row of the paper with the derived value, and test the row's verdict.

    A row with an amendment is confirmed only if we differ from the printed value, and agree once
    the amendment is made.
    """
    ours = in_published_terms(sp.sympify(derived()[row.key]))
    printed = sp.sympify(row.printed)
    agrees = _same(ours, row.printed)
    if row.amended is None:
        return Comparison(row, printed, ours, converted=None, confirmed=agrees)
    amended = sp.sympify(row.amended)
    if amended.has(sp.Symbol("ours")):
        converted = amended.subs("ours", ours).n()
        confirmed = not agrees and _same(converted, row.printed)
    else:
        converted = None
        confirmed = not agrees and _same(ours, row.amended)
    return Comparison(row, printed, ours, converted, confirmed)


def _same(ours: sp.Expr, text: str) -> bool:
    """Return whether our value equals a printed one: a decimal to its last digit, else exactly."""
    theirs = sp.sympify(text)
    if theirs.is_Float:
        decimals = len(text.partition(".")[2])
        return bool(abs(ours - theirs) <= 0.5 * 10.0**-decimals)
    return bool(sp.expand(ours - theirs, force=True) == 0)


@cache
def derived() -> dict[str, sp.Expr]:
    """Return our value of everything that the paper prints, by its key in published.toml."""
    return _families() | _wavelets() | _optima() | _series() | _moments()


def _families() -> dict[str, sp.Expr]:
    """Return the general formulas for the wavelets of orders 1 and 2 and for their kernels."""
    odd, even = family.family(1, 2), family.family(2, 2)
    mhat = family.family(2, 0)
    wave_kernel = kernels.kernel(1, 0).closed
    values = {
        "P1": odd.decline,
        "P2": family.in_u(even.psi),
        "T": odd.normalisation.objective.subs({family.MASS: 1, family.ENERGY: 1}),
        "psi2.sign": sp.cancel(mhat.psi / family.derivative(mhat.phi, 2)),
        "fourier": kernels.optimality().multiplier * kernels.omega,
        "wave.gamma": wave_kernel.coeff(odd.parameters[0]),
    }
    for order in (1, 2):
        norm, kernel = family.normalisation(order), kernels.kernel(order, 2)
        values |= {f"K{order}": norm.amplitude, f"k{order}": norm.dilation}
        values |= {f"T{order}": norm.objective, f"C{order}": kernel.constant}
        for i, p in enumerate(odd.parameters):
            values[f"gamma{order}.p{i}"] = sp.collect(kernel.closed.coeff(p), kernels.d)
    return values


def _wavelets() -> dict[str, sp.Expr]:
    """Return the coefficients and the constants of the paper's four wavelets."""
    values: dict[str, sp.Expr] = {}
    for request in REQUESTS:
        wavelet = wavelets.wavelet(request)
        members = family.family(request.order, request.degree)
        psi = members.at(members.psi, wavelet.coefficients)
        own = {"psi": psi, "K": wavelet.amplitude, "k": wavelet.dilation, "T": wavelet.objective}
        own |= {"C": wavelet.inversion_constant}
        own |= {f"p{i}": p.n(30) for i, p in enumerate(wavelet.coefficients)}
        own |= {f"psi{power}": c.n(30) for (power,), c in sp.Poly(psi, t).terms()}
        values |= {f"{request.name}.{key}": value for key, value in own.items()}
    return values


def _optima() -> dict[str, sp.Expr]:
    """Return the counts of candidates that the paper gives for its two optimal wavelets.

    "boundary" counts the points on the boundary of the bell-shape region that beat the best bell.
    """
    values = {"boundary": 0}
    optimised = [request for request in REQUESTS if request.optimised]
    for request in optimised:
        interior, *boundary = optimum.eliminate(request.order, 2, request.unskewed, 1).faces
        bells = [c for c in interior.candidates if c.turn is None]
        counted = [c for c in bells if c.kind == "minimum"] if request.unskewed else bells
        values[f"{request.name}.minima"] = len(counted)
        values["boundary"] += sum(
            bool(c.in_closure and c.objective < bells[0].objective)
            for result in boundary
            for c in result.candidates
        )
    return values


def _series() -> dict[str, sp.Expr]:
    """Return the false alarm formulas and the normality criterion in the paper's form."""
    counts = rice.rice()
    weight = sp.exp(-(z**2) / 2)
    names = {rice.named("w", (0, j)): sp.Symbol(f"w_0{j}") for j in (0, 2)}
    gaussian = (counts.gaussian * weight).subs({rice.perimeter: 0, rice.euler: 0} | names)
    gaussian = sp.expand(gaussian.replace(rice.erfcx, lambda x: sp.exp(x**2) * sp.erfc(x)))
    relative = sp.expand(counts.series.subs(rice.sign, 1) / z)
    terms = tuple((i, j) for i, j in counts.leading if i > 0)
    return {
        "area": counts.area_factor,
        "gaussian": gaussian,
        "two_sided": 2 * gaussian,
        "series.factor": counts.series.coeff(rice.named("w", (0, 0))) * weight,
        "series.first": relative.coeff(1 / sp.sqrt(rice.n)),
        "series.second": relative.coeff(1 / rice.n),
        "criterion": rice.criterion(CriterionRequest(terms, sp.S.One, sp.S.One)).measure,
    }


def _moments() -> dict[str, sp.Expr]:
    """Return the moments of z, the metric, and the coefficients that the paper writes out."""
    # To the orders quoted, the third and fourth cumulants need no division by the variance.
    names = ("z.mean", "z.variance", "z.skewness", "z.kurtosis")
    form = invariants.paper_form()
    fourth = [
        symbol
        for symbol in edgeworth.expand(student(), 2).q[2, -4].free_symbols
        if len(indices_of(symbol)) == 4 and any(indices_of(symbol))
    ]
    return dict(zip(names, edgeworth.cumulants(student()), strict=True)) | {
        "G": frame.metric()[0, 1],
        "v1": frame.paper_vector((1,)),
        "v4": frame.paper_vector((1, 2)),
        "detG": form.determinant,
        "q_1_m3": form.q[1, -3],
        "q_2_m6": form.q[2, -6],
        "fourth": len(fourth),
    }
