// The commands that take one model and its data, in the order that `--help` lists them.
import { ANOMALIES } from "./anomalies.js";
import { BACKTEST } from "./backtest.js";
import { FIT } from "./fit.js";
import { LOGLIK } from "./likelihood.js";
import { SAMPLE } from "./sample.js";
import { SIMULATE } from "./simulate.js";
import { FILTER, FORECAST, SMOOTH } from "./states.js";

export const COMMANDS = {
  simulate: SIMULATE,
  loglik: LOGLIK,
  fit: FIT,
  filter: FILTER,
  smooth: SMOOTH,
  forecast: FORECAST,
  sample: SAMPLE,
  backtest: BACKTEST,
  anomalies: ANOMALIES,
};
