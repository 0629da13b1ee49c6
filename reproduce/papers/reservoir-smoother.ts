// Ding and Mukherjee, "At the Intersection of Deep Sequential Model Framework and State-space Model Framework" (2020):
// Table 2, on ten synthetic series of 200 days. The rate is 0.22, as in the authors' code; the text's 0.02 does not give it.
import { EigenvalueDecomposition, Matrix, SingularValueDecomposition } from "ml-matrix";
import { compile, filter, fit, type Model, type Params, simulate } from "../../src/api/index.js";
import type { Experiment, Figure } from "../experiment.js";
import { against, atMost } from "../support/figures.js";
import { mean, meanOfRuns } from "../support/statistics.js";
import { market, type Market, rootMeanSquare, sourceOf, upTo } from "../support/dynamics.js";

const DAYS = 200;
const TEST_DAYS = 25;
/** The paper keeps two more days for validation. */
const TRAINING = DAYS - TEST_DAYS - 2;
/** The days whose returns only fill the network's input. */
const SET_ASIDE = 7;

const source = sourceOf("option_prices");

function firstDays({ data }: Market, days: number) {
  return Object.fromEntries(Object.entries(data).map(([name, rows]) => [name, rows.slice(0, days)]));
}

/** The mean relative error of the prices that are predicted for `days`, from the prices of the first `known` days. */
function errorsOf(model: Model, params: Params, series: Market, known: number, days: readonly number[]): number[] {
  const { price } = series.data;
  const hidden = price.map((row, i) => (i < known ? row : row.map(() => null)));
  const { predicted } = filter(model, { ...series.data, price: hidden }, { params, residuals: true });
  const means = predicted?.price.mean as number[][];
  return days.map((day) => mean(price[day - 1].map((paid, i) => Math.abs(means[day - 1][i] - paid) / paid)));
}

/** Over all the origins in the test days. Future returns and spot prices are taken as known. */
function errorAhead(model: Model, params: Params, series: Market, steps: number): number {
  const origins = upTo(TEST_DAYS - steps + 1).map((i) => DAYS - TEST_DAYS + i - 1);
  // One run of the filter predicts every day from the day before.
  if (steps === 1)
    return mean(
      errorsOf(
        model,
        params,
        series,
        DAYS,
        origins.map((origin) => origin + 1),
      ),
    );
  return mean(origins.flatMap((origin) => errorsOf(model, params, series, origin, [origin + steps])));
}

const DRAWS = `model Draws {
  observe G, Gin: matrix[8, 8]
  observe b: vector[8]
  G[t] ~ uniform(-1, 1)
  Gin[t] ~ uniform(0, 1)
  b[t] ~ normal(-2, 1)
}`;

/** The paper's Algorithm 1. The component's own start happens to suit these prices, and would pass untrained. */
function randomStart(seed: number): Params {
  const drawn = simulate(compile(DRAWS), { steps: 1, seed }).series;
  const [G, Gin] = [drawn.G, drawn.Gin].map((rows) => new Matrix(rows[0] as number[][]));
  const { realEigenvalues, imaginaryEigenvalues } = new EigenvalueDecomposition(G);
  const radius = Math.max(...realEigenvalues.map((real, i) => Math.hypot(real, imaginaryEigenvalues[i])));
  return {
    "units.G": G.mul(0.97 / radius).to2DArray(),
    "units.Gin": Gin.mul(0.85 / new SingularValueDecomposition(Gin).norm2).to2DArray(),
    "units.b": drawn.b[0] as number[],
  };
}

function trial(model: Model, series: Market, start: Params) {
  const data = firstDays(series, TRAINING);
  const untrained = fit(model, data, { start, optimizer: "none", residualTests: false });
  const { params, loglik } = fit(model, data, { start, optimizer: "em(steps: 20)", residualTests: false });
  const filtered = filter(model, series.data, { params }).states.volatility.mean as number[];
  const from = SET_ASIDE + 5;
  return {
    errors: [1, 20].map((steps) => errorAhead(model, params, series, steps)),
    untrained: errorAhead(model, untrained.params, series, 20),
    tracking: rootMeanSquare(filtered.slice(from), series.volatility.slice(from)),
    gain: loglik - untrained.loglik,
  };
}

function errorFigure(name: string, paper: string | undefined, errors: readonly number[], most: number): Figure {
  const error = meanOfRuns(errors);
  return atMost(
    name,
    error,
    most,
    paper === undefined ? undefined : against(error, paper, { error: error.error, better: "lower" }),
  );
}

function offline(first: number, paper: readonly string[], most: number): Figure[] {
  const model = compile(source);
  const trials = upTo(10).map((seed) => trial(model, market(first, seed), randomStart(100 + seed)));
  const leastGain = Math.min(...trials.map(({ gain }) => gain));
  const errorsAt = (horizon: number) => trials.map(({ errors }) => errors[horizon]);
  const tracking = trials.map((one) => one.tracking);
  return [
    errorFigure("mean relative error 1 day ahead", paper[0], errorsAt(0), most),
    errorFigure("mean relative error 20 days ahead", paper[1], errorsAt(1), most),
    { name: "the same before training", ours: mean(trials.map(({ untrained }) => untrained)).toFixed(4) },
    errorFigure("RMSE of the filtered volatility", undefined, tracking, 0.004),
    {
      name: "least gain in log-likelihood",
      ours: leastGain.toFixed(0),
      guard: { needs: "above 0", passed: leastGain > 0 },
    },
  ];
}

function online(): Figure[] {
  const model = compile(sourceOf("option_prices_online"));
  const errors = upTo(10).map((seed) => errorAhead(model, {}, market(0.15, seed), 1));
  return [errorFigure("mean relative error 1 day ahead", undefined, errors, 0.03)];
}

export const experiments: Experiment[] = [
  { title: "EM, with a stationary volatility", run: () => offline(0.15, ["0.0248", "0.0302"], 0.03) },
  { title: "EM, with a volatility that falls from 0.2", run: () => offline(0.2, ["0.0262", "0.0319"], 0.036) },
  { title: "One online pass, with the weights in the state", run: online },
];
