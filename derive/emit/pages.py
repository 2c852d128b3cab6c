"""Write the derivation as Markdown pages, from the same objects that become code."""

from typing import Any

import sympy as sp

from derive import audit, mutations
from derive.emit import latex_printer, links, wavelet_pages, worked
from derive.emit.templates import environment
from derive.formulas import t
from derive.method import Method
from derive.review import Review
from derive.stages import edgeworth, frame, invariants, rice
from derive.stages.algebra import indexed
from derive.stages.statistics import Statistic, in_series, mu, student

POWERS = ("μ⁰", "μ¹", "μ²", "μ³")
# Where the paper's longer formulas come from, by the start of their keys in published.toml.
ORIGINS = {
    "P": ("family.family", "Wavelet.psi"),
    "T": ("family.normalisation", "Wavelet.objective"),
    "C": ("kernels.kernel", "Wavelet.inversion_constant"),
    "gamma": ("kernels.kernel", "Wavelet.gamma"),
    "gaussian": ("rice.rice", "rice.gaussian_prefactor"),
    "two_sided": ("rice.rice", "rice.gaussian_prefactor"),
    "series": ("rice.rice", "rice.series_prefactor"),
    "criterion": ("rice.criterion", "edgeworth.normality_measure"),
    "z.": ("edgeworth.cumulants",),
    "G": ("frame.metric", "edgeworth.metric"),
    "v": ("frame.paper_vector",),
}


def emit(method: Method, review: Review) -> dict[str, str]:
    """Return the text of each page of the audit, by its file name."""
    contexts: dict[str, dict[str, Any]] = {
        "README": _front(method),
        **wavelet_pages.pages(method, review),
        "edgeworth": _edgeworth(method, review),
        "one-parameter": worked.page(method),
        "coefficients": _coefficients(method, review),
        "evaluation": _evaluation(method),
        "rice": {"counts": method.counts, "criterion": method.criterion},
        "weights": _weights(method),
        "likelihood": _likelihood(method),
        "two-samples": _two_samples(method),
        "fitted": _fitted(method),
        "bell": _bell(method),
        "plane": wavelet_pages.plane_page(method),
        "paper": _paper(review),
    }
    templates = environment("audit")
    templates.filters |= {
        "display": latex_printer.display,
        "latex": latex_printer.latex,
        "inline": latex_printer.inline,
        "number": latex_printer.number,
    }
    templates.globals |= {
        "source": links.source,
        "power": POWERS[method.specification.series_order],
    }
    templates.tests["wide"] = latex_printer.wide
    return {
        f"{name}.md": templates.get_template(f"{name}.md.jinja").render(context)
        for name, context in contexts.items()
    }


def _front(method: Method) -> dict[str, Any]:
    """Return what the front page is given: the checks and the planted errors."""
    expansions = [edgeworth.expand(method.expansion.statistic, dimension) for dimension in range(3)]
    return {
        "checks": [(audit.name(check), audit.title(check)) for check in audit.CHECKS],
        "mutations": sorted(mutations.load(), key=lambda mutation: mutation.file),
        "terms": len(list(mutations.terms(expansions))),
        "term_error": mutations.TERM_ERROR,
    }


def _paper(review: Review) -> dict[str, Any]:
    """Return what the page that compares with the paper is given."""
    origins = {}
    for comparison in review.comparisons:
        for start, origin in ORIGINS.items():
            if comparison.row.key.startswith(start):
                origins[comparison.row.key] = origin
    return {"comparisons": review.comparisons, "origins": origins}


def _point(statistic: Statistic, name: str) -> dict[str, Any]:
    """Return the formulas that are shown for a statistic at one point, under this name."""
    z, expansion = edgeworth.z, edgeworth.expand(statistic, 0)
    cumulants = edgeworth.cumulants(in_series(statistic.definition))
    tail = [
        sp.Add(*(z ** (-1 - j) * q for (i, j), q in expansion.q.items() if i == n))
        for n in range(1, statistic.order + 1)
    ]
    return {
        "definition": [(name, expansion.statistic.definition)],
        "terms": [(f"{name}_{i}", term) for i, term in enumerate(expansion.statistic.terms)],
        "generating": [(f"M_{i}", value) for i, value in enumerate(expansion.generating) if i],
        "cumulants": [(rf"\kappa_{k}", sp.collect(c, mu)) for k, c in enumerate(cumulants, 1)],
        "tail": [(f"E_{i}", value) for i, value in enumerate(tail, 1)],
    }


