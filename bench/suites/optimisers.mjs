import { readFileSync } from "node:fs";
import { join } from "node:path";
import { figure, ROOT } from "../support/context.mjs";

export const summary = "every gradient optimiser, with no settings, on three noisy fits";

const OPTIMIZERS = [
  "adabayes",
  "adam",
  "sgd",
  "novograd",
  "expectigrad",
  "adaterm",
  "setadam",
  "multiscale",
  "rmsprop",
  "adagrad",
  "adadelta",
];

/** Each is simulated at `truth`, and fitted from `start` or else from the guess. */
const FITS = [
  {
    model: "stochastic_volatility",
    series: "returns",
    rows: 100,
    truth: { mu: -9, phi: 0.85, sigma: 0.8 },
    options: { particles: 200 },
  },
  {
    model: "lorenz96",
    series: "y",
    rows: 50,
    constants: { n: 20 },
    truth: { forcing: 8, s_state: 0.3 },
    options: { start: { forcing: 2, s_state: 2 } },
  },
  {
    model: "van_drivers_poisson",
    series: "deaths",
    rows: 192,
    truth: { var_level: 0.001 },
    options: { particles: 200 },
  },
];

function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

export async function run(context) {
  const { compile, fit, simulate } = await import("../../dist/index.js");
  const seeds = context.quick ? [1] : [1, 2, 3];
  for (const { model: name, series, rows, constants, truth, options } of FITS) {
    await context.measure(name, () => {
      const model = compile(readFileSync(join(ROOT, "models", `${name}.ssm`), "utf8"), { constants });
      const data = { [series]: simulate(model, { params: truth, steps: rows }).series[series] };
      const chosen = context.quick ? OPTIMIZERS.slice(0, 1) : OPTIMIZERS;
      const results = chosen.map((optimizer) => seeds.map((seed) => fit(model, data, { ...options, optimizer, seed })));
      // No exact answer exists, so errors are measured from the median of all runs.
      const converged = results.flat().filter((result) => result.converged);
      const middle = (field, key) => median(converged.map((result) => result[field][key]));
      const errorOf = ({ params }) =>
        Math.max(
          ...Object.keys(truth).map((key) => Math.abs(params[key] - middle("params", key)) / middle("stderr", key)),
        );
      results.forEach((runs, k) => {
        const steps = figure(median(runs.map(({ iterations }) => iterations)));
        const worst = Math.max(...runs.map(errorOf)).toFixed(2);
        const count = runs.filter((result) => result.converged).length;
        context.note(
          `${chosen[k]}: ${count} of ${runs.length} converged, median ${steps} steps, worst error ${worst} standard errors`,
        );
      });
      context.verify(
        "the default converges for every seed",
        results[0].every((result) => result.converged),
      );
    });
  }
}
