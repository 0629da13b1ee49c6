// Fisch, Eckley and Fearnhead, "Innovative and additive outlier robust Kalman filtering with a robust particle
// filter" (2020): the simulations of its section 5, the slope change of 4.2 and the machine temperatures of 6.1.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { anomalies, type Anomaly, compile, loglik, simulate, stream } from "../../src/api/index.js";
import { SHARED } from "../../test/support/references.js";
import type { Experiment, Figure } from "../experiment.js";
import { claim, guarded } from "../support/figures.js";
import { mean, median } from "../support/statistics.js";

/** One noise term, which is set to `size` at `row`. `element` counts from 1. */
type Fault = readonly [row: number, kind: Anomaly["kind"], element: number, size: number];

interface Setting {
  readonly dynamics: number[][];
  readonly loadings: number[][];
  readonly deviations: number[];
  /** The start's covariance, which is the steady state's in the paper. */
  readonly start: number[][];
}

// prettier-ignore
const TREND = { dynamics: [[1, 1], [0, 1]], deviations: [0.1, 0.01] };
const LEVEL = { dynamics: [[1]], deviations: [0.1] };

// prettier-ignore
const SCENARIOS: (Setting & { faults: Fault[]; leastGap: number })[] = [
  { ...LEVEL, loadings: [[1]], start: [[0.095125]], leastGap: -0.02,
    faults: [[100, "reading", 1, 10], [300, "jump", 1, 10], [600, "jump", 1, 10], [900, "reading", 1, 10]] },
  { ...LEVEL, loadings: [[1], [1]], start: [[0.065887]], leastGap: -0.02,
    faults: [[100, "reading", 1, 10], [300, "jump", 1, 10], [600, "jump", 1, 10], [900, "reading", 2, 10]] },
  { ...TREND, loadings: [[1, 0]], start: [[0.159035, 0.00917], [0.00917, 0.001734]], leastGap: -0.06,
    faults: [[100, "reading", 1, 30], [300, "jump", 1, 10], [600, "jump", 2, 5], [900, "reading", 1, 30]] },
  { ...TREND, loadings: [[1, 0], [0, 1]], start: [[0.157995, 0.009024], [0.009024, 0.001713]], leastGap: -0.03,
    faults: [[100, "reading", 1, 30], [300, "jump", 1, 100], [600, "jump", 2, 500], [900, "reading", 1, 30]] },
];

function modelOf({ dynamics, loadings, deviations, start }: Setting) {
  const text = JSON.stringify;
  return compile(`model Simulated {
    state x: vector[${dynamics.length}]
    observe y: vector[${loadings.length}]
    x[0] ~ mvnormal(${text(deviations.map(() => 0))}, ${text(start)})
    x[t] ~ normal(${text(dynamics)} * x[t-1], ${text(deviations)})
    y[t] ~ normal(${text(loadings)} * x[t], 1)
  }`);
}

const NOISE = compile(`model Noise {
  state shock: vector[2]
  observe error: vector[2]
  shock[1] ~ normal([0, 0], 1)
  shock[t] ~ normal([0, 0], 1)
  error[t] ~ normal([0, 0], 1)
}`);

/** From a state of zero. A seed gives the same noise with any faults. */
function draw({ dynamics, loadings, deviations }: Setting, faults: readonly Fault[], steps: number, seed: number) {
  const { shock, error } = simulate(NOISE, { steps, seed }).series as Record<string, number[][]>;
  const times = (line: number[], x: number[]) => line.reduce((total, entry, j) => total + entry * x[j], 0);
  let x = deviations.map(() => 0);
  const y = shock.map((shocks, t) => {
    const fault = (kind: string, i: number) =>
      faults.find((one) => one[0] === t + 1 && one[1] === kind && one[2] === i + 1)?.[3];
    x = dynamics.map((line, i) => times(line, x) + (fault("jump", i) ?? deviations[i] * shocks[i]));
    return loadings.map((line, i) => times(line, x) + (fault("reading", i) ?? error[t][i]));
  });
  return { y };
}

const seeds = (count: number) => Array.from({ length: count }, (_, i) => i + 1);

