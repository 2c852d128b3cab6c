"""Write the derivation as Markdown pages, from the same objects that become code."""

from typing import Any

import sympy as sp

from derive import audit
from derive.emit import latex_printer, links, plane, references
from derive.emit.templates import environment
from derive.method import Method
from derive.review import Review
from derive.stages import edgeworth, family, frame, invariants, kernels, rice, wavelets
from derive.stages.algebra import DIGITS, indexed
from derive.stages.family import t, u
from derive.stages.statistics import Statistic, mu, student

# The degree at which general formulas are shown.
SHOWN = 2


def emit(method: Method, review: Review) -> dict[str, str]:
    contexts: dict[str, dict[str, Any]] = {
        "README": {"checks": [audit.title(check) for check in audit.CHECKS]},
        "wavelets": _wavelets(method),
        "optimum": {"optima": review.optima, "survey": review.survey, "digits": DIGITS},
        "kernels": _kernels(method),
        "edgeworth": _edgeworth(method, review),
        "coefficients": _coefficients(review),
        "evaluation": _evaluation(method),
        "rice": {"counts": method.counts, "criterion": method.criterion},
        "weights": _weights(method),
        "likelihood": _likelihood(method),
        **references.pages(method),
        "plane": plane.page(method),
        "paper": {"comparisons": review.comparisons},
    }
    templates = environment("audit")
    templates.filters |= {
        "display": latex_printer.display,
        "inline": latex_printer.inline,
        "number": latex_printer.number,
    }
    templates.globals |= {"source": links.source, "carrier": links.carrier}
    templates.tests["wide"] = latex_printer.wide
    return {
        f"{name}.md": templates.get_template(f"{name}.md.jinja").render(context)
        for name, context in contexts.items()
    }


def _wavelets(method: Method) -> dict[str, Any]:
    odd, even = (family.family(order, SHOWN) for order in (1, 2))
    names = ("y", "a y_b", "a y_a", "a^2 y_{bb}", "a^2 y_{ba}", "a^2 y_{aa}")
    return {
        "polynomials": [
            ("P", family.in_u(odd.phi)),
            ("P_1", sp.collect(odd.decline, u)),
            ("P_2", sp.collect(family.in_u(even.psi), u)),
        ],
        "basis": [
            (f"u_{i} = {name}", member)
            for i, (name, member) in enumerate(zip(names, family.basis(), strict=True))
        ],
        "families": [
            {
                "order": members.order,
                "norms": [
                    ("K", members.normalisation.amplitude),
                    ("k", members.normalisation.dilation),
                    ("a^2 G", [latex_printer.latex(members.normalisation.metric)]),
                    ("T", members.normalisation.objective),
                ],
                "integrals": [
                    _over_constant(name, value)
                    for name, value in (
                        *members.integrals.items(),
                        (r"\int\psi^3", members.skewness),
                    )
                ],
            }
            for members in (odd, even)
        ],
        "wavelets": method.wavelets.values(),
        "bell_rows": {
            wavelet.request.name: [(r"\varphi/E", wavelet.phi), (r"\psi/E", wavelet.psi[0])]
            for wavelet in method.wavelets.values()
        },
        "negligible": wavelets.NEGLIGIBLE,
        "cutoff": wavelets.CUTOFF,
    }


def _over_constant(name: sp.Expr | str, value: sp.Expr) -> tuple[str, sp.Expr]:
    """Move a constant factor to the left side, so that the right side can be broken into lines."""
    if value == 0:
        return latex_printer.latex(name), value
    constant, rest = value.as_independent(*value.free_symbols, as_Add=False)
    return rf"\frac{{{latex_printer.latex(name)}}}{{{latex_printer.latex(constant)}}}", rest


def _kernels(method: Method) -> dict[str, Any]:
    orders = []
    for order in (1, 2):
        kernel = kernels.kernel(order, SHOWN)
        closed = [sp.collect(kernel.closed.coeff(p), kernels.d) for p in kernel.family.parameters]
        series = [c / t ** (order + 2 * n) for n, c in enumerate(kernel.series[:3])]
        orders.append(
            {
                "order": order,
                "closed": [
                    (rf"\partial\gamma/\partial p_{i}", value) for i, value in enumerate(closed)
                ],
                "series": [(r"\gamma", [*map(latex_printer.latex, series), r"\ldots"])],
                "constant": [_over_constant("C", kernel.constant)],
            }
        )
    return {
        "factor": kernels.FOURIER_FACTOR,
        "hermite": [(f"c_{j}", c) for j, c in enumerate(kernels.kernel(1, SHOWN).hermite)],
        "orders": orders,
        "wavelets": method.wavelets.values(),
    }


