"""Writes law-values.json with mpmath, by quadrature and sums of plain densities: python law-values.py, then npm run format."""
import json
from pathlib import Path

from mpmath import beta, besseli, binomial, cos, exp, factorial, gamma, inf, log, mp, mpf, npdf, pi, quad, sqrt

mp.dps = 30


class Law:
    """A density between the first and the last of `cuts`, and the probabilities of some single values."""

    def __init__(self, density=None, cuts=(), atoms=None):
        self.density, self.cuts, self.atoms = density, list(cuts), atoms or {}

    def total(self, low=-inf, high=inf, f=lambda x: 1):
        found = sum(p * f(x) for x, p in self.atoms.items() if low <= x <= high)
        if not self.density:
            return found
        low, high = max(low, self.cuts[0]), min(high, self.cuts[-1])
        if low >= high:
            return found
        cuts = [low, *(x for x in self.cuts if low < x < high), high]
        # The rule stops at an absolute error, so a far tail is scaled up first.
        scale = max(self.density(x) for x in cuts if 0 < abs(x) < inf)
        return found + scale * quad(lambda x: self.density(x) * f(x) / scale, cuts)

    def at(self, x):
        return self.atoms[x] if x in self.atoms else self.density(mpf(x))


def counts(probability, most=400):
    return Law(atoms={k: probability(k) for k in range(most + 1)})


def part(law, low, high, share):
    atoms = {x: p * share for x, p in law.atoms.items() if low <= x <= high}
    if not law.density:
        return Law(atoms=atoms)
    low, high = max(low, law.cuts[0]), min(high, law.cuts[-1])
    return Law(lambda x: law.density(x) * share, [low, *(x for x in law.cuts if low < x < high), high], atoms)


def truncated(law, low=-inf, high=inf):
    return part(law, low, high, 1 / law.total(low, high))


def censored(law, low=-inf, high=inf):
    result = part(law, low, high, 1)
    result.atoms.update({end: law.total(*side) for end, side in [(low, (-inf, low)), (high, (high, inf))] if abs(end) < inf})
    return result


def inflated(law, p):
    result = part(law, -inf, inf, 1 - mpf(p))
    result.atoms[0] = result.atoms.get(0, 0) + p
    return result


LINE, HALF = [-inf, -10, -1, 0.5, 1, 10, inf], [0, 0.1, 1, 3, 10, inf]
CIRCLE = [-pi, -0.3, -0.05, 0, 0.05, 0.3, pi]
normal = lambda m, s: Law(lambda x: npdf(x, m, s), sorted({*LINE, 49, 50, 50.1, 51}))
lognormal = lambda m, s: Law(lambda x: npdf(log(x), m, s) / x, HALF)
student = lambda n: Law(lambda x: (1 + x * x / n) ** (-(n + 1) / mpf(2)) / (sqrt(n) * beta(0.5, n / mpf(2))), LINE)
gamma_law = lambda a, b: Law(lambda x: b**a * x ** (a - 1) * exp(-b * x) / gamma(a), HALF)
poisson = lambda r: counts(lambda k: mpf(r) ** k * exp(-r) / factorial(k))
binomial_law = lambda n, p: counts(lambda k: binomial(n, k) * mpf(p) ** k * (1 - mpf(p)) ** (n - k), n)
negative = lambda m, s: counts(lambda k: binomial(k + s - 1, k) * (mpf(s) / (s + m)) ** s * (mpf(m) / (s + m)) ** k)
beta_binomial = lambda n, a, b: counts(lambda k: binomial(n, k) * beta(k + mpf(a), n - k + mpf(b)) / beta(a, b), n)
von_mises = lambda k: Law(lambda x: exp(k * cos(x)) / (2 * pi * besseli(0, k)), CIRCLE)
wrapped_cauchy = lambda r: Law(lambda x: (1 - r * r) / (2 * pi * (1 + r * r - 2 * r * cos(x))), CIRCLE)

