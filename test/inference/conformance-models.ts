// The models that every method is tried on. They are few and rich, since compiling is the main cost.

const ONE_STEP_BEFORE = `model OneStepBefore {
  param A: matrix[2, 2] = [[0.7, 0.2], [-0.3, 0.5]]
  param Q: cov[2] = [[0.5, 0.2], [0.2, 0.4]]
  param R: cov[2] = [[0.9, -0.3], [-0.3, 0.7]]
  param push = 0.8
  param origin: vector[2] = [0.5, -0.4]
  state x: vector[2]
  observe y: vector[2]
  input u

  x[0] ~ mvnormal(origin, [[1, 0.4], [0.4, 0.8]])
  x[t] ~ mvnormal(A * x[t-1] + [push, 0] * u[t], Q)
  y[t] ~ mvnormal([[1, 0.3], [-0.5, 1]] * x[t] + [0, 0.5] * u[t], R)
}`;

// Stacked lags of a stationary state, a state with no noise, a same-step dependence and a lagged input.
const AT_THE_FIRST_ROW = `model AtTheFirstRow {
  param phi: vector[2] = [0.5, -0.3]
  param sd > 0 = 0.6
  param load = 0.7
  param spread > 0 = 0.8
  param R: cov[2] = [[0.8, 0.3], [0.3, 1.1]]
  state cycle, level, total
  observe y: vector[2]
  input u

  cycle[1] ~ stationary
  level[1] ~ normal(0.3, spread)
  total[1] ~ normal(0, 0.5)
  cycle[t] ~ normal(0.1 + phi[1] * cycle[t-1] + phi[2] * cycle[t-2], sd)
  level[t] ~ normal(0.8 * level[t-1] + 0.4 * cycle[t] + load * u[t], 0.5)
  total[t] = 0.5 * total[t-1] + 0.5 * level[t]
  y[t] ~ mvnormal([level[t] + load * cycle[t-1], total[t] - cycle[t] + 0.3 * u[t-1]], R)
}`;

export const LINEAR_MODELS = { "the anchor 0": ONE_STEP_BEFORE, "the anchor 1": AT_THE_FIRST_ROW };

// The same start and dependences, for a method that needs each new state to have a density given the last.
export const WITH_DENSITIES = AT_THE_FIRST_ROW.replace(" + phi[2] * cycle[t-2]", " + phi[2]").replace(
  "total[t] = 0.5 * total[t-1] + 0.5 * level[t]",
  "total[t] ~ normal(0.5 * total[t-1] + 0.5 * level[t], 0.3)",
);

export const LINEAR_DATA = {
  u: [0.5, -1, 0.3, 1.2, 0, -0.6, 0.9],
  y: [
    [1.1, -0.4],
    [-0.2, -0.9],
    [0.7, null],
    [null, null],
    [null, 0.6],
    [-0.8, 0.2],
    [0.9, 1.3],
  ],
};
export const LINEAR_FUTURE = { u: [1, -0.5] };

function scalarModel({
  type = "real",
  start = "normal(0.5, 1)",
  transition = "normal(a * x[t-1], 0.5)",
  observation = "normal(x[t], 1)",
  more = "",
}) {
  return `model Scalar {
  param a = 0.8
  state x: ${type}
  observe y
  x[1] ~ ${start}
  x[t] ~ ${transition}
  y[t] ~ ${observation}
  ${more}
}`;
}

/** Each differs from the first in one feature, and `line` is where that is. */
export const FEATURES = [
  { feature: "nothing special", source: scalarModel({}) },
  { feature: "an angle", line: 3, source: scalarModel({ type: "angle" }) },
  { feature: "a diffuse start", line: 5, source: scalarModel({ start: "diffuse" }) },
  { feature: "a nonlinear transition", line: 6, source: scalarModel({ transition: "normal(a * sin(x[t-1]), 0.5)" }) },
  { feature: "heavy tails", line: 6, source: scalarModel({ transition: "student_t(4, a * x[t-1], 0.5)" }) },
  { feature: "a nonlinear observation", line: 7, source: scalarModel({ observation: "normal(exp(x[t]), 1)" }) },
  { feature: "noise that follows a state", line: 7, source: scalarModel({ observation: "normal(0, exp(x[t]))" }) },
  { feature: "counts", line: 7, source: scalarModel({ observation: "poisson(exp(x[t]))" }) },
  { feature: "a constraint", line: 8, source: scalarModel({ more: "constrain 0 <= x[t]" }) },
  {
    feature: "a guess at the state",
    line: 5,
    source: scalarModel({ start: "stationary", more: "x[t] given y[t] ~ normal(0.4 * y[t], 0.6)" }),
  },
  { feature: "no state noise", line: 6, source: scalarModel({}).replaceAll(/(x\[.\]) ~ normal\((.*), .*/g, "$1 = $2") },
];
export const FEATURE_DATA = { y: [1, 0, 2, 1] };

const REGIME = "state s: category[2]\n  s[1] ~ stationary\n  s[t] ~ categorical([[0.8, 0.2], [0.3, 0.7]][s[t-1]])";

/** For the methods that need a discrete state: one with a continuous state too, and one without. */
export const WITH_REGIMES = [
  scalarModel({ observation: "normal(x[t], s[t])", more: REGIME }),
  `model Regime {\n  param a = 0.8\n  observe y\n  ${REGIME}\n  y[t] ~ normal(a * s[t], 1)\n}`,
];
