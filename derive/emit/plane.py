"""Fill the templates of the plane: its module and its audit page."""

from typing import Any

import sympy as sp

from derive.emit.numpy_printer import block, nested
from derive.method import Method
from derive.stages import optimum, plane
from derive.stages.family import family, in_u, t, u


def code(method: Method) -> dict[str, Any]:
    stage = method.plane
    return {
        "stage": stage,
        "negligible": plane.NEGLIGIBLE,
        "functions": {
            name: nested(getattr(stage, name), t, u) * sp.Symbol("bell")
            for name in ("phi", "psi", "tail")
        },
        "euler": block(stage.euler),
    }


def page(method: Method) -> dict[str, Any]:
    stage, degree = method.plane, optimum.LARGEST_DEGREE
    members, gaussian = family(2, degree, plane.DIMENSION), family(2, 0, plane.DIMENSION)
    norm = members.normalisation
    unscaled = gaussian.at(norm.metric, (sp.Integer(1),))
    dilation = gaussian.at(norm.dilation, (sp.Integer(1),))
    return {
        "stage": stage,
        "degree": degree,
        "laplacian": [(r"\psi/E", sp.collect(in_u(members.psi), u))],
        "integrals": [(name, sp.expand(value)) for name, value in members.integrals.items()],
        "norms": [("K", norm.amplitude), ("k", norm.dilation)],
        "metric": [
            ("a^2 G_{xx} = a^2 G_{yy}", norm.metric[0, 0]),
            ("a^2 G_{aa}", norm.metric[1, 1]),
            ("T", norm.objective),
        ],
        "gaussian": [sp.simplify(unscaled[0, 0] / dilation**2), sp.simplify(unscaled[1, 1])],
        "skewness": [(r"\int\psi^3", sp.expand(members.skewness))],
        "optima": [
            [
                candidate
                for face in optimum.eliminate(2, degree, unskewed, plane.DIMENSION).faces
                for candidate in face.candidates
            ]
            for unskewed in (False, True)
        ],
        "functions": [(r"\varphi/E", stage.phi), (r"\psi/E", stage.psi), ("B/E", stage.tail)],
        "euler": [(rf"\rho_{d}", density) for d, density in enumerate(stage.euler)],
    }
