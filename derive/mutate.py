"""Plant one error at a time, derive again what it affects, and see that a check fails.

An error in a source file is planted in a forked process, which imports again only the modules that
depend on that file; the others keep their results. No file is written.
"""

import importlib
import multiprocessing
import sys
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import replace
from functools import cache, partial
from multiprocessing.connection import Connection
from typing import Any

import sympy as sp

from derive import audit, mutations, reimport
from derive.checks import second_derivation
from derive.checks.subject import FEWEST_SAMPLES
from derive.mutations import Mutation
from derive.stages.edgeworth import Term

CAUGHT = "caught by "
TIME_LIMIT = 1800  # in seconds: a planted error may keep a stage from ending


def run(only: str = "") -> int:
    """Return the exit status: 1 if an error is missed, or if a stage has none."""
    faults = mutations.faults(set(map(audit.name, audit.CHECKS)))
    for fault in faults:
        print(f"error: {fault}", file=sys.stderr)
    verdicts = []
    for name, trial in _trials():
        if only in name:
            verdicts.append(trial())
            print(f"{verdicts[-1]:42}  {name}", flush=True)
    caught = sum(verdict.startswith(CAUGHT) for verdict in verdicts)
    print(f"{caught} of {len(verdicts)} planted errors were caught")
    return int(bool(faults) or not verdicts or caught < len(verdicts))


def _trials() -> Iterator[tuple[str, Callable[[], str]]]:
    for mutation in mutations.load():
        yield f"{mutation.file}: {mutation.what}", partial(in_source, mutation)
    for dimension, term, part in mutations.terms(_unchanged().student):
        yield f"q{term}, dimension {dimension}: {part}", partial(in_term, dimension, term, part)


def _subject() -> Any:
    """Return a subject whose generated modules are printed, when imported, from derive as it is."""
    method, code, subject = (
        importlib.import_module(f"derive.{name}")
        for name in ("method", "emit.code", "checks.subject")
    )
    derived = method.load()
    reimport.serve_package("wst_generated", partial(code.source, derived))
    return subject.Subject(derived, FEWEST_SAMPLES)


_unchanged = cache(_subject)


@cache
def _passes_unchanged(name: str) -> bool:
    """A check that fails with nothing planted would seem to catch everything."""
    checks = [check for check in audit.CHECKS if audit.name(check) == name]
    return bool(checks) and not checks[0](_unchanged()).failed


def _verdict(check: str) -> str:
    return CAUGHT + check if _passes_unchanged(check) else f"VOID: {check} fails in any case"


def in_term(dimension: int, term: Term, part: sp.Expr) -> str:
    """Enlarge one term of one q(i,j), and return the verdict."""
    subject = copy(_unchanged())
    expansions = list(subject.student)
    q = expansions[dimension].q
    changed = q | {term: q[term] + part * mutations.TERM_ERROR}
    expansions[dimension] = replace(expansions[dimension], q=changed)
    subject.student = tuple(expansions)
    check = second_derivation.symbolic
    return _verdict(audit.name(check)) if check(subject).failed else "MISSED"


def in_source(mutation: Mutation) -> str:
    """Plant an error in a source file, and return the verdict."""
    _passes_unchanged(mutation.check)  # also derives, once for all, what this check needs
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_plant, args=(mutation, sender))
    child.start()
    sender.close()
    try:
        answer = receiver.recv() if receiver.poll(TIME_LIMIT) else "VOID: it does not end"
    except EOFError:
        answer = "VOID: it breaks the derivation"  # which shows nothing about the checks
    finally:
        child.kill()
        child.join()
    return _verdict(answer.removeprefix(CAUGHT)) if answer.startswith(CAUGHT) else answer


def _plant(mutation: Mutation, sender: Connection) -> None:
    reimport.replace_module(mutation.module, mutation.apply())
    subject, checks = _subject(), importlib.import_module("derive.audit").CHECKS
    ordered = sorted(checks, key=lambda check: audit.name(check) != mutation.check)
    verdicts = (CAUGHT + audit.name(check) for check in ordered if check(subject).failed)
    sender.send(next(verdicts, "MISSED"))
