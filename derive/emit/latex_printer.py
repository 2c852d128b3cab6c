"""Print sympy expressions as mathematics that both GitHub and MyST render.

GitHub does not wrap a long formula, and it forbids \\operatorname.
"""

import re
from collections.abc import Iterable

import sympy as sp
from sympy.printing.latex import LatexPrinter

from derive.stages.invariants import Contraction, InvariantForm, Tensor

# The widest line of a displayed formula and the widest cell of a table, in visible characters.
LINE_WIDTH = 72
CELL_WIDTH = 20
_VERBATIM = "latex:"  # starts the name of a symbol whose remaining name is its LaTeX
AXES = "ijklmn"  # the letters for the labels of a contraction
# The LaTeX of the symbols that are not printed as they are named.
NAMES = {
    "lam": r"\lambda",
    "z_star": r"z_\ast",
    "n": "N",
    "d": "d(t)",
    "y0": "Y_0",
    "D_": "D",
    "sign": "s",
    "perimeter": r"\ell",
    "euler": r"\chi",
}


class _AuditPrinter(LatexPrinter):
    """A LaTeX printer that knows the notation of the audit."""

    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        """Print a symbol in the notation that its name stands for."""
        name = expr.name
        if name.startswith(_VERBATIM):
            return name.removeprefix(_VERBATIM)
        if name in NAMES:
            return NAMES[name]
        # The patterns match, in turn, names like q_1_m3, w_02, psi_2, s3, m2_01 and e0e1u2.
        if match := re.fullmatch(r"([qw])_(\d)_(m?\d)", name):
            letter, i, j = match.groups()
            return f"{letter.replace('w', 'W')}_{{{i},{j.replace('m', '-')}}}"
        if match := re.fullmatch(r"w_(\d\d)", name):
            return f"W_{{{','.join(match[1])}}}"
        if match := re.fullmatch(r"psi_(\d)", name):
            return r"\psi" + "'" * int(match[1])
        if match := re.fullmatch(r"s(\d)", name):
            return f"S_{match[1]}"
        if match := re.fullmatch(r"m(\d)_(\d*)", name):
            return _mean([_power("w", int(match[1])), *(f"u_{i}" for i in match[2])])
        if re.fullmatch(r"([eur]\d){2,}", name):
            return _mean(f"{kind}_{i}" for kind, i in re.findall(r"(.)(.)", name))
        return str(super()._print_Symbol(expr, style))

    def parenthesize_super(self, s: str) -> str:
        """Bracket a base that has a superscript, unless it is a mean, which has its own."""
        return s if s.endswith(r"\rangle") else str(super().parenthesize_super(s))

    def _print_Float(self, expr: sp.Float) -> str:
        """Print a number to eight significant digits."""
        return number(expr, 8)

    def _print_Pow(self, expr: sp.Pow) -> str:
        """Keep a root of a high order as an exponent, which is easier to read."""
        if expr.base.is_Symbol and expr.exp.is_Rational and expr.exp.q > 2:
            return f"{self._print(expr.base)}^{{{expr.exp}}}"
        return str(super()._print_Pow(expr))


def verbatim(text: str) -> sp.Symbol:
    """Return a symbol that prints as this LaTeX."""
    return sp.Symbol(_VERBATIM + text)


def number(value: sp.Expr, digits: int = 6) -> str:
    """Print a number to so many significant digits."""
    return f"{float(value):.{digits}g}"


def latex(value: sp.Expr | str) -> str:
    """Print an expression as LaTeX. A string is taken to be LaTeX already."""
    if isinstance(value, str):
        return value
    text = _AuditPrinter().doprint(sp.sympify(value)).replace(r"\operatorname", r"\mathrm")
    return re.sub(r"([_^])\{(\w)\}", r"\1\2", text)


def inline(value: sp.Expr | str) -> str:
    """Print an expression as mathematics within a line of text."""
    return f"${latex(value).strip()}$"


def display(rows: Iterable[tuple[sp.Expr | str, sp.Expr | list[str]]]) -> str:
    """Return aligned equations, each broken into lines between its terms."""
    lines = []
    for left, right in rows:
        first, *rest = _wrap(right if isinstance(right, list) else terms(right))
        lines += [f"{latex(left)} &= {first}", *(rf"&\quad {line}" for line in rest)]
    body = "\n\\\\ ".join(lines)
    return f"```math\n\\begin{{aligned}}\n{body}\n\\end{{aligned}}\n```"


def wide(value: sp.Expr) -> bool:
    """Return whether a formula is too long for a cell of a table."""
    return _width(latex(value)) > CELL_WIDTH


def terms(value: sp.Expr) -> list[str]:
    """Print each term of a sum separately."""
    return [latex(term) for term in sp.sympify(value).as_ordered_terms()]


def contraction(tensors: Contraction) -> str:
    """Print a contraction as a product of means, with a repeated mean as a power."""
    labels = sorted({label for tensor in tensors for label in tensor.labels})
    names = dict(zip(labels, AXES, strict=False))
    printed = [_tensor(tensor, names) for tensor in tensors]
    return " ".join(_power(text, printed.count(text)) for text in dict.fromkeys(printed))


def invariant(form: InvariantForm) -> list[str]:
    """Print each term of an invariant form: its sign, its coefficient and its contraction."""
    printed = []
    for coefficient, tensors in form:
        if coefficient.could_extract_minus_sign():
            sign, size = "- ", -coefficient
        else:
            sign, size = "", coefficient
        if tensors and size == 1:
            factor = ""
        elif tensors and size.is_Add:
            factor = rf"\left({latex(size)}\right)"
        else:
            factor = latex(size)
        printed.append(f"{sign}{factor} {contraction(tensors)}")
    return printed


def _tensor(tensor: Tensor, names: dict[int, str]) -> str:
    """Print a tensor as a mean, with these letters for its labels."""
    gradients = (f"y_{names[i]}" for i in tensor.gradients)
    hessians = (f"h_{{{names[i]}{names[j]}}}" for i, j in tensor.hessians)
    return _mean([_power("y", tensor.power), *gradients, *hessians])


def _mean(factors: Iterable[str]) -> str:
    """Print the mean of a product, leaving out the factors that are empty."""
    return rf"\langle {' '.join(filter(None, factors))} \rangle"


def _power(base: str, exponent: int) -> str:
    """Print a power; the zeroth is empty."""
    if exponent == 0:
        return ""
    return base if exponent == 1 else f"{base}^{exponent}"


def _wrap(printed: list[str]) -> list[str]:
    """Join the printed terms of a sum into lines, and start a new one at LINE_WIDTH."""
    lines = [printed[0]]
    for term in printed[1:]:
        signed = term if term.startswith("-") else f"+ {term}"
        if _width(lines[-1] + signed) > LINE_WIDTH:
            lines.append(signed)
        else:
            lines[-1] += f" {signed}"
    return lines


def _width(text: str) -> int:
    """Estimate how many characters wide a piece of LaTeX is once it is rendered."""
    without_layout = re.sub(r"\\(frac|left|right)", "", text)
    one_letter_each = re.sub(r"\\[a-zA-Z]+", "x", without_layout)
    visible = re.sub(r"[{}_^ ]", "", one_letter_each)
    spaced_signs = text.count(" + ") + text.count(" - ")
    return len(visible) + spaced_signs
