"""Time statsmodels and hand-written, jit-compiled JAX on one workload: time_likelihood.py WORKLOAD.json.

Prints JSON: for each peer the best time of one evaluation in ms, and the log-likelihood. An exact one
comes with JAX's gradient; a Monte Carlo one is the mean over the workload's seeds.
"""
import json
import sys
import time
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import cho_factor, cho_solve
from jax.scipy.special import logsumexp
from jax.scipy.stats import norm
from statsmodels.tsa.statespace.mlemodel import MLEModel

jax.config.update("jax_enable_x64", True)
work = json.loads(Path(sys.argv[1]).read_text())
name = work["model"]
width = np.size(work["data"]["y"][0])
y = np.array([np.full(width, np.nan) if row is None else np.atleast_1d(row) for row in work["data"]["y"]], dtype=float)
size = work["options"].get("particles")
LOG_2PI = np.log(2 * np.pi)


def best_ms(call):
    best, end = np.inf, time.perf_counter() + work["seconds"]
    while best == np.inf or time.perf_counter() < end:
        start = time.perf_counter()
        call()
        best = min(best, time.perf_counter() - start)
    return 1000 * best


def system(p, xp):
    """Transition matrix, observation matrix and state noise deviations of a linear workload."""
    if name == "level":
        return np.eye(1), np.eye(1), xp.array([p["s_level"]], float)
    if name == "structural":
        A, Z = np.eye(13, k=-1), np.zeros((1, 13))
        A[:3] = 0
        A[0, :2] = A[1, 1] = Z[0, 0] = Z[0, 2] = 1
        A[2, 2:] = -1
        return A, Z, xp.array([p["s_level"], p["s_slope"], p["s_season"]] + [0.0] * 10)
    return xp.asarray(p["A"], float), xp.asarray(p["Z"], float), xp.asarray(p["s_state"], float)


def gaussian_solve(S, residual, rhs):
    """log N(residual; 0, S) and S^-1 rhs; a scalar S skips LAPACK."""
    if len(S) == 1:
        return -0.5 * (LOG_2PI + jnp.log(S[0, 0]) + residual[0] ** 2 / S[0, 0]), rhs / S[0, 0]
    factor = cho_factor(S, lower=True)
    quadratic = residual @ cho_solve(factor, residual)
    return -0.5 * (len(S) * LOG_2PI + quadratic) - jnp.log(jnp.diag(factor[0])).sum(), cho_solve(factor, rhs)


def kalman(p, key):
    A, Z, sd = system(p, jnp)

    def step(belief, row):
        (m, P), (obs, seen) = belief, row
        ZP, v = Z @ P, obs - Z @ m
        ll, gain = gaussian_solve(ZP @ Z.T + p["s_obs"] ** 2 * jnp.eye(len(Z)), v, ZP)
        m, P = m + seen * gain.T @ v, P - seen * gain.T @ ZP
        return (A @ m, A @ ((P + P.T) / 2) @ A.T + jnp.diag(sd**2)), seen * ll

    start = jnp.zeros(len(A)), 9.0 * jnp.eye(len(A))
    return jax.lax.scan(step, start, (np.nan_to_num(y), 1.0 - np.isnan(y[:, 0])))[1].sum()


def particle_filter(x, move, weigh, key):
    """Bootstrap filter, systematic resampling at every step, stop-gradient weights."""

    def step(cloud, row):
        (x, logw), (obs, noise, u) = cloud, row
        x = move(x, noise)
        logw = logw + weigh(x, obs)
        ll = logsumexp(logw)
        edges = jnp.floor(jnp.cumsum(jnp.exp(jax.lax.stop_gradient(logw - ll)))[:-1] * size + u).astype(int)
        parent = jnp.cumsum(jnp.zeros(size + 1, int).at[edges].add(1))[:size]
        kept = (logw - ll)[parent]
        return (x[parent], kept - jax.lax.stop_gradient(kept) - np.log(size)), ll

    a, b = jax.random.split(key)
    rows = y, jax.random.normal(a, (len(y), *x.shape)), jax.random.uniform(b, (len(y),))
    return jax.lax.scan(step, (x, jnp.full(size, -np.log(size))), rows)[1].sum()


