"""Central moments of weighted observations, from the raw means that a sample provides."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations

import sympy as sp

from derive.stages.algebra import indexed, repeated

Product = tuple[int, ...]  # the indices of the members of the basis that are multiplied
y0 = sp.Symbol("y0")
MOST_FACTORS = 4  # an analysis keeps sums with the weights to at most this power


@dataclass(frozen=True)
class Moments:
    """The products whose raw means a sample must provide, and the central moments from them."""

    products: tuple[Product, ...]
    central: dict[Product, sp.Expr]


def raw(power: int, product: Product) -> sp.Symbol:
    """Return the symbol for the raw mean ⟨w^power·Π u_i⟩."""
    return indexed(f"m{power}", product)


def moments(needed: Iterable[Product]) -> Moments:
    """Write the central moments of the needed products, and of their parts, in raw means."""
    closed = {
        part
        for product in needed
        for size in range(1, len(product) + 1)
        for part in combinations(product, size)
    }
    products = tuple(sorted(closed, key=lambda product: (len(product), product)))
    means = {i: raw(1, (i,)) for product in products for i in product}
    return Moments(products, {p: about(p, means) for p in products if len(p) > 1})


def about(product: Product, centres: dict[int, sp.Symbol]) -> sp.Expr:
    """Multiply out ⟨Π w·(u_i − centre_i)⟩; each factor brings one w, whichever term it gives."""
    indices = sorted(set(product))
    u = [indexed("u", (i,)) for i in indices]
    expanded = sp.Poly(sp.prod(indexed("u", (i,)) - centres[i] for i in product), *u)
    weight_power = len(product)
    total = sum(c * raw(weight_power, repeated(indices, powers)) for powers, c in expanded.terms())
    return sp.horner(total, *(centres[i] for i in indices))
