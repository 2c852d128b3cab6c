"""Read the published values that the audit compares with. No stage imports this."""

import tomllib
from dataclasses import dataclass
from pathlib import Path

import sympy as sp

ROOT = Path(__file__).resolve().parents[1]
FILE = ROOT / "tests" / "derive" / "published.toml"
# The skewness and the excess kurtosis of y.
SKEWNESS, EXCESS = sp.symbols("g e")


@dataclass(frozen=True)
class PaperRow:
    """One number or formula of the paper. The head of published.toml explains the fields."""

    key: str
    what: str
    where: str
    printed: str
    verdict: str = "agrees"
    amended: str | None = None
    evidence: str = ""


@dataclass(frozen=True)
class Published:
    """The paper's printed values, and the formulas that textbooks give."""

    paper: tuple[PaperRow, ...]
    textbook: dict[str, sp.Expr]


def load() -> Published:
    """Read the published values from published.toml."""
    table = tomllib.loads(FILE.read_text(encoding="utf-8"))
    return Published(
        tuple(PaperRow(**row) for row in table["paper"]),
        {name: sp.sympify(text) for name, text in table["textbook"].items()},
    )


def in_published_terms(value: sp.Expr) -> sp.Expr:
    """Write third and fourth moments as skewness and excess, and drop symbols' assumptions."""
    names = {symbol: sp.Symbol(symbol.name) for symbol in value.free_symbols}
    return value.xreplace(names | {sp.Symbol("m_000"): SKEWNESS, sp.Symbol("m_0000"): EXCESS + 3})