def _point(statistic: Statistic, name: str) -> dict[str, Any]:
    """What is shown of a statistic at one point."""
    z, expansion = edgeworth.z, edgeworth.expand(statistic, 0)
    cumulants = edgeworth.cumulants(statistic)
    tail = [
        sp.Add(*(z ** (-1 - j) * q for (i, j), q in expansion.q.items() if i == n)) for n in (1, 2)
    ]
    return {
        "definition": [(name, expansion.statistic.definition)],
        "terms": [(f"{name}_{i}", term) for i, term in enumerate(expansion.statistic.terms)],
        "generating": [(f"M_{i}", value) for i, value in enumerate(expansion.generating) if i],
        "cumulants": [(rf"\kappa_{k}", sp.collect(c, mu)) for k, c in enumerate(cumulants, 1)],
        "tail": [(f"E_{i}", value) for i, value in enumerate(tail, 1)],
    }


def _edgeworth(method: Method, review: Review) -> dict[str, Any]:
    expansion = method.expansion
    return {
        "point": _point(student(), "z"),
        "vector": [(f"v_{i}", frame.paper_vector(frame.JETS[i])) for i in (0, 1, 4)],
        "metric": [
            (f"a^2 G_{{{name}}}", method.metric[index])
            for name, index in (("bb", (0, 0)), ("ba", (0, 1)), ("aa", (1, 1)))
        ],
        "sizes": {
            k: [len(p) for p in getattr(expansion.steps, k)]
            for k in ("exponent", "linear", "nonlinear", "generating")
        }
        | {"density": [len(sp.Add.make_args(p)) for p in expansion.density]},
        "factor": expansion.factor,
        "density": [(rf"\rho_{i}", value) for i, value in enumerate(expansion.density[:2])],
        "counts": [
            (term, len(sp.Add.make_args(expansion.q[term])), len(form), term in method.evaluation.q)
            for term, form in review.invariant.items()
        ],
    }


def _coefficients(review: Review) -> dict[str, Any]:
    form = review.paper_form

    def cleared(name: sp.Symbol, value: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        numerator, denominator = sp.fraction(value)
        return name * denominator, numerator

    rows = {
        term: (rice.named("q", term), latex_printer.invariant(value))
        for term, value in review.invariant.items()
    }
    return {
        "leading": [row for term, row in rows.items() if term in form.q],
        "further": [row for term, row in rows.items() if term not in form.q],
        "meanings": [
            (symbol, [latex_printer.contraction(part)]) for symbol, (part, _) in form.parts.items()
        ],
        "parts": [
            (invariants.DETERMINANT, form.determinant),
            cleared(invariants.CURVATURE, form.curvature),
            *(cleared(symbol, value) for symbol, (_, value) in form.parts.items()),
        ],
        "in_paper": [(rice.named("q", term), value) for term, value in form.q.items()],
    }


def _evaluation(method: Method) -> dict[str, Any]:
    evaluation = method.evaluation
    values = [*(value for _, value in evaluation.program.steps), *evaluation.q.values()]
    return {
        "products": method.moments.products,
        "steps": evaluation.program.steps,
        "operations": sum(sp.count_ops(value) for value in values),
        "q": [(rice.named("q", term), value) for term, value in evaluation.q.items()],
    }


def _weights(method: Method) -> dict[str, Any]:
    """One product of each pattern of repeated factors stands for the others."""
    examples: dict[tuple[int, ...], tuple[sp.Symbol, sp.Expr]] = {}
    for product, value in method.moments.central.items():
        pattern = tuple(sorted(map(product.count, set(product))))
        examples.setdefault(pattern, (indexed("c", product), sp.expand(value)))
    return {"examples": list(examples.values()), "count": len(method.moments.central)}


def _likelihood(method: Method) -> dict[str, Any]:
    likelihood = method.likelihood
    return {
        "term": likelihood.term,
        "derivatives": [(r"\ell" + "'" * n, v) for n, v in enumerate(likelihood.derivatives)],
        "sums": [(f"S_{k}/N", sp.expand(v)) for k, v in enumerate(likelihood.power_sums, 1)],
        "concavity": likelihood.concavity,
        "maximiser": [(r"\lambda", likelihood.maximiser)],
        "point": _point(likelihood.root, "r"),
        "tails": [
            (term, value, edgeworth.expand(likelihood.root, 0).q.get(term, sp.S.Zero))
            for term, value in edgeworth.expand(student(), 0).q.items()
            if term != (0, 0)
        ],
    }