def volatility(p, key):
    a, b = jax.random.split(key)
    move = lambda h, noise: p["phi"] * h + p["sigma"] * noise
    weigh = lambda h, obs: -0.5 * (LOG_2PI + h + obs[0] ** 2 * jnp.exp(-h))
    return particle_filter(0.64 * jax.random.normal(a, (size,)), move, weigh, b)


def polynomial(p, key):
    i, j = np.triu_indices(3)
    terms = lambda x: jnp.concatenate([jnp.ones((size, 1)), x, x[:, i] * x[:, j]], axis=1)
    move = lambda x, noise: x + 0.01 * terms(x) @ p["C"].T + 0.3 * noise
    return particle_filter(jnp.ones((size, 3)), move, lambda x, obs: norm.logpdf(obs, x, p["s_obs"]).sum(1), key)


def lorenz96(p, key, h=0.01):
    field = lambda x: (jnp.roll(x, -1, 1) - jnp.roll(x, 2, 1)) * jnp.roll(x, 1, 1) - x + p["forcing"]

    def rk4(x, _):
        a = field(x)
        b = field(x + h / 2 * a)
        c = field(x + h / 2 * b)
        d = field(x + h * c)
        return x + h / 6 * (a + 2 * b + 2 * c + d), None

    def step(x, row):
        obs, noise = row
        x = jax.lax.scan(rk4, x, length=5)[0] + p["s_state"] * noise[0]
        mean = x.mean(0)
        C = (x - mean).T @ (x - mean) / (size - 1)
        ll, gain = gaussian_solve(C + jnp.eye(40), obs - mean, C)
        return x + (obs + noise[1] - x) @ gain, ll

    a, b = jax.random.split(key)
    rows = y, jax.random.normal(b, (len(y), 2, size, 40))
    return jax.lax.scan(step, 2 + jax.random.normal(a, (size, 40)), rows)[1].sum()


def time_jax():
    loglik = dict(volatility=volatility, polynomial=polynomial, lorenz96=lorenz96).get(name, kalman)
    run = jax.jit(jax.value_and_grad(loglik) if work["gradient"] else loglik)
    params, key = {k: jnp.asarray(v, float) for k, v in work["params"].items()}, jax.random.key(0)
    start = time.perf_counter()
    first = jax.block_until_ready(run(params, key))
    result = dict(firstMs=1000 * (time.perf_counter() - start))
    result["bestMs"] = best_ms(lambda: jax.block_until_ready(run(params, key)))
    if loglik is kalman:
        return result | dict(loglik=float(first[0]), grad={k: v.tolist() for k, v in first[1].items()})
    runs = [run(params, jax.random.key(seed)) for seed in range(work["seeds"])]
    return result | dict(loglik=float(np.mean([r[0] if work["gradient"] else r for r in runs])))


def time_statsmodels():
    """Its score is a complex-step difference: one filter pass for each scalar parameter.

    Counting each as a real pass gives a lower bound on its time.
    """
    A, Z, sd = system(work["params"], np)
    model = MLEModel(y, k_states=len(A))
    model["transition"], model["design"], model["selection"] = A, Z, np.eye(len(A))
    model["state_cov"], model["obs_cov"] = np.diag(sd**2), work["params"]["s_obs"] ** 2 * np.eye(len(Z))
    model.ssm.initialize_known(np.zeros(len(A)), 9.0 * np.eye(len(A)))
    value_ms = best_ms(model.ssm.loglike)
    count = sum(np.size(v) for v in work["params"].values())
    return dict(bestMs=value_ms * (1 + count), loglik=model.ssm.loglike())


peers = {"jax": time_jax()}
if work["options"]["method"] == "kalman":
    peers["statsmodels"] = time_statsmodels()
print(json.dumps(peers))
