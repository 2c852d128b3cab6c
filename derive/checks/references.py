"""Check the formulas for a control sample and for a fitted model against exact results."""

from itertools import combinations

import numpy as np
from scipy import linalg, optimize, stats

from derive.checks.subject import Array, Outcome, Pairs, Subject, skewed_sample, worst


def _ratio(subject: Subject, first: Array, second: Array) -> float:
    """Return the generated r² for two samples of y."""
    code, sizes = subject.two_sample, (first.size, second.size)
    centre = code.common_mean(first.mean(), second.mean(), *sizes)
    own, other = ([((y - centre) ** k).sum() for k in range(1, 5)] for y in (first, second))
    sums = code.power_sums(own, other, *sizes)
    start = sums[0] / sums[1]
    lam = optimize.newton(subject.likelihood.slope, start, args=tuple(sums), tol=1e-14)
    return float(2 * subject.likelihood.log_likelihood(lam, *sums))


def _exact_ratio(y: Array, centre: float) -> float:
    """Return twice the untruncated log-likelihood ratio for one sample and a given mean."""
    d = y - centre
    ends = -(1 - 1e-9) / np.array([d.max(), d.min()])
    lam = optimize.brentq(lambda lam: (d / (1 + lam * d)).sum(), *ends, xtol=1e-15)
    return float(2 * np.log1p(lam * d).sum())


def two_sample_score(subject: Subject) -> Outcome:
    """Compare the two-sample score with the exact likelihood ratio and a 2×2 table's deviance."""
    first, second = np.sqrt(skewed_sample(3000)) + 0.004, np.sqrt(skewed_sample(7000))
    exact = optimize.minimize_scalar(
        lambda centre: _exact_ratio(first, centre) + _exact_ratio(second, centre),
        bounds=(second.mean(), first.mean()),
        options={"xatol": 1e-12},
    )
    table = np.array([[930, 2070], [2100, 4900]])
    deviance = stats.chi2_contingency(table, correction=False, lambda_="log-likelihood").statistic
    pairs: Pairs = [
        (_ratio(subject, first, second), exact.fun),
        (_ratio(subject, *(np.repeat([1.0, 0.0], row) for row in table)), deviance),
    ]
    return Outcome(worst(pairs), 1e-5)


def two_sample_moments(subject: Subject) -> Outcome:
    """Compare the two-sample sums and covariances with all labellings and draws of a few values."""
    code, y, (n, m) = subject.two_sample, skewed_sample(7), (3, 4)
    first, second = y[::3], np.delete(y, np.s_[::3])
    centre = code.common_mean(first.mean(), second.mean(), n, m)
    d, e = first - centre, second - centre
    # A mean is a sum with weights 1/n, and the difference takes the control's with −1/m.
    signed = n * np.concatenate((d / n, -e / m))
    own, other = ([(values**k).sum() for k in range(1, 5)] for values in (d, e))
    draws = np.meshgrid(*[first] * n, *[second] * m)
    differences = np.mean(draws[:n], axis=0) - np.mean(draws[n:], axis=0)
    squares = []
    for chosen in combinations(range(n + m), n):
        in_sample = np.isin(np.arange(n + m), chosen)
        squares.append(((y - centre) ** 2 * np.where(in_sample, 1, (n / m) ** 2)).sum())
    pairs: Pairs = [
        (centre, y.mean()),
        (code.control_factor(n, m) * e, signed[n:]),
        (code.power_sums(own, other, n, m), [(signed**k).sum() for k in range(1, 5)]),
        (code.covariance(first.var(), second.var(), n, m), n * differences.var()),
        (code.pooled_square((d**2).mean(), (e**2).mean(), n, m), np.mean(squares)),
    ]
    return Outcome(worst(pairs), 1e-12)


def fitted(subject: Subject) -> Outcome:
    """Compare what a fit absorbs with the delta method, for an exponential and weighted counts."""
    x, n = np.linspace(0, 3, 13), 500
    basis, weights = np.array([np.cos(2 * x), np.exp(-((x - 1) ** 2))]), 1 + x / 2

    def model(rate: float) -> Array:
        return np.exp(-rate * x) / np.exp(-rate * x).sum()

    def outcome(shares: Array) -> Array:
        """Return the two residuals and the fitted rate, if the values occur with these shares."""
        mass = weights * shares / (weights @ shares)
        rate = optimize.brentq(lambda rate: x @ (model(rate) - mass), 0, 5, xtol=1e-15)
        return np.append(basis @ (mass - model(rate)), rate)

    # The delta method: the covariance of the outcome's slopes by the share of each value.
    true, step = model(0.8), 1e-6
    seen = true / weights / (true / weights).sum()
    slopes = [(outcome(seen + h) - outcome(seen - h)) / (2 * step) for h in step * np.eye(x.size)]
    expected = np.cov(np.transpose(slopes), aweights=seen, ddof=0)

    # The generated formulas, from the score s and the centred basis u.
    information = true @ (x - true @ x) ** 2
    s = (true @ x - x) / np.sqrt(information)
    u = basis - (basis @ true)[:, None]
    tilted = true * weights / (seen @ weights)
    b, g, j = u @ (true * s), u @ (tilted * s), tilted @ s**2
    absorbed = subject.fitted.absorbed(b[:, None], b, g[:, None], g, j)
    raw, means = basis @ tilted, basis @ true
    products = (basis * tilted) @ basis.T
    before = subject.fitted.centred(
        products, raw[:, None], raw, tilted.sum(), means[:, None], means
    )
    pairs: Pairs = [
        (before - absorbed, expected[:2, :2]),
        (subject.fitted.parameter_variance(j, n) / information, expected[2, 2] / n),
    ]
    return Outcome(worst(pairs), 1e-7)


def penalised(subject: Subject) -> Outcome:
    """Compare what a penalised fit with a stretch left out absorbs with the delta method."""
    x, n = np.linspace(-1, 1, 15), 400
    scores, y = np.array([x**0, x, x**2, x**3]), np.exp(-8 * (x - 0.2) ** 2)
    weights = 1.5 + x
    say = np.where(np.abs(x - 0.3) < 0.2, 0.0, 1 / weights)
    penalty = np.diag([0.0, 0.0, 0.02, 0.05])
    level = np.array([-np.log(x.size), 0.4, 0.0, 0.0])

    def residual(change: Array) -> float:
        """Return the residual of y, given the noise of each mass and the true parameters' shift."""
        mass = np.exp((level + change[x.size :]) @ scores) + change[: x.size]

        def equation(theta: Array) -> Array:
            return scores @ (say * (mass - np.exp(theta @ scores))) - penalty @ theta

        theta = optimize.root(equation, level, tol=1e-14).x
        return float(y @ (mass - np.exp(theta @ scores)))

    # The masses have Poisson noise, and the penalised parameters the variance that it implies.
    true, step = np.exp(level @ scores), 1e-6
    variances = np.append(true * weights, np.diag(np.linalg.pinv(penalty))) / n
    slopes = [(residual(h) - residual(-h)) / (2 * step) for h in step * np.eye(variances.size)]

    code = subject.fitted
    stiffness = code.stiffness((scores * true * say) @ scores.T, penalty)
    scatter = code.scatter((scores * true * weights * say**2) @ scores.T, penalty)
    squares, combinations = linalg.eigh(scatter, stiffness)
    b, g = (combinations.T @ scores @ (true * y * factor) for factor in (1, weights * say))
    left = (true * weights) @ y**2 - code.absorbed(b, b, g, g, squares).sum()
    return Outcome(worst([(left / n, variances @ np.square(slopes))]), 1e-6)
