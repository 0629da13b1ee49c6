// The sweep's models. Each is written twice: as source, and as plain functions for the reference and the simulation.
import gammaln from "@stdlib/math-base-special-gammaln";

export const ROWS = 24;
export const NOISE = 0.15;
export const PRIOR_SPREAD = 0.5;
export const input = (row) => Math.sin(1.3 * row) + (row > 14 ? 1 : 0);

/** The reference takes a diffuse start as a normal of this deviation. */
export const DIFFUSE = 300;
export const STARTS = { narrow: 1, wide: 100, diffuse: DIFFUSE };

/** `signals` maps standard normal numbers to a path, linearly. `start(mean, sd)` draws one of the starts that are swept. */
export const DYNAMICS = {
  level: {
    source: (start, base) => `state x\n x[1] ~ ${start(base, 0.5)}\n x[t] ~ normal(x[t-1], q)`,
    signal: "x[t]",
    signals(rows, q, base, start, noise) {
      let x = start(base, 0.5);
      return rows.map((row) => (row > 0 ? (x += q * noise()) : x));
    },
  },
  "trend and season": {
    source: (start, base) => `state x, slope, a, b
      x[1] ~ ${start(base, 0.5)}\n slope[1] ~ ${start(0, 0.02)}\n a[1] ~ ${start(0, 0.3)}\n b[1] ~ ${start(0, 0.3)}
      x[t] ~ normal(x[t-1] + slope[t-1], q)\n slope[t] = slope[t-1]\n a[t] = -a[t-1] - b[t-1]\n b[t] = a[t-1]`,
    signal: "x[t] + a[t]",
    signals(rows, q, base, start, noise) {
      let [x, a, b] = [start(base, 0.5), start(0, 0.3), start(0, 0.3)];
      const slope = start(0, 0.02);
      return rows.map((row) => {
        if (row > 0) [x, a, b] = [x + slope + q * noise(), -a - b, a];
        return x + a;
      });
    },
  },
  "AR(2)": {
    source: (start, base) => `state x, m\n x[1] ~ stationary\n m[1] ~ ${start(base, 0.5)}
      x[t] ~ normal(0.9 * x[t-1] - 0.3 * x[t-2], q)\n m[t] = m[t-1]`,
    signal: "m[t] + x[t]",
    signals(rows, q, base, start, noise) {
      const m = start(base, 0.5);
      let [x, before] = [0, 0];
      const step = () => ([x, before] = [0.9 * x - 0.3 * before + q * noise(), x])[0];
      for (let burn = 0; burn < 30; burn++) step();
      return rows.map(() => m + step());
    },
  },
  regression: {
    source: (start, base) => `input u\n state x, c\n x[1] ~ ${start(base, 0.5)}\n c[1] ~ ${start(0, 0.3)}
      x[t] ~ normal(x[t-1], q)\n c[t] = c[t-1]`,
    signal: "x[t] + c[t] * u[t]",
    signals(rows, q, base, start, noise) {
      let x = start(base, 0.5);
      const c = start(0, 0.3);
      return rows.map((row) => (row > 0 ? (x += q * noise()) : x) + c * input(row));
    },
  },
  Ricker: {
    source: (_, base) =>
      `state x\n x[1] ~ normal(${base}, 0.3)\n x[t] ~ normal(x[t-1] + 0.8 * (1 - exp(x[t-1] - (${base}))), q)`,
    signal: "x[t]",
    next: (x, base) => x + 0.8 * (1 - Math.exp(x - base)),
    signals(rows, q, base, _, noise) {
      let x = base + 0.3 * noise();
      return rows.map((row) => (row > 0 ? (x = this.next(x, base) + q * noise()) : x));
    },
  },
};

const logFactorial = (k) => gammaln(k + 1);
const logistic = (s) => 1 / (1 + Math.exp(-s));

/** Each takes whether the values are large. `base` is the usual signal. */
export const OBSERVATIONS = {
  Poisson: (large) => ({
    base: large ? 8 : 0.7,
    law: "poisson(exp(SIGNAL))",
    kind: ": int",
    logDensity: (y, s) => y * s - Math.exp(s) - logFactorial(y),
    mean: Math.exp,
  }),
  binomial(large) {
    const n = large ? 5000 : 6;
    return {
      base: -0.3,
      law: `binomial(${n}, logistic(SIGNAL))`,
      kind: ": int",
      logDensity: (y, s) =>
        y * s - n * Math.log1p(Math.exp(s)) + logFactorial(n) - logFactorial(y) - logFactorial(n - y),
      mean: (s) => n * logistic(s),
    };
  },
  "negative binomial": (large) => ({
    base: large ? 7 : 1,
    law: "negative_binomial(exp(SIGNAL), 8)",
    kind: ": int",
    logDensity: (y, s) =>
      y * s + 8 * Math.log(8) - (y + 8) * Math.log(8 + Math.exp(s)) + gammaln(y + 8) - gammaln(8) - logFactorial(y),
    mean: Math.exp,
  }),
  gamma: (large) => ({
    base: large ? 14 : -4,
    law: "gamma(5, 5 / exp(SIGNAL))",
    logDensity: (y, s) => 5 * (Math.log(5) - s) + 4 * Math.log(y) - 5 * y * Math.exp(-s) - gammaln(5),
    mean: Math.exp,
  }),
  "Student t": (large) => ({
    base: large ? 1000 : 0,
    law: "student_t(4, SIGNAL, 0.3)",
    logDensity: (y, s) => Math.log(0.375 / 0.3) - 2.5 * Math.log1p(((y - s) / 0.3) ** 2 / 4),
    mean: (s) => s,
  }),
  volatility: (large) => ({
    base: large ? 12 : -9,
    law: "normal(0, exp((SIGNAL) / 2))",
    logDensity: (y, s) => -0.5 * (Math.log(2 * Math.PI) + s + y * y * Math.exp(-s)),
    mean: () => 0,
  }),
};

export function sourceOf({ dynamics, observation, start }) {
  const { source, signal } = DYNAMICS[dynamics];
  const law = (mean, sd) => (start === "diffuse" ? start : `normal(${mean}, ${sd * STARTS[start]})`);
  return `model Swept {
    param q > 0 ~ lognormal(${Math.log(NOISE)}, ${PRIOR_SPREAD})
    observe y${observation.kind ?? ""}
    ${source(law, observation.base)}
    let signal[t] = ${signal}
    y[t] ~ ${observation.law.replace("SIGNAL", signal)}
  }`;
}
