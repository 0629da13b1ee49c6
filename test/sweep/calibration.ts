// `npm run sweep:calibration`: under a correct model, whether each method's `pit` is uniform, and how often the
// interval of an `effect` holds 0 when nothing happened.
import { compile, effect, filter, InputError, simulate } from "../../src/api/index.js";
import { METHODS } from "../../src/inference/index.js";

const STATE = "state x\nx[1] ~ stationary\nx[t] ~ normal(0.8 * x[t-1], 0.4)";
const REGIME =
  "state s: category[2]\ns[1] ~ categorical([0.5, 0.5])\ns[t] ~ categorical([[0.9, 0.1], [0.2, 0.8]][s[t-1]])";
const GAUSSIAN = `${STATE}\nobserve y\ny[t] ~ normal(x[t], 0.3)`;
const COUNTS = `${STATE}\nobserve y: int\ny[t] ~ poisson(exp(x[t]))`;
const SWITCHING = `${STATE}\n${REGIME}\nobserve y\ny[t] ~ normal(x[t] + [0, 2][s[t]], 0.3)`;

/** Any other method has the Gaussian model. */
const MODELS = {
  direct: ["observe y: int\ny[t] ~ poisson(1 + 0.5 * y[t-1])"],
  hmm: [`${REGIME}\nobserve y: int\ny[t] ~ poisson([1, 6][s[t]])`],
  kim: [SWITCHING],
  imm: [SWITCHING],
  rbpf: [SWITCHING],
  skewed: [`${STATE}\nobserve y\ny[t] ~ skew_normal(x[t], 0.5, 3)`],
  constrained: [`${GAUSSIAN.replace("stationary", "normal(0, 0.6)")}\nconstrain x[t] >= 0`],
  discriminative: [`${GAUSSIAN}\nx[t] given y[t] ~ normal(0.832 * y[t], 0.274)`],
  adf: [GAUSSIAN, COUNTS],
  particle: [GAUSSIAN, COUNTS],
  score: [COUNTS],
};
const modelOf = (body: string) => compile(`model M {\n${body}\n}`);

/** A uniform sample keeps Kolmogorov's statistic below this in 999 cases of 1,000. */
const KOLMOGOROV = 1.95;

for (const { name: method } of METHODS) {
  for (const body of MODELS[method] ?? [GAUSSIAN]) {
    const model = modelOf(body);
    const { y } = simulate(model, { steps: 1000 }).series;
    try {
      const pit = filter(model, { y }, { method, residuals: true }).pit.y.filter((u) => u !== null);
      const gaps = pit.toSorted((a, b) => a - b).map((u, i) => Math.abs(u - (i + 0.5) / pit.length));
      const statistic = Math.sqrt(pit.length) * Math.max(...gaps);
      console.log(`${method}${body.includes(": int") ? ", counts" : ""}: ${statistic.toFixed(2)}`);
      if (!(statistic < KOLMOGOROV && pit.length > 990)) process.exitCode = 1;
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      console.log(`${method} is refused: ${error.diagnostics[0].message}`);
    }
  }
}

const EFFECTS = {
  line: ["param a, b\nparam sd > 0\nobserve y\ny[t] ~ normal(a + b * t, sd)", { a: 1, b: 0.3, sd: 1 }],
  "AR(1) of 0.6": ["param m\nobserve y\nuse e = arima(p: 1)\ny[t] = m + e[t]", { m: 5, "e.ar": [0.6], "e.sd": 1 }],
} as const;
const REPEATS = 400;

for (const [kind, [body, params]] of Object.entries(EFFECTS)) {
  const model = modelOf(body);
  let held = 0;
  for (let seed = 1; seed <= REPEATS; seed++) {
    const { y } = simulate(model, { params, steps: 80, seed }).series;
    const { lower, upper } = effect(model, { y }, { from: 61 }).total.y;
    held += Number(lower < 0 && upper > 0);
  }
  console.log(`${kind}: the total effect holds 0 in ${((100 * held) / REPEATS).toFixed(1)}%`);
  if (!(Math.abs(held / REPEATS - 0.95) < 0.033)) process.exitCode = 1;
}
