"""Fill the template of a wavelet's module."""

from typing import Any

import sympy as sp

from derive.emit.numpy_printer import block, general_blocks, nested
from derive.formulas import GAUSSIAN
from derive.stages import any_bell, family, gaussian_bell, kernels, order_zero
from derive.stages.algebra import DIGITS
from derive.stages.family import t, u
from derive.stages.wavelets import DerivedWavelet

W = sp.Symbol("w", positive=True)  # |ω|


def context(wavelet: DerivedWavelet) -> dict[str, Any]:
    """Return what the template of one wavelet's module is given."""
    form = wavelet.shape.form
    if isinstance(form, gaussian_bell.GaussianForm):
        own = _gaussian_bell(form)
    else:
        own = _any_bell(form, wavelet.request.order)
    return {"wavelet": wavelet, "shape": wavelet.shape} | own


def bell_context(bell: order_zero.DerivedBell, name: str) -> dict[str, Any]:
    """Return what the template of the module of the member of order 0 is given."""
    form = bell.shape.form
    psi = [times_bell(polynomial.n(DIGITS)) for polynomial in form.psi]
    return {
        "name": name,
        "bell": bell,
        "shape": bell.shape,
        "gaussian": GAUSSIAN,
        "psi": psi[0],
        "tail": form.tail.n(DIGITS),
        "psi_hat": times_bell(form.psi_hat, W),
        "basis": block(family.basis(), zip(family.PSI, psi, strict=True)),
    }


def times_bell(polynomial: sp.Expr, variable: sp.Symbol = t) -> sp.Expr:
    """Return a polynomial in Horner's form, times the Gaussian factor that the code calls bell."""
    return nested(polynomial, variable, u) * sp.Symbol("bell")


def _images(
    form: gaussian_bell.GaussianForm | any_bell.NumericalForm,
) -> dict[str, tuple[sp.Expr, ...]]:
    """Return the real and the imaginary part of ψ̂ and of γ̂, as functions of |ω|."""
    images = {"psi_hat": form.psi_hat, "gamma_hat": form.gamma_hat}
    return {name: image.subs(kernels.omega, W).as_real_imag() for name, image in images.items()}


def _gaussian_bell(form: gaussian_bell.GaussianForm) -> dict[str, Any]:
    """Return what the module's body is given for a wavelet of the Gaussian family."""
    closed = form.gamma.closed
    functions = {"phi": form.phi, "psi": form.psi[0], "psi_tail": form.tail}
    return {
        "body": "gaussian_bell.jinja",
        "functions": {name: times_bell(value) for name, value in functions.items()},
        "basis": block(family.basis(), zip(family.PSI, map(times_bell, form.psi), strict=True)),
        "images": {
            name: [times_bell(part, W) for part in parts] for name, parts in _images(form).items()
        },
        "dawson": kernels.DAWSON,
        "closed": sum(nested(closed.coeff(kernels.d, n), t, u) * kernels.d**n for n in range(2)),
    }


def _any_bell(form: any_bell.NumericalForm, order: int) -> dict[str, Any]:
    """Return what the module's body is given for a wavelet of any other bell."""
    closed, modules = general_blocks(() if form.tables else form.expressions)
    derivatives = {
        "phi": 0,
        "psi_tail": order - 1,
        "psi": order,
        "slope": order + 1,
        "bend": order + 2,
    }
    return {
        "body": "any_bell.jinja",
        "modules": sorted({"numpy", *modules}),
        "parities": {name: n % 2 == 1 for name, n in derivatives.items()},
        "public": ("phi", "psi_tail", "psi"),
        "closed": closed,
        "basis": block(family.basis()),
        "images": _images(form),
    }
