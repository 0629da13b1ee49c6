// Qian, "Inequality constrained state-space models" (2015): the time-varying AR(2) for US unemployment, in its
// Table 1 and Figure 3.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { compile, filter, likelihood } from "../../src/api/index.js";
import { SHARED } from "../../test/support/references.js";
import type { Experiment, Figure } from "../experiment.js";
import { against, claim, figure, guarded } from "../support/figures.js";
import { deviation, type Estimate, mean, meanOfRuns, overRuns } from "../support/statistics.js";

const FILE = join(SHARED, "data", "us-unemployment-quarterly.csv");
const SOURCE = readFileSync(new URL("../../models/unemployment_ar2.ssm", import.meta.url), "utf8");
const PARAMS = { intercept: 0.643, s_rate: 0.254, s_1: 0.021, s_2: 0.002 };
/** The paper's first guess, from which it chooses the quarters to bound. */
const CALIBRATED = { intercept: 0.404, s_rate: 0.286, s_1: 0.047, s_2: 0.044 };
const SEEDS = Array.from({ length: 200 }, (_, i) => i + 1);

const PERSISTENCE = { "1969Q3": 0.9337, "1974Q4": 0.9751, "1980Q2": 0.9753, "2001Q1": 0.8617, "2009Q1": 0.9872 };
/** The log-likelihood, its deviation between runs, and that of the persistence at 2001Q1. */
const VARIANTS = {
  bootstrap: { loglik: "-54.14", spread: "0.77", sd: "2.8e-3" },
  optimal: { loglik: "-53.91", spread: "0.48", sd: "2.5e-3" },
  temporal: { loglik: "-53.93", spread: "0.40", sd: "5.1e-5" },
  marginal: { loglik: "-53.89", spread: "0.37", sd: "2.5e-6" },
};

/** The paper's figures come from runs like ours, so they are taken to have the same error. */
const likeOurs = (ours: Estimate, printed: string, better?: "lower") =>
  against(ours, printed, { error: ours.error, better });

/** From 1968Q3, since the two lags use up two rows. */
function readSample() {
  const rows = readFileSync(FILE, "utf8")
    .trim()
    .split(/\r?\n/)
    .slice(1)
    .map((line) => line.split(","));
  const kept = rows.slice(rows.findIndex(([quarter]) => quarter === "1968Q3"));
  const rate = kept.map(([, value]) => Number(value));
  const free = compile(SOURCE.replace(/^ *(constrain|input) .*$/gm, ""));
  // The paper says 0.95, but it is 0.97 that gives its 31 quarters.
  const calibrated = filter(free, { rate }, { params: CALIBRATED }).states.persistence.mean as (number | null)[];
  const data = { rate, bounded: calibrated.map((persistence) => Number((persistence ?? 0) > 0.97)) };
  return { quarters: kept.map(([quarter]) => quarter), data, kalman: likelihood(free, { rate }).value(PARAMS) };
}

function table(): Figure[] {
  const { quarters, data, kalman } = readSample();
  const model = compile(SOURCE);
  const results = Object.entries(VARIANTS).map(([variant, paper]) => {
    const runs = SEEDS.map((seed) => filter(model, data, { params: PARAMS, variant, seed }));
    const at = (quarter: string) =>
      runs.map(({ states }) => states.persistence.mean[quarters.indexOf(quarter)] as number);
    return { variant, paper, logliks: runs.map(({ loglik }) => loglik), at };
  });
  const [bootstrap, optimal, temporal, marginal] = results;
  const spread = ({ logliks }: typeof marginal) => deviation(logliks);
  const noise = (result: typeof marginal, quarter: string, needs: string, passes: (sd: number) => boolean) => {
    const sd = deviation(result.at(quarter));
    const paper =
      quarter === "2001Q1"
        ? likeOurs(overRuns(result.at(quarter), deviation), result.paper.sd, "lower")
        : claim("none", sd < 1e-12);
    return guarded(`${result.variant}, sd between runs at ${quarter}`, sd.toExponential(1), needs, passes(sd), paper);
  };
  const bounded = data.bounded.filter(Boolean).length;
  const loglik = mean(marginal.logliks);
  return [
    guarded("bounded quarters", String(bounded), "31", bounded === 31, against(bounded, "31")),
    guarded(
      "log-likelihood without the bound",
      kalman.toFixed(4),
      "-54.4394 ± 0.001",
      Math.abs(kalman + 54.4394) < 1e-3,
    ),
    ...Object.entries(PERSISTENCE).map(([quarter, paper]) => {
      const ours = mean(marginal.at(quarter));
      return guarded(
        `persistence at ${quarter}`,
        ours.toFixed(4),
        "within 0.001",
        Math.abs(ours - paper) < 1e-3,
        likeOurs(meanOfRuns(marginal.at(quarter)), String(paper)),
      );
    }),
    ...results.flatMap(({ variant, paper, logliks }) => {
      const [centre, between] = [meanOfRuns(logliks), overRuns(logliks, deviation)];
      // A log of an unbiased estimate is low by half its variance, so the higher mean is the nearer.
      const ofMean = against(centre, paper.loglik, {
        error: Number(paper.spread) / Math.sqrt(SEEDS.length),
        better: "higher",
      });
      return [
        figure(`${variant}, log-likelihood`, centre, ofMean),
        figure(`${variant}, its sd between runs`, between, likeOurs(between, paper.spread, "lower")),
      ];
    }),
    guarded("marginal, log-likelihood", loglik.toFixed(3), "-54.0 to -53.7", loglik > -54 && loglik < -53.7),
    guarded(
      "sd of bootstrap, optimal and marginal",
      [bootstrap, optimal, marginal].map((result) => spread(result).toFixed(3)).join(", "),
      "falling, to under 0.40",
      spread(bootstrap) > spread(optimal) && spread(optimal) > spread(marginal) && spread(marginal) < 0.4,
    ),
    ...[temporal, marginal].map((result) => noise(result, "1969Q3", "under 1e-12", (sd) => sd < 1e-12)),
    noise(optimal, "2001Q1", "over 5e-4", (sd) => sd > 5e-4),
    noise(temporal, "2001Q1", "under 2e-4", (sd) => sd < 2e-4),
    noise(marginal, "2001Q1", "under 1e-5", (sd) => sd < 1e-5),
  ];
}

function profile(): Figure[] {
  const { data } = readSample();
  const model = compile(SOURCE);
  const runs = SEEDS.map((seed) => likelihood(model, data, { seed }));
  const grid = Array.from({ length: 15 }, (_, i) => 0.22 + 0.005 * i);
  const heights = grid.map((s_rate) => mean(runs.map((run) => run.value({ ...PARAMS, s_rate }))));
  const peak = grid[heights.indexOf(Math.max(...heights))];
  const conditioned = compile(SOURCE.replace(/^ *constrain .*$/m, "$& by conditioning"));
  const given = mean(SEEDS.map((seed) => likelihood(conditioned, data, { seed }).value(PARAMS)));
  return [
    guarded(
      "s_rate at the peak",
      peak.toFixed(3),
      "0.245 to 0.262",
      peak >= 0.245 && peak <= 0.262,
      against(peak, "0.25"),
    ),
    { name: "log-likelihood by conditioning", ours: given.toFixed(2) },
  ];
}

const withData = (run: () => Figure[]) => () => (existsSync(FILE) ? run() : `${FILE} is absent; set SSM_SHARED`);

export const experiments: Experiment[] = [
  { title: "Table 1, over 200 runs of 500 particles", run: withData(table) },
  { title: "Figure 3, the likelihood's profile", run: withData(profile) },
];
