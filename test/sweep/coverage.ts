// `npm run sweep:coverage -- [--only TEXT] [--repeats N]`: how often the 95% forecast intervals of fitted models hold the truth.
import { parseArgs } from "node:util";
import { compile, fit, forecast, simulate } from "../../src/api/index.js";

const KINDS = {
  line: ["param a, b\nparam sd > 0\nobserve y\ny[t] ~ normal(a + b * t, sd)", { a: 1, b: 0.3, sd: 1 }],
  "local level": [
    "param q, r > 0\nstate x\nobserve y\nx[1] ~ START\nx[t] ~ normal(x[t-1], q)\ny[t] ~ normal(x[t], r)",
    { q: 0.3, r: 1 },
  ],
  "AR(1) of 0.9": ["param m\nobserve y\nuse e = arima(p: 1)\ny[t] = m + e[t]", { m: 5, "e.ar": [0.9], "e.sd": 1 }],
  "ARIMA(0, 1, 1)": [
    "param ma: invertible[1]\nparam sd > 0\nstate x, e\nobserve y\nx[1] ~ START\ne[1] ~ normal(0, sd)\ne[t] ~ normal(0, sd)\nx[t] = x[t-1] + e[t] + ma[1] * e[t-1]\ny[t] = x[t]",
    { ma: [-0.6], sd: 1 },
  ],
  "lognormal line": ["param a, b\nparam sd > 0\nobserve y\ny[t] ~ lognormal(a + b * t, sd)", { a: 1, b: 0.02, sd: 1 }],
  "line with Laplace noise": [
    "param a, b\nparam s > 0\nobserve y\ny[t] ~ laplace(a + b * t, s)",
    { a: 1, b: 0.3, s: 1 },
  ],
  "Poisson trend": ["param a, b\nobserve y: int\ny[t] ~ poisson(exp(a + b * t))", { a: 4, b: 0.005 }],
};
const STEPS = 10;

const { values } = parseArgs({
  options: { only: { type: "string", default: "" }, repeats: { type: "string", default: "300" } },
});
const repeats = Number(values.repeats);
for (const [kind, [body, params]] of Object.entries(KINDS).filter(([name]) => name.includes(values.only))) {
  const [truth, model] = ["normal(0, 1)", "diffuse"].map((start) =>
    compile(`model M {\n${body.replace("START", start)}\n}`),
  );
  for (const rows of [30, 200]) {
    const held = { fitted: 0, known: 0 };
    let totals = 0;
    for (let seed = 1; seed <= repeats; seed++) {
      const { y } = simulate(truth, { params, steps: rows + STEPS, seed }).series;
      const data = { y: y.slice(0, rows) };
      const estimate = fit(model, data, { residualTests: false });
      const sum = y.slice(rows).reduce((a, b) => a + b);
      const total = forecast(model, data, { steps: STEPS, params: estimate, total: true }).total.y;
      totals += Number(total.lower <= sum && sum <= total.upper);
      for (const taken of Object.keys(held)) {
        const options = { steps: STEPS, params: estimate, knownParams: taken === "known" };
        const { lower, upper } = forecast(model, data, options).observed.y;
        held[taken] += y.slice(rows).filter((value, step) => lower[step] <= value && value <= upper[step]).length;
      }
    }
    const [fitted, known] = Object.values(held).map((count) => (100 * count) / (repeats * STEPS));
    console.log(
      `${kind}, ${rows} rows: ${fitted.toFixed(1)}% (${known.toFixed(1)}% with the parameters taken as known); totals ${((100 * totals) / repeats).toFixed(1)}%`,
    );
    if (!(fitted >= 91 && fitted <= 98)) process.exitCode = 1;
  }
}
