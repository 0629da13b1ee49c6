// Donner, Mishra and Shimazaki, "A projected nonlinear state-space model for forecasting time series signals" (2023):
// the Van der Pol oscillator, learned from 125 noisy rows and forecast for the next 125. The paper gives only plots.
import { compile, fit, forecast, type Model, simulate } from "../../src/api/index.js";
import type { Experiment, Figure } from "../experiment.js";
import { claim } from "../support/figures.js";
import { rootMeanSquare, sourceOf, upTo, vanDerPol } from "../support/dynamics.js";
import { mean, median } from "../support/statistics.js";

const TRAINING = 125;
const source = sourceOf("projected_oscillator");
const RIDGES = "ridges[2, 2, count: count]";

function trial(model: Model, seed: number) {
  const { clean, noisy } = vanDerPol(seed);
  const seen = noisy.slice(0, TRAINING);
  const data = { position: seen.map(([x]) => x), velocity: seen.map(([, v]) => v) };
  const { params, loglik } = fit(model, data, { residualTests: false });
  const { x } = forecast(model, data, { params, steps: clean.length - TRAINING, method: "projected" }).states;
  const [centre, lower, upper] = [x.mean, x.lower, x.upper].map((rows) => (rows as number[][]).flat());
  const truth = clean.slice(TRAINING).flat();
  const coverage = mean(truth.map((value, i) => Number(lower[i] <= value && value <= upper[i])));
  return { loglik, error: rootMeanSquare(centre, truth), coverage };
}

const range = (values: readonly number[], digits: number) =>
  `${Math.min(...values).toFixed(digits)} to ${Math.max(...values).toFixed(digits)}`;

function oscillator(): Figure[] {
  const [ridges, linear] = [source, source.replace(RIDGES, "polynomial[2, 2, degree: 1]")].map((text) => {
    const model = compile(text);
    return upTo(5).map((seed) => trial(model, seed));
  });
  const [errors, linearErrors] = [ridges, linear].map((trials) => trials.map(({ error }) => error));
  const gains = ridges.map(({ loglik }, i) => loglik - linear[i].loglik);
  const coverage = median(ridges.map((one) => one.coverage));
  return [
    {
      name: "forecast RMSE with 15 ridges",
      ours: `median ${median(errors).toFixed(3)}, ${range(errors, 3)}`,
      guard: { needs: "a median of at most 0.15", passed: median(errors) <= 0.15 },
    },
    {
      name: "forecast RMSE of the linear model",
      ours: `median ${median(linearErrors).toFixed(3)}, ${range(linearErrors, 3)}`,
      guard: { needs: "a median of at least 0.8", passed: median(linearErrors) >= 0.8 },
    },
    {
      name: "log-likelihood gained over the linear model",
      // Half the 1% point of χ², for the 15 ridges' 75 further numbers.
      paper: claim(
        "significant at p < 0.01",
        gains.every((gain) => gain > 53.2),
      ),
      ours: range(gains, 0),
      guard: { needs: "at least 90 on every seed", passed: gains.every((gain) => gain >= 90) },
    },
    {
      name: "median share of the clean path within the forecast's 95% bands",
      ours: coverage.toFixed(2),
      guard: { needs: "at least 0.85", passed: coverage >= 0.85 },
    },
  ];
}

const LORENZ = `model Lorenz {
  state x: vector[3]
  observe y: vector[3]
  fn field(s) = [10 * (s[2] - s[1]), s[1] * (28 - s[3]) - s[2], s[1] * s[2] - 8 / 3 * s[3]]
  x[1] = [1, 1, 1]
  x[t] = rk4(field, x[t-1], 30 / 299, steps: 20)
  # Near enough to standard scores.
  y[t] ~ normal((x[t] - [0, 0, 23.5]) ./ [7.9, 9, 8.6], 0.1)
}`;

function lorenz(): Figure[] {
  const { y } = simulate(compile(LORENZ), { steps: 300, seed: 1 }).series;
  const [ridges, radial] = ["ridges", "radial"].map((type) => {
    const model = compile(`model Learned {
      param f: ${type}[3, 3, count: 5]
      param Q, R: cov[3]
      state x: vector[3]
      observe y: vector[3]
      x[1] ~ normal(0, 3)
      x[t] ~ mvnormal(f(x[t-1]), Q)
      y[t] ~ mvnormal(x[t], R)
    }`);
    const before = process.cpuUsage();
    const { loglik } = fit(model, { y }, { optimizer: "em(steps: 50)", residualTests: false });
    return { loglik, seconds: process.cpuUsage(before).user / 1e6 };
  });
  const both = (field: "loglik" | "seconds") => `${ridges[field].toFixed(1)} and ${radial[field].toFixed(1)}`;
  return [
    {
      name: "log-likelihood with 'ridges' and 'radial'",
      ours: both("loglik"),
      paper: claim("ridges are higher", ridges.loglik > radial.loglik),
    },
    { name: "CPU seconds", ours: both("seconds") },
  ];
}

export const experiments: Experiment[] = [
  { title: "Van der Pol, over five draws of the noise", run: oscillator },
  { title: "Lorenz-63 with five features, after 50 steps of EM", run: lorenz },
];
