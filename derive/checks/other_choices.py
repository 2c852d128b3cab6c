"""Check further wavelets, so that every stage is checked whatever the specification says."""

import types
from dataclasses import replace

from derive import specification
from derive.checks import arrays, optima
from derive.checks import wavelets as checks
from derive.checks.subject import Outcome, Subject
from derive.emit import code
from derive.method import Method

# These wavelets cover every order with both kinds of bell, closed forms, tables and halved cells.
SPECIFICATION = """
wavelets.objective = {order = 2, degree = 2, constraints = ["unskewed"], objective = "G_bb + G_aa"}
wavelets.third = {order = 3, degree = 0}
wavelets.fourth = {order = 4, coefficients = [6, 1]}
wavelets.logistic = {order = 2, phi = "1/cosh(t)**2"}
wavelets.sharp = {order = 1, phi = "1/cosh(t)"}
wavelets.tabulated = {order = 3, phi = "t/sinh(t)"}
wavelets.steep = {order = 4, phi = "1/cosh(t)**2"}
criterion = {z_star_squared = 10, epsilon_squared = 0.1}
"""
CHECKS = (
    checks.derivatives,
    checks.norms,
    checks.landmarks,
    checks.cells,
    checks.gamma_tails,
    checks.fourier,
    checks.least_noise,
    checks.inversion,
    optima.shipped,
    arrays.wavelets,
)


def wavelets(subject: Subject) -> Outcome:
    """Run the checks of a wavelet for another objective, and for every order with another bell."""
    return examine(subject, SPECIFICATION)


def examine(subject: Subject, text: str) -> Outcome:
    """Generate the wavelets of a specification in memory, and check them."""
    other = replace(subject, method=Method(specification.parse(text)))
    other.wavelets = {}
    for name in other.method.wavelets:
        module = types.ModuleType(name)
        exec(code.source(other.method, f"wavelet_{name}"), vars(module))
        other.wavelets[name] = module.WAVELET
    largest = 0.0
    for check in CHECKS:
        outcome = check(other)
        if outcome.failed:
            return Outcome(outcome.error / outcome.tolerance, 1, str(check.__doc__))
        largest = max(largest, outcome.error / outcome.tolerance)
    return Outcome(largest, 1, "in units of the tolerance")
