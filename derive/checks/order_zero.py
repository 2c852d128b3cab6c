"""Check the generated bell of order 0 against the normal distribution and by quadrature."""

import mpmath
import numpy as np
from scipy import stats

from derive.checks.subject import Outcome, Pairs, Subject, worst
from derive.checks.wavelets import DERIVATIVE_ORDERS, NEGLIGIBLE, STEP, grid


def bell(subject: Subject) -> Outcome:
    """Compare the bell of order 0 with the normal density, its derivatives and its integrals."""
    name = subject.specification.bell
    pairs: Pairs = [(list(subject.bells) == ([] if name is None else [name]), 1)]
    for member in subject.bells.values():
        normal, t = stats.norm(scale=1 / member.dilation), grid(member)
        omega = np.linspace(0, 1.5 * member.bandwidth, 31)
        basis = np.array(member.basis(t))[:3]
        gram = basis @ basis.T * STEP
        beyond = np.abs([*member.basis(member.reach), member.psi_hat(member.bandwidth)]).max()
        pairs += [
            (member.psi(t), normal.pdf(t)),
            (member.phi(t), normal.pdf(t)),
            (member.psi_tail(t), normal.sf(t)),
            (member.psi_hat(omega).real, np.cos(np.outer(omega, t)) @ normal.pdf(t) * STEP),
            (member.basis(0.37), _by_differences(normal.std(), 0.37)),
            (gram[0, 0], 1),
            (member.objective, np.linalg.det(gram)),
            ([member.lowest, member.highest, member.amplitude], normal.pdf([np.inf, 0, 0])),
            (normal.pdf(member.lobe), member.highest / 2),
            (beyond < NEGLIGIBLE, 1),
        ]
    return Outcome(worst(pairs, floor=1), 1e-12)


def _by_differences(deviation: float, x: float) -> list[float]:
    """Return the basis of a normal density at x, by numerical differentiation in 30 digits."""

    def y(b: mpmath.mpf, a: mpmath.mpf) -> mpmath.mpf:
        return mpmath.npdf((x - b) / a, 0, deviation)

    with mpmath.workdps(30):
        return [float(mpmath.diff(y, (0, 1), orders)) for orders in DERIVATIVE_ORDERS]
