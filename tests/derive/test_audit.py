import ast
import copy
import dataclasses
import inspect
import types

import pytest
import sympy as sp

from derive import audit
from derive.checks import (
    coefficients,
    counts,
    optima,
    other_choices,
    second_derivation,
    series,
    simulation,
    wavelets,
)
from derive.checks.subject import Outcome

# `make audit` runs these too.
SLOW = (optima.surveyed, other_choices.wavelets)
QUICK = [check for check in audit.CHECKS if check not in SLOW]


@pytest.mark.parametrize("check", QUICK, ids=audit.name)
def test_check_passes(subject, check):
    outcome = check(subject)
    assert not outcome.failed, outcome


def changed(subject, **parts):
    other = copy.copy(subject)
    vars(other).update(parts)
    return other


def corrupted(module, name, factor):
    """Return a copy of a generated module with one number in one definition scaled."""
    tree = ast.parse(inspect.getsource(module))
    (definition,) = (
        node
        for node in ast.walk(tree)
        if (isinstance(node, ast.FunctionDef) and node.name == name)
        or (isinstance(node, ast.Assign) and getattr(node.targets[0], "id", "") == name)
        or (isinstance(node, ast.keyword) and node.arg == name and name not in vars(module))
    )
    holders = ast.BinOp if isinstance(definition, ast.FunctionDef) else ast.AST
    if name.endswith("_hat"):
        definition = definition.body[-1]
    number = next(
        child
        for node in ast.walk(definition)
        if isinstance(node, holders)
        for child in ast.iter_child_nodes(node)
        if isinstance(child, ast.Constant) and type(child.value) in (int, float)
    )
    number.value *= factor
    other = types.ModuleType(module.__name__)
    exec(compile(tree, module.__name__, "exec"), vars(other))
    return other


def notices(subject, check, capsys):
    status = audit.run(subject, (check,))
    return status == 1 and capsys.readouterr().out.startswith("FAIL")


@pytest.mark.parametrize(
    ("name", "factor", "check"),
    [
        ("phi", 1 + 1e-8, wavelets.derivatives),
        ("psi", 1 + 1e-8, wavelets.derivatives),
        ("psi_tail", 1 + 1e-8, wavelets.derivatives),
        ("psi_2", 1 + 1e-8, wavelets.derivatives),
        ("DILATION", 1 + 1e-8, wavelets.norms),
        ("objective", 1 + 1e-8, wavelets.norms),
        ("coefficients", 1 + 1e-12, optima.shipped),
        ("lobe", 1.001, wavelets.landmarks),
        ("reach", 0.9, wavelets.landmarks),
        ("_closed_gamma", 1 + 1e-8, wavelets.fourier),
        ("psi_hat", 1 + 1e-8, wavelets.fourier),
        ("gamma_hat", 1 + 1e-8, wavelets.fourier),
        ("gamma_hat", 1.001, wavelets.least_noise),
        ("bandwidth", 0.8, wavelets.landmarks),
        ("GAMMA_SERIES", 1 + 1e-6, wavelets.gamma_tails),
        ("inversion_constant", 1.01, wavelets.inversion),
    ],
)
def test_a_corrupted_wavelet_is_noticed(subject, capsys, name, factor, check):
    module = corrupted(inspect.getmodule(subject.wavelets["cbhat"].psi), name, factor)
    broken = changed(subject, wavelets=subject.wavelets | {"cbhat": module.WAVELET})
    assert notices(broken, check, capsys)


@pytest.mark.parametrize(
    ("module", "name", "factor", "check"),
    [
        ("moments", "central_moments", 1.0001, coefficients.weighted),
        ("edgeworth", "metric", 1.001, coefficients.curvature),
        ("edgeworth", "metric", 1.001, coefficients.flat),
        ("edgeworth", "_coefficients", 1.001, coefficients.weighted),
        ("edgeworth", "_coefficients", 1.001, coefficients.notations),
        ("edgeworth", "m_005", 1.001, coefficients.reparametrised),
        ("edgeworth", "m_005", 1.0001, second_derivation.generated),
        ("edgeworth", "normality_measure", 1.001, counts.series),
        ("edgeworth", "Z_STAR", 1.001, counts.series),
        ("rice", "AREA_FACTOR", 1 + 1e-8, counts.sphere),
        ("rice", "AREA_FACTOR", 1.3, simulation.skewed),
        ("rice", "gaussian_prefactor", 1 + 1e-8, counts.sphere),
        ("rice", "lattice_factor", 1 + 1e-5, counts.lattice),
        ("rice", "series_prefactor", 1 + 1e-6, counts.series),
        ("likelihood", "log_likelihood", 1 + 1e-8, counts.likelihood),
        ("likelihood", "curvature", 1 + 1e-8, counts.likelihood),
        ("likelihood", "power_sums", 1 + 1e-8, counts.likelihood),
    ],
)
def test_corrupted_code_is_noticed(subject, capsys, module, name, factor, check):
    broken = changed(subject, **{module: corrupted(getattr(subject, module), name, factor)})
    assert notices(broken, check, capsys)


def shifted(expansion, term, extra):
    return dataclasses.replace(expansion, q=expansion.q | {term: expansion.q.get(term, 0) + extra})


@pytest.mark.parametrize(
    ("dimension", "term", "moment", "check"),
    [
        (0, (2, -4), "m_0000", series.student_tail),
        (2, (1, -3), "m_000", series.printed_coefficients),
        (2, (2, -4), "m_0011", series.printed_coefficients),
        (2, (2, -2), "m_0011", series.t_field),
        (2, (2, 2), "m_0035", series.t_field),
    ],
)
def test_a_corrupted_expansion_is_noticed(subject, capsys, dimension, term, moment, check):
    expansions = list(subject.paper_series)
    expansions[dimension] = shifted(expansions[dimension], term, sp.Symbol(moment) / 1000)
    assert notices(changed(subject, paper_series=tuple(expansions)), check, capsys)


def test_a_corrupted_density_of_z_is_noticed(subject, capsys):
    point, *others = subject.paper_series
    zeroth, first, second = point.density
    point = dataclasses.replace(point, density=(zeroth, first * sp.Rational(1001, 1000), second))
    broken = changed(subject, paper_series=(point, *others))
    assert notices(broken, series.moments_of_z, capsys)


def test_a_strong_term_in_the_signed_root_is_noticed(subject, capsys):
    broken = changed(subject, root=shifted(subject.root, (2, -4), sp.Rational(1, 99)))
    assert notices(broken, series.signed_root, capsys)


@pytest.mark.parametrize(
    ("key", "change"),
    [
        ("cbhat.K", {"printed": "0.0345364"}),
        ("q_2_m6", {"printed": "L_000**2/19"}),
        ("gamma2.p1", {"amended": None}),
        ("gamma2.p0", {"verdict": "misprint", "amended": "t*d - 1"}),
    ],
)
def test_a_wrong_verdict_on_the_paper_is_noticed(subject, capsys, key, change):
    rows = tuple(dataclasses.replace(r, **change) for r in subject.published.paper if r.key == key)
    broken = changed(subject, published=dataclasses.replace(subject.published, paper=rows))
    assert notices(broken, series.paper, capsys)


def test_nan_fails_and_so_does_a_check_that_cannot_run(subject, capsys):
    checks = (lambda _: Outcome(float("nan"), 1), lambda _: {}["absent"])
    assert audit.run(subject, checks) == 1
    lines = capsys.readouterr().out.splitlines()
    assert [line[:4] for line in lines] == ["FAIL", "FAIL", "0 of"]
