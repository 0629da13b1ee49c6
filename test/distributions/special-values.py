"""Writes special-values.json with mpmath at 80 digits: python special-values.py, then npm run format."""
import json
from pathlib import Path

import mpmath as mp

mp.mp.dps = 80


def table(points, *functions):
    return [[x, *(float(f(mp.mpf(x))) for f in functions)] for x in points]


def log_cdf(x):
    return mp.log(mp.ncdf(x)) if x < 0 else mp.log1p(-mp.ncdf(-x))


def quantile(p):
    if p > 0.5:
        return -quantile(1 - p)
    return mp.findroot(lambda x: log_cdf(x) - mp.log(p), 1 - mp.sqrt(-2 * mp.log(p)))


line = [1e-200, *(round(-6.053 + 0.41 * i, 3) for i in range(80))]
levels = [0.5 - 1e-12, 1 - 1e-15, *((i + 0.5) / 20 for i in range(20)), *(10.0**-k for k in range(2, 305, 7))]
tables = {
    "erf": table(line[:35], mp.erf),
    "erfc": table(line, mp.erfc),
    "logGamma": table([*line, 1e15, 1e300], lambda x: mp.re(mp.loggamma(x))),
    "normalQuantile": table(levels, quantile),
    "inverseMillsRatio": table([-1e12, -1e6, -300, -40, *line[::3]], lambda x: mp.npdf(x) / mp.ncdf(x)),
    "polygamma": table([1e-8, 0.3, 1, 11.9, 12.1, 1e9, -0.3, -7.6], *(lambda x, n=n: mp.psi(n, x) for n in range(3))),
    "logNormalCdf": table([-1e6, -40, -4.1, -3.9, 0.5, 9], *(lambda x, n=n: mp.diff(log_cdf, x, n) for n in range(4))),
}
Path(__file__).with_suffix(".json").write_text(json.dumps(tables))
