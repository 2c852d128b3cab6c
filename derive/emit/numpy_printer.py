"""Print sympy expressions as numpy code that is quick on large arrays."""

from collections.abc import Iterable
from dataclasses import dataclass

import sympy as sp
from sympy.printing.numpy import SciPyPrinter
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from derive.stages.algebra import Step

DIGITS_BEFORE_ROUNDING = 30  # a constant is worked out to so many digits, then rounded to float64
LONGEST_PRODUCT = 3  # a power up to this is written as a product


@dataclass(frozen=True)
class Block:
    """Assignments, and the expressions that use them."""

    lines: list[str]
    results: list[str]


class _FastPrinter(StrPrinter):
    """A printer of numpy code that spends as few operations on arrays as it can."""

    def _print_Float(self, expr: sp.Float) -> str:
        """Print a number with the digits that give back its float64."""
        return repr(float(expr))

    def _print_Pi(self, expr: sp.Expr) -> str:
        """Print π by its name in numpy."""
        return "np.pi"

    def _print_Mul(self, expr: sp.Mul) -> str:
        """Print a product with its constant first, which then costs one operation on an array."""
        constant, rest = expr.as_independent(*expr.free_symbols)
        if constant.is_negative:
            return "-" + self._signless(-constant, rest)
        return self._signless(constant, rest)

    def _signless(self, constant: sp.Expr, rest: sp.Expr) -> str:
        """Print constant·rest, for a constant that is not negative, as one fraction."""
        above: list[str] = []
        below: list[str] = []
        factors = rest.as_ordered_factors() if rest != 1 else []
        for factor in factors:
            base, power = factor.as_base_exp()
            if power.is_negative:
                below += self._factors(base, abs(power))
            else:
                above += self._factors(base, abs(power))
        if constant != 1 or not above:
            above.insert(0, self._constant(constant))
        if len(below) > 1:
            below = [f"({' * '.join(below)})"]
        return " / ".join([" * ".join(above), *below])

    def _constant(self, value: sp.Expr) -> str:
        """Print a rational constant exactly, and any other as a float."""
        if value.is_Rational:
            return str(value)
        return repr(float(value.n(DIGITS_BEFORE_ROUNDING)))

    def _factors(self, base: sp.Expr, power: sp.Rational) -> list[str]:
        """Return the printed factors of a whole or half power.

        Low powers are written as products: numpy's general power is many times slower.
        """
        whole, half = divmod(2 * power, 2)
        if half not in (0, 1):
            raise ValueError(f"no fast form for the power {power}")
        printed = self.parenthesize(base, PRECEDENCE["Pow"])
        factors = [f"{printed}**{whole}"] if whole > LONGEST_PRODUCT else [printed] * int(whole)
        if half:
            factors.append(f"np.sqrt({self._print(base)})")
        return factors

    def _print_Pow(self, expr: sp.Pow, rational: bool = False) -> str:
        """Print a power by the rules for a product."""
        return self._print_Mul(expr)

    def _print_exp(self, expr: sp.exp) -> str:
        """Print an exponential as a call of numpy's."""
        return f"np.exp({self._print(expr.args[0])})"


def expression(value: sp.Expr) -> str:
    """Print one expression as numpy code."""
    return str(_FastPrinter().doprint(sp.sympify(value)))


def number(value: sp.Expr) -> str:
    """Print the value of a constant as a float literal."""
    return repr(float(sp.N(value, DIGITS_BEFORE_ROUNDING)))


def block(results: Iterable[sp.Expr], steps: Iterable[Step] = ()) -> Block:
    """Print named steps, then the results with their common subexpressions taken out."""
    common, reduced = sp.cse([_fold(value) for value in results], symbols=sp.numbered_symbols("x"))
    lines = [f"{symbol} = {expression(value)}" for symbol, value in (*steps, *common)]
    return Block(lines, [expression(value) for value in reduced])


class _GeneralPrinter(SciPyPrinter):
    """A printer for any function that numpy or scipy has."""

    def _print_Float(self, expr: sp.Float) -> str:
        """Print a number with the digits that give back its float64."""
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
    return value.replace(
        lambda part: part.is_number and not part.is_Number, lambda c: c.n(DIGITS_BEFORE_ROUNDING)
    )


def nested(polynomial: sp.Expr, variable: sp.Symbol, square: sp.Symbol) -> sp.Expr:
    """Return an even or odd polynomial in Horner's form in the square of its variable."""
    terms = sp.Poly(polynomial, variable)
    total = sp.Integer(0)
    for coefficient in terms.all_coeffs()[::2]:
        total = sp.Mul(square, total, evaluate=total.is_Number) + coefficient
    is_odd = polynomial != 0 and terms.degree() % 2 == 1
    return variable * total if is_odd else total