# As it is written with the parameters a and b, their values, the law, and some points of it.
CASES = [
    ("von_mises(a, b)", 0, 0.01, von_mises(0.01), [-3, 0.2, 2]),
    ("von_mises(a, b)", 0, 25, von_mises(25), [-3, -0.1, 0.3]),
    ("von_mises(a, b)", 0, 3000, von_mises(3000), [-0.02, 0.01, 3]),
    ("wrapped_cauchy(a, b)", 0, 0.9, wrapped_cauchy(mpf(0.9)), [-3, -0.1, 0.5]),
    ("beta_binomial(20, a, b)", 1.5, 4, beta_binomial(20, 1.5, 4), [0, 5, 20]),
    ("beta_binomial(300, a, b)", 2e9, 6e9, beta_binomial(300, 2e9, 6e9), [0, 70, 80]),
    ("zero_inflated(poisson(a), b)", 2.5, 0.3, inflated(poisson(2.5), 0.3), [0, 1, 4]),
    ("zero_inflated(gamma(a, 2), b)", 3, 0.4, inflated(gamma_law(3, 2), 0.4), [0, 0.7, 2]),
    ("zero_inflated(truncated(poisson(a), 1), b)", 0.8, 0.6, inflated(truncated(poisson(0.8), 1), 0.6), [0, 1, 3]),
    ("truncated(normal(a, b), 0, 4)", 1, 1.2, truncated(normal(1, 1.2), 0, 4), [0.1, 1.5, 3.9]),
    ("truncated(normal(a, b), lower: 50)", 0.2, 1, truncated(normal(0.2, 1), 50), [50.005, 50.03]),
    ("truncated(lognormal(a, b), upper: 2)", 0.4, 0.7, truncated(lognormal(0.4, 0.7), high=2), [0.5, 1.5]),
    ("truncated(student_t(a, 0, b), lower: -1)", 5, 1, truncated(student(5), -1), [-0.5, 0.3, 4]),
    ("truncated(half_normal(a + b), 0.5, 3)", 1, 1, truncated(normal(0, 2), 0.5, 3), [0.7, 2]),
    ("truncated(gamma(a, b), 1, 3)", 2.5, 1.5, truncated(gamma_law(2.5, 1.5), 1, 3), [1.2, 2.5]),
    ("truncated(poisson(a + b), lower: 60)", 1, 2, truncated(poisson(3), 60), [60, 61]),
    ("truncated(binomial(12, a * b), 2.5, 6)", 0.5, 0.6, truncated(binomial_law(12, 0.3), 2.5, 6), [3, 4, 6]),
    ("truncated(negative_binomial(a, b), 1)", 3, 1.5, truncated(negative(3, 1.5), 1), [1, 2, 9]),
    ("censored(normal(a, b), 0, 2)", 0.5, 1.5, censored(normal(0.5, 1.5), 0, 2), [0, 1.2, 2]),
    ("censored(normal(a, b), upper: 50)", 0.2, 1, censored(normal(0.2, 1), high=50), [0.3, 50]),
    ("censored(lognormal(a, b), lower: 0.5)", 0.1, 0.6, censored(lognormal(0.1, 0.6), 0.5), [0.5, 1.3]),
    ("censored(poisson(a + b), 1, 5)", 1, 2, censored(poisson(3), 1, 5), [1, 2, 5]),
]


def described(written, a, b, law, points):
    mean = law.total(f=lambda x: x)
    return {
        "written": written,
        "params": {"a": a, "b": b},
        "points": points,
        "logDensities": [float(log(law.at(x))) for x in points],
        "shares": [float(law.total(high=x)) for x in points],
        "moments": [float(mean), float(law.total(f=lambda x: (x - mean) ** 2))],
    }


Path(__file__).with_suffix(".json").write_text(json.dumps([described(*case) for case in CASES]))
