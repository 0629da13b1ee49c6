// The commands that take one model and its data, in the order that `--help` lists them.
import { ANOMALIES } from "./anomalies.js";
import { AUTO_BACKTEST } from "../auto/backtest.js";
import { AUTO } from "../auto/index.js";
import { BACKTEST } from "./backtest.js";
import { EFFECT } from "./effect.js";
import { FIT } from "./fit.js";
import { LOGLIK } from "./likelihood.js";
import { LOO } from "./loo.js";
import { NEWS } from "./news.js";
import { PROFILE } from "./profile.js";
import { RESPONSES } from "./responses.js";
import { SAMPLE } from "./sample.js";
import { SIMULATE } from "./simulate.js";
import { FILTER, SMOOTH } from "./states.js";
import { FORECAST } from "./forecast.js";

export const COMMANDS = {
  simulate: SIMULATE,
  loglik: LOGLIK,
  fit: FIT,
  profile: PROFILE,
  filter: FILTER,
  smooth: SMOOTH,
  forecast: FORECAST,
  effect: EFFECT,
  responses: RESPONSES,
  news: NEWS,
  sample: SAMPLE,
  loo: LOO,
  backtest: BACKTEST,
  anomalies: ANOMALIES,
};

/** Those that choose their own models. */
export const WITHOUT_MODEL = { auto: AUTO, backtest: AUTO_BACKTEST };
