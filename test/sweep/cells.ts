// The sweep: with no method named, how far each command is from the reference, as a share of what it is allowed.
import { backtest, compile, filter, fit, forecast, loglik, sample, simulate, smooth } from "../../src/api/index.js";
import { DYNAMICS, input, NOISE, OBSERVATIONS, PRIOR_SPREAD, ROWS, sourceOf, STARTS } from "./models.js";
import { reference } from "./reference.js";

const GAPS = [0, 9, 10, 11, 17];

/** Every dynamics with every observation, small and large. Starts and gaps take turns, so each meets each of those. */
export const CELLS = Object.keys(DYNAMICS).flatMap((dynamics, d) =>
  Object.keys(OBSERVATIONS).flatMap((law, o) =>
    [false, true].map((large, l) => {
      const start = dynamics === "Ricker" ? "narrow" : Object.keys(STARTS)[(d + o + l) % 3];
      const hasGaps = (d + Math.floor(o / 3) + l) % 2 === 1;
      const name = `${dynamics}, ${large ? "large" : "small"} ${law}, ${start} start${hasGaps ? ", gaps" : ""}`;
      return { name, dynamics, observation: OBSERVATIONS[law](large), start, hasGaps, seed: 1 + 12 * d + 2 * o + l };
    }),
  ),
);

/** In log-likelihood; in the state's own deviation; and as a share of that deviation. */
const ALLOWED = { loglik: 0.3, mean: 0.15, sd: 0.12 };

function situationOf(cell) {
  const u = Array.from({ length: ROWS + 3 }, (_, row) => input(row));
  const inputs = (from, to) => (cell.dynamics === "regression" ? { u: u.slice(from, to) } : undefined);
  const params = { q: NOISE };
  const narrow = compile(sourceOf({ ...cell, start: "narrow" }));
  const drawn = simulate(narrow, { u: u.slice(0, ROWS) }, { params, seed: cell.seed }).series.y;
  const ys = drawn.map((y, row) => (cell.hasGaps && GAPS.includes(row) ? null : y));
  return {
    model: compile(sourceOf(cell)),
    data: { y: ys, ...inputs(0, ROWS) },
    ys,
    params,
    future: inputs(ROWS, ROWS + 3),
  };
}

const apart = ({ mean, sd }, at, right) =>
  Math.max(Math.abs(mean[at] - right.mean) / right.sd / ALLOWED.mean, Math.abs(sd[at] / right.sd - 1) / ALLOWED.sd);

/** The logarithm of the posterior density of log q. */
const logPosterior = (cell, ys, q) =>
  reference(cell, q, ys, 4000).loglik - 0.5 * (Math.log(q / NOISE) / PRIOR_SPREAD) ** 2;

export const COMMANDS = {
  loglik(cell, { model, data, ys, params }) {
    const found = loglik(model, data, { params });
    return [found, Math.abs(found.loglik - reference(cell, NOISE, ys).loglik) / ALLOWED.loglik];
  },
  fit(cell, { model, data, ys }) {
    const found = fit(model, data);
    const [low, middle, high] = [-0.2, 0, 0.2].map((shift) => {
      const q = found.params.q * Math.exp(shift);
      return logPosterior(cell, ys, q) - Math.log(q);
    });
    // How far the parabola's top is, in the posterior's deviations.
    const distance = Math.abs(high - low) / 2 / Math.sqrt(2 * middle - low - high);
    return [found, found.converged ? distance / 0.25 : Infinity];
  },
  filter(cell, { model, data, ys, params }) {
    const found = filter(model, data, { params });
    const rows = [13, ROWS - 1];
    return [
      found,
      Math.max(
        ...rows.map((row) => apart(found.states.signal, row, reference(cell, NOISE, ys.slice(0, row + 1)).rows[row])),
      ),
    ];
  },
  smooth(cell, { model, data, ys, params }) {
    const found = smooth(model, data, { params });
    return [
      found,
      Math.max(...reference(cell, NOISE, ys).rows.map((right, row) => apart(found.states.signal, row, right))),
    ];
  },
  forecast(cell, { model, data, ys, params, future }) {
    const found = forecast(model, data, { params, steps: 3, future });
    const { mean, sd } = found.observed.y;
    const ahead = reference(cell, NOISE, [...ys, null, null, null]).rows.slice(ROWS);
    const each = ahead.map((right, step) =>
      Math.max(
        apart(found.states.signal, step, right),
        Math.abs(mean[step] - right.observed) / sd[step] / ALLOWED.mean,
      ),
    );
    return [found, Math.max(...each)];
  },
  backtest(cell, { model, data, ys, params }) {
    const found = backtest(model, data, { params, initial: ROWS - 1 });
    const { observed } = reference(cell, NOISE, ys.with(-1, null)).rows.at(-1);
    const { rmse, crps } = found.scores.y;
    // A forecast's score is at least a quarter of its deviation.
    return [found, Math.abs(rmse[0] - Math.abs(ys.at(-1) - observed)) / (4 * crps[0]) / ALLOWED.mean];
  },
  sample(cell, { model, data, ys }) {
    const found = sample(model, data, { chains: 2, warmup: 150, draws: 400 });
    const qs = Array.from({ length: 15 }, (_, i) => NOISE * Math.exp(0.22 * (i - 8)));
    const logs = qs.map((q) => logPosterior(cell, ys, q));
    const weights = logs.map((one) => Math.exp(one - Math.max(...logs)));
    const mean = qs.reduce((total, q, i) => total + q * weights[i], 0) / weights.reduce((total, one) => total + one);
    // About four times the error of so few draws.
    return [found, Math.abs(found.summary.q.mean - mean) / found.summary.q.sd / 0.3];
  },
};

/** For each command, the method that it used and its error. An error of 1 is as much as is allowed. */
export function runCell(cell, commands = Object.keys(COMMANDS)) {
  const situation = situationOf(cell);
  return commands.map((command) => {
    const [{ method }, error] = COMMANDS[command](cell, situation);
    return { command, method, error };
  });
}
