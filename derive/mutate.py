"""Plant one error at a time, derive again what it affects, and see that a check fails.

An error in a source file is planted in a forked process, which imports again only the modules that
depend on that file; the others keep their results. No file is written.
"""

import importlib
import multiprocessing
import sys
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from functools import cache, partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import sympy as sp

from derive import audit, mutations, reimport
from derive.checks import second_derivation
from derive.checks.subject import FEWEST_SAMPLES
from derive.emit import templates
from derive.mutations import Mutation
from derive.stages.edgeworth import Term

TIME_LIMIT = 1800  # the seconds that a trial may take, as an error may keep a stage from ending


@dataclass(frozen=True)
class Verdict:
    """What became of one planted error. If neither field is set, every check missed it."""

    caught_by: str | None = None  # the name of the check that failed
    void: str | None = None  # why the trial shows nothing about the checks

    def __str__(self) -> str:
        if self.caught_by is not None:
            return f"caught by {self.caught_by}"
        if self.void is not None:
            return f"VOID: {self.void}"
        return "MISSED"


def run(only: str = "") -> int:
    """Plant each error whose name holds the text `only`, and print its verdict.

    Return the exit status: 1 if an error is missed, or if a stage or a code template has none.
    """
    faults = mutations.faults(set(map(audit.name, audit.CHECKS)))
    for fault in faults:
        print(f"error: {fault}", file=sys.stderr)
    verdicts = []
    for name, trial in _trials():
        if only in name:
            verdicts.append(trial())
            print(f"{verdicts[-1]!s:42}  {name}", flush=True)
    caught = sum(verdict.caught_by is not None for verdict in verdicts)
    print(f"{caught} of {len(verdicts)} planted errors were caught")
    return int(bool(faults) or not verdicts or caught < len(verdicts))


def _trials() -> Iterator[tuple[str, Callable[[], Verdict]]]:
    """Yield the name of each error, with a function that plants it and returns the verdict."""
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
    """Return whether the check of this name passes with no error planted.

    One that fails even then would seem to catch everything.
    """
    checks = [check for check in audit.CHECKS if audit.name(check) == name]
    return bool(checks) and not checks[0](_unchanged()).failed


def _credit(check: str) -> Verdict:
    """Credit a check that has failed with the catch, unless it fails with nothing planted too."""
    if _passes_unchanged(check):
        return Verdict(caught_by=check)
    return Verdict(void=f"{check} fails in any case")


def in_term(dimension: int, term: Term, part: sp.Expr) -> Verdict:
    """Enlarge one term of one q(i,j), and return the verdict."""
    subject = copy(_unchanged())
    expansions = list(subject.student)
    q = expansions[dimension].q
    changed = q | {term: q[term] + part * mutations.TERM_ERROR}
    expansions[dimension] = replace(expansions[dimension], q=changed)
    subject.student = tuple(expansions)
    check = second_derivation.symbolic
    return _credit(audit.name(check)) if check(subject).failed else Verdict()


def in_source(mutation: Mutation) -> Verdict:
    """Plant an error in a source file, and return the verdict."""
    _passes_unchanged(mutation.check)  # also derives, once for all, what this check needs
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_plant, args=(mutation, sender))
    child.start()
    sender.close()
    try:
        if not receiver.poll(TIME_LIMIT):
            return Verdict(void="it does not end")
        failed_check = receiver.recv()
    except EOFError:
        return Verdict(void="it breaks the derivation")
    finally:
        child.kill()
        child.join()
    return Verdict() if failed_check is None else _credit(failed_check)


def _plant(mutation: Mutation, sender: Connection) -> None:
    """Plant an error in this process, and send the name of the first check to fail, or None."""
    if mutation.file.endswith(".jinja"):
        templates.STAND_INS[Path(mutation.file).name] = mutation.apply()
    else:
        reimport.replace_module(mutation.module, mutation.apply())
    subject = _subject()
    checks = importlib.import_module("derive.audit").CHECKS
    likeliest_first = sorted(checks, key=lambda check: audit.name(check) != mutation.check)
    failing = (audit.name(check) for check in likeliest_first if check(subject).failed)
    sender.send(next(failing, None))
