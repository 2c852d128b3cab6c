"""Print sympy expressions as numpy code that is quick on large arrays."""

from collections.abc import Iterable
from dataclasses import dataclass

import sympy as sp
from sympy.printing.numpy import SciPyPrinter
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from derive.stages.algebra import Step


@dataclass(frozen=True)
class Block:
    """Assignments, and the expressions that use them."""

    lines: list[str]
    results: list[str]


class _Printer(StrPrinter):
    def _print_Float(self, expr: sp.Float) -> str:
        return repr(float(expr))

    def _print_Pi(self, expr: sp.Expr) -> str:
        return "np.pi"

    def _print_Mul(self, expr: sp.Mul) -> str:
        """Put a constant first, so that it costs one multiplication of an array."""
        constant, rest = expr.as_independent(*expr.free_symbols)
        if constant.is_negative:
            return "-" + self._signless(-constant, rest)
        return self._signless(constant, rest)

    def _signless(self, constant: sp.Expr, rest: sp.Expr) -> str:
        above: list[str] = []
        below: list[str] = []
        for factor in rest.as_ordered_factors() if rest != 1 else []:
            base, power = factor.as_base_exp()
            (below if power.is_negative else above).extend(self._factors(base, abs(power)))
        if constant != 1 or not above:
            above.insert(0, self._constant(constant))
        if len(below) > 1:
            below = [f"({' * '.join(below)})"]
        return " / ".join([" * ".join(above), *below])

    def _constant(self, value: sp.Expr) -> str:
        if value.is_Rational:
            return str(value)
        return repr(float(value.n(30)))

    def _factors(self, base: sp.Expr, power: sp.Rational) -> list[str]:
        """Write low powers as products: numpy's general power is many times slower."""
        whole, half = divmod(2 * power, 2)
        if half not in (0, 1):
            raise ValueError(f"no fast form for the power {power}")
        printed = self.parenthesize(base, PRECEDENCE["Pow"])
        factors = [f"{printed}**{whole}"] if whole > 3 else [printed] * int(whole)
        return factors + [f"np.sqrt({self._print(base)})"] * int(half)

    def _print_Pow(self, expr: sp.Pow, rational: bool = False) -> str:
        return self._print_Mul(expr)

    def _print_exp(self, expr: sp.exp) -> str:
        return f"np.exp({self._print(expr.args[0])})"


def expression(value: sp.Expr) -> str:
    return str(_Printer().doprint(sp.sympify(value)))


def number(value: sp.Expr) -> str:
    return repr(float(sp.N(value, 30)))


def block(results: Iterable[sp.Expr], steps: Iterable[Step] = ()) -> Block:
    """Print named steps, then the results with their common subexpressions taken out."""
    common, reduced = sp.cse([_fold(value) for value in results], symbols=sp.numbered_symbols("x"))
    lines = [f"{symbol} = {expression(value)}" for symbol, value in (*steps, *common)]
    return Block(lines, [expression(value) for value in reduced])


class _GeneralPrinter(SciPyPrinter):
    def _print_Float(self, expr: sp.Float) -> str:
        return repr(float(expr))


def general_blocks(values: Iterable[sp.Expr]) -> tuple[list[Block], list[str]]:
    """Print formulas with any functions that numpy and scipy have; also return their modules."""
    printer, blocks = _GeneralPrinter(), []
    for value in values:
        common, (reduced,) = sp.cse(value, symbols=sp.numbered_symbols("x"))
        lines = [f"{symbol} = {printer.doprint(part)}" for symbol, part in common]
        blocks.append(Block(lines, [printer.doprint(reduced)]))
    return blocks, list(printer.module_imports)


def _fold(value: sp.Expr) -> sp.Expr:
    """Turn irrational constants into numbers, so that those in one product merge."""
    return value.replace(lambda part: part.is_number and not part.is_Number, lambda c: c.n(30))


def nested(polynomial: sp.Expr, variable: sp.Symbol, square: sp.Symbol) -> sp.Expr:
    """Return an even or odd polynomial in Horner's form in the square of its variable."""
    terms = sp.Poly(polynomial, variable)
    total = sp.Integer(0)
    for coefficient in terms.all_coeffs()[::2]:
        total = sp.Mul(square, total, evaluate=total.is_Number) + coefficient
    return variable ** (terms.degree() % 2) * total if polynomial != 0 else total
