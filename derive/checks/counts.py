"""Check the generated false alarm formulas, criterion and likelihood against their definitions."""

import mpmath
import numpy as np
from scipy import stats

from derive.checks.subject import Outcome, Pairs, Subject, skewed_sample, worst


def sphere(subject: Subject) -> Outcome:
    """Check the Gaussian count, exact for a linear field on a sphere, a hemisphere or a point."""
    z = np.array([0.5, 2.0, 5.0, 30.0])
    weight, count = np.exp(-(z**2) / 2), subject.rice.gaussian_prefactor
    # The greatest value of ξ·n over unit vectors n is the length of ξ; the curvature is 1.
    w00 = 4 * np.pi * subject.rice.AREA_FACTOR
    whole, circle = stats.chi.sf(z, 3), stats.chi.sf(z, 2)
    pairs: Pairs = [
        (count(z, w00, w02=w00) * weight, whole),
        (count(z, w00, euler=2) * weight, whole),
        (count(z, w00 / 2, perimeter=2 * np.pi, euler=1) * weight, (whole + circle) / 2),
        (count(z, 0, euler=1) * weight, stats.norm.sf(z)),
    ]
    return Outcome(worst(pairs), 1e-11)


def lattice(subject: Subject) -> Outcome:
    """Compare the grid's share of the peaks with a linear field's at even steps round a circle."""
    pairs: Pairs = []
    for z, points in ((5.0, 400), (30.0, 400), (200.0, 4000)):
        # At an angle d from the nearest point, the length of ξ must exceed z/cos d.
        half = np.pi / points
        seen = mpmath.quad(lambda d, z=z: mpmath.exp(-((z * mpmath.tan(d)) ** 2) / 2), [0, half])
        pairs.append((subject.rice.lattice_factor(z, 2 * half), float(seen / half)))
    return Outcome(worst(pairs), 1e-6)


def strongest_terms(subject: Subject) -> tuple[tuple[int, int], ...]:
    """Return the two strongest terms (i, j) of each order, without asking the stages.

    Each power of 1/√N brings at most z³, and the powers of z fall by two.
    """
    orders = range(subject.specification.series_order + 1)
    return tuple((i, j - 3 * i) for i in orders for j in (0, 2))


def series(subject: Subject) -> Outcome:
    """Compare the non-Gaussian series and the normality measure with plain sums of their terms."""
    terms, criterion = strongest_terms(subject), subject.specification.criterion
    tested = criterion.terms or tuple((i, j) for i, j in terms if i > 0)
    values = {term: 1 / (k + 2) for k, term in enumerate(dict.fromkeys(terms + tested))}
    n = 300
    sample = skewed_sample(n)
    odd_orders = [i for i in range(4) if i in subject.rice.ODD_ORDERS]
    pairs: Pairs = [
        (subject.edgeworth.variance_of_mean(sample.var(), n), stats.sem(sample) ** 2),
        (odd_orders == [1, 3], True),
        (subject.edgeworth.Z_STAR**2, criterion.z_star_squared),
        (subject.edgeworth.EPSILON**2, criterion.epsilon_squared),
    ]
    for z in (0.7, 3.0, 200.0):
        tail = mpmath.quad(lambda s, z=z: mpmath.exp(-s * z - s * s / 2), [0, 1 / z, mpmath.inf])
        for sign in (1, -1):
            total = sum(
                values[i, j] * (sign / n**0.5) ** i * (tail if j == 2 else z ** (1 - j))
                for i, j in terms
            )
            pairs.append((subject.rice.series_prefactor(z, n, values, sign), total))
        measure = sum((values[i, j] * z**-j / n ** (i / 2)) ** 2 for i, j in tested)
        pairs.append((subject.edgeworth.normality_measure(values, n, z), measure))
    return Outcome(worst(pairs), 1e-12)


def likelihood(subject: Subject) -> Outcome:
    """Compare ℓ, its derivatives and its power sums with the Taylor series of Σ log(1 + λd)."""
    code, y, y0 = subject.likelihood, skewed_sample(40), 0.8
    w = 1 + np.cos(3 * y) / 2
    d = w * (y - y0)
    means = [{(0,) * k: (w**p * y**k).mean() for k in range(p + 1)} for p in range(1, 5)]
    sums = [y.size * mean for mean in code.power_sums(*means, y0)]
    pairs: Pairs = [(sums, [(d**k).sum() for k in range(1, 5)])]
    with mpmath.workdps(30):
        taylor = mpmath.taylor(lambda lam: mpmath.fsum(mpmath.log1p(lam * x) for x in d), 0, 4)
    polynomial = np.polynomial.Polynomial(np.array(taylor, float))
    lam = np.array([-0.7, 0.05, 1.3])
    for order, function in enumerate((code.log_likelihood, code.slope, code.curvature)):
        pairs.append((function(lam, *sums), polynomial.deriv(order)(lam)))
    return Outcome(worst(pairs), 1e-12)
