"""The errors that `make mutate` plants. Each TOML file of this folder lists some of them."""

import tomllib
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import sympy as sp

from derive.stages.edgeworth import Expansion, Term

FOLDER = Path(__file__).parent
SOURCES = FOLDER.parent
_BANNER = "banner.jinja"  # the one code template that holds no code
# The share by which each term of each q(i,j) is enlarged.
TERM_ERROR = sp.Rational(1, 100)


@dataclass(frozen=True)
class Mutation:
    """One [[mutation]] table. The error must give a wrong result, not an exception."""

    file: str  # under derive/
    what: str
    old: str  # text that stands exactly once in the file
    new: str
    check: str  # "module.function" under derive/checks: the one to try first

    @property
    def module(self) -> str:
        """Return the name under which the mutated file is imported."""
        return ".".join(("derive", *Path(self.file).with_suffix("").parts))

    def apply(self) -> str:
        """Return the text of the file with the error planted in it."""
        return (SOURCES / self.file).read_text(encoding="utf-8").replace(self.old, self.new)


def load() -> list[Mutation]:
    """Read the mutations of every TOML file in this folder."""
    tables = (tomllib.loads(p.read_text(encoding="utf-8")) for p in sorted(FOLDER.glob("*.toml")))
    return [Mutation(**entry) for table in tables for entry in table["mutation"]]


def terms(expansions: Sequence[Expansion]) -> Iterator[tuple[int, Term, sp.Expr]]:
    """Yield the dimension, (i, j) and the value of every term of every coefficient."""
    for expansion in expansions:
        for term, value in sorted(expansion.q.items()):
            yield from ((expansion.dimension, term, part) for part in sp.Add.make_args(value))


def faults(checks: Collection[str]) -> list[str]:
    """Return what is wrong with the list of mutations, given the names of the audit's checks."""
    listed, found = load(), []
    for mutation in listed:
        where, path = f"the mutation {mutation.what!r}", SOURCES / mutation.file
        if not path.exists() or path.read_text(encoding="utf-8").count(mutation.old) != 1:
            found.append(f"{where}: {mutation.old!r} must stand exactly once in {mutation.file}")
        if mutation.check not in checks:
            found.append(f"{where}: the audit has no check {mutation.check}")
    paths = [*(SOURCES / "stages").rglob("[!_]*.py"), *(SOURCES / "templates/code").glob("*.jinja")]
    wanted = {path.relative_to(SOURCES) for path in paths if path.name != _BANNER}
    mutated = {Path(mutation.file) for mutation in listed}
    for file in sorted(wanted - mutated):
        found.append(f"derive/{file} has no mutation: add one to a TOML file in derive/mutations")
    return found