function simulations(): Figure[] {
  return SCENARIOS.flatMap((scenario, i) => {
    const { faults, leastGap } = scenario;
    const model = modelOf(scenario);
    const score = (densities: number[]) => mean(densities.filter((_, t) => faults.every(([row]) => row !== t + 1)));
    const kalmanScore = ({ y }: { y: number[][] }) => {
      const running = stream(model, { method: "kalman" });
      return score(
        y.map((row) => {
          const before = running.loglik;
          running.push({ y: row });
          return running.loglik - before;
        }),
      );
    };
    const runs = seeds(10).map((seed) => {
      const [clean, dirty] = [[], faults].map((some) => draw(scenario, some, 1000, seed));
      const best = kalmanScore(clean);
      const [cleanGap, gap] = [clean, dirty].map((data) => {
        const { diagnostics } = loglik(model, data, { method: "cebass", seed });
        return score(diagnostics?.predictiveLogDensity as number[]) - best;
      });
      const found = anomalies(model, dirty, { seed, threshold: 0.5 }).anomalies;
      const hits = faults.filter(([row, kind, element]) =>
        found.some((one) => one.row === row && one.kind === kind && one.element[0] === element),
      );
      return { cleanGap, gap, kalmanGap: kalmanScore(dirty) - best, hits: hits.length };
    });
    const average = (part: keyof (typeof runs)[number]) => mean(runs.map((run) => run[part]));
    const [gap, cleanGap, hits] = [average("gap"), average("cleanGap"), Math.round(10 * average("hits"))];
    const name = `model ${i + 1}`;
    return [
      guarded(`${name}: score less the clean Kalman filter's`, gap.toFixed(4), `over ${leastGap}`, gap > leastGap),
      { name: `${name}: the same for the Kalman filter`, ours: average("kalmanGap").toFixed(2) },
      guarded(
        `${name}: without anomalies`,
        cleanGap.toFixed(4),
        "within 0.001",
        Math.abs(cleanGap) < 0.001,
        claim("a tie", Math.abs(cleanGap) < 0.001),
      ),
      guarded(`${name}: exact row, kind and component`, `${hits} of 40`, "at least 37", hits >= 37),
    ];
  });
}

function slopeChange(): Figure[] {
  const trend = SCENARIOS[2];
  const model = modelOf(trend);
  const options = { particles: 40, horizons: seeds(40), threshold: 0.5 };
  const hits = seeds(20).filter((seed) =>
    anomalies(model, draw(trend, [[100, "jump", 2, 0.5]], 200, seed), { ...options, seed }).anomalies.some(
      ({ kind, element, row }) => kind === "jump" && element[0] === 2 && Math.abs(row - 100) <= 10,
    ),
  ).length;
  return [guarded("runs that find it within 10 rows", `${hits} of 20`, "all", hits === 20)];
}

const TEMPERATURES = join(SHARED, "data", "machine_temperature.csv");
const WINDOWS = join(SHARED, "data", "machine_temperature_windows.csv");

function cellsOf(path: string): string[][] {
  const [, ...lines] = readFileSync(path, "utf8").trim().split(/\r?\n/);
  return lines.map((line) => line.split(","));
}

/** The paper's power of 100 misses its third event; 50 gives what it describes. */
function machineTemperature(): Figure[] | string {
  if (!existsSync(TEMPERATURES) || !existsSync(WINDOWS)) return `${TEMPERATURES} is absent; set SSM_SHARED`;
  const value = cellsOf(TEMPERATURES).map((cells) => Number(cells[1]));
  const training = value.slice(0, Math.floor(0.15 * value.length));
  const centre = median(training);
  const spread = 1.4826 * median(training.map((x) => Math.abs(x - centre)));
  const model = compile(readFileSync(new URL("../../models/machine_temperature.ssm", import.meta.url), "utf8"));
  const found = anomalies(model, { value }, { params: { centre, spread }, threshold: 0.5 }).anomalies;

  const within = (first: number, last: number) => found.filter(({ row }) => first <= row && row <= last).length;
  const met = cellsOf(WINDOWS).filter((cells) => within(Number(cells[4]) - 100, Number(cells[6]) + 100) > 0).length;
  const jumps = found.filter(({ kind }) => kind === "jump").length;
  const isExpected = jumps === found.length && jumps >= 6 && jumps <= 8;
  return [
    { name: "rows", ours: found.map(({ row }) => row).join(", ") },
    guarded("anomalies that are jumps", `${jumps} of ${found.length}`, "all, and 6 to 8", isExpected),
    guarded(
      "labelled windows with one within 100 rows",
      String(met),
      "all 4",
      met === 4,
      claim("3 events and a drop", met === 4),
    ),
    guarded("anomalies in rows 4500 to 15500", String(within(4500, 15_500)), "none", within(4500, 15_500) === 0),
  ];
}

export const experiments: Experiment[] = [
  { title: "Simulated bad readings and jumps", run: simulations },
  { title: "A small change of slope", run: slopeChange },
  { title: "Machine temperature", run: machineTemperature },
];