def _edgeworth(method: Method, review: Review) -> dict[str, Any]:
    """Return what the page on the Edgeworth expansion is given."""
    expansion = method.expansion
    sizes = {
        step: [len(polynomial) for polynomial in getattr(expansion.steps, step)]
        for step in ("exponent", "linear", "nonlinear", "generating")
    }
    sizes["density"] = [len(sp.Add.make_args(polynomial)) for polynomial in expansion.density]
    counts = []
    for term in sorted(set(expansion.q) - {(0, 0)}):
        size = len(sp.Add.make_args(expansion.q[term]))
        invariant_size = len(review.invariant.get(term, ()))
        shipped = term in method.evaluation.q
        counts.append((term, size, invariant_size, shipped))
    return {
        "point": _point(expansion.statistic, "z"),
        "vector": [(f"v_{i}", frame.paper_vector(frame.JETS[i])) for i in (0, 1, 4)],
        "metric": [
            (f"a^2 G_{{{name}}}", method.metric[index])
            for name, index in (("bb", (0, 0)), ("ba", (0, 1)), ("aa", (1, 1)))
        ],
        "sizes": sizes,
        "powers": POWERS[: expansion.order + 1],
        "factor": expansion.factor,
        "density": [(rf"\rho_{i}", value) for i, value in enumerate(expansion.density[:2])],
        "counts": counts,
    }


def _coefficients(method: Method, review: Review) -> dict[str, Any]:
    """Return what the page that lists the coefficients q_ij is given."""
    form = review.paper_form

    def cleared(name: sp.Symbol, value: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """Return both sides of name = value, each times the value's denominator."""
        numerator, denominator = sp.fraction(value)
        return name * denominator, numerator

    rows = {
        term: (rice.named("q", term), latex_printer.invariant(value))
        for term, value in review.invariant.items()
    }
    return {
        "leading": [row for term, row in rows.items() if term in method.counts.leading],
        "further": [(term, row) for term, row in rows.items() if term not in method.counts.leading],
        "unprinted": sorted(set(method.expansion.q) - {(0, 0), *rows}),
        "carried": list(method.evaluation.q),
        "meanings": [
            (symbol, [latex_printer.contraction(part.contraction)])
            for symbol, part in form.parts.items()
        ],
        "parts": [
            (invariants.DET_G, form.determinant),
            cleared(invariants.CURVATURE, form.curvature),
            *(cleared(symbol, part.value) for symbol, part in form.parts.items()),
        ],
        "in_paper": [(rice.named("q", term), value) for term, value in form.q.items()],
    }


def _evaluation(method: Method) -> dict[str, Any]:
    """Return what the page on the steps from moments to coefficients is given."""
    evaluation = method.evaluation
    values = [*(value for _, value in evaluation.program.steps), *evaluation.q.values()]
    return {
        "products": method.moments.products,
        "steps": evaluation.program.steps,
        "operations": sum(sp.count_ops(value) for value in values),
        "q": [(rice.named("q", term), value) for term, value in evaluation.q.items()],
    }


def _weights(method: Method) -> dict[str, Any]:
    """Return what the page on weights is given.

    One product of each pattern of repeated factors stands for the others.
    """
    examples: dict[tuple[int, ...], tuple[sp.Symbol, sp.Expr]] = {}
    for product, value in method.moments.central.items():
        pattern = tuple(sorted(map(product.count, set(product))))
        examples.setdefault(pattern, (indexed("c", product), sp.expand(value)))
    return {"examples": list(examples.values()), "count": len(method.moments.central)}


def _likelihood(method: Method) -> dict[str, Any]:
    """Return what the page on the signed root is given."""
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


def _two_samples(method: Method) -> dict[str, Any]:
    """Return what the page on the test against a control sample is given."""
    stage = method.two_sample
    return {
        "stage": stage,
        "sums": [(f"S'_{k}", value) for k, value in enumerate(stage.sums, 1)],
        "mean": [("Y_0", stage.common_mean)],
        "covariance": [("C", stage.covariance)],
        "square": [(r"\langle S'_2 \rangle", stage.pooled_square)],
    }


def _fitted(method: Method) -> dict[str, Any]:
    """Return what the page on a fitted null model is given."""
    stage = method.fitted
    return {
        "stage": stage,
        "influence": [("d_i", stage.influence)],
        "absorbed": [(r"\Delta_{ij}", stage.absorbed)],
        "penalised": [("A", stage.stiffness), ("V", stage.scatter)],
    }


def _bell(method: Method) -> dict[str, Any]:
    """Return what the page on the bell of order 0 is given."""
    bell = method.bell
    psi = bell.shape.form.psi[0] * sp.exp(-((bell.dilation * t) ** 2) / 2)
    return {
        "functions": [(r"\psi", psi), (r"\int_t^\infty \psi", bell.shape.form.tail)],
        "deviation": 1 / bell.dilation,
        "lobe": bell.shape.lobe.n(),
        "metric": [
            ("a^2 G_{bb}", bell.metric[0, 0]),
            ("a^2 G_{aa}", bell.metric[1, 1]),
            ("T", bell.objective),
        ],
    }
