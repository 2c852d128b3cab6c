"""`make mutate` plants every error; here a few show that it can both pass and fail."""

import subprocess
import sys

from derive import audit, mutations
from derive.published import ROOT

CHECKS = set(map(audit.name, audit.CHECKS))
SCRIPT = """
from derive import mutate
from derive.mutations import Mutation

def verdict(old, new):
    print(mutate.in_source(Mutation("stages/moments.py", "", old, new, "counts.likelihood")))

verdict("sp.horner(total,", "sp.horner(total * 1.001,")
verdict("sp.horner(total,", "sp.horner(1 / 0,")
"""


def test_every_stage_has_a_mutation_that_still_applies():
    assert mutations.faults(CHECKS) == []


def test_a_stage_without_a_mutation_is_a_fault(monkeypatch):
    others = [mutation for mutation in mutations.load() if mutation.file != "stages/rice.py"]
    monkeypatch.setattr(mutations, "load", lambda: others)
    (fault,) = mutations.faults(CHECKS)
    assert "stages/rice.py has no mutation" in fault


def test_a_wrong_number_is_caught_but_a_crash_does_not_count():
    done = subprocess.run([sys.executable, "-c", SCRIPT], cwd=ROOT, capture_output=True, text=True)
    assert done.stdout.splitlines() == [
        "caught by counts.likelihood",
        "VOID: it breaks the derivation",
    ]
