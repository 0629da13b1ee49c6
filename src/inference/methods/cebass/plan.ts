// What is fixed before any row: the noise components, and the explanations of a row that are tried.
import { range, sizeOf } from "../../../autodiff/index.js";
import {
  badSetting,
  numberSetting,
  type SettingsOf,
  type SettingSpec,
  wholeSetting,
} from "../../../diagnostics/index.js";
import { type Model, observedSeries, type Series, stateLayout } from "../../../model/index.js";

const LONGEST_HORIZON = 1000;
const isHorizon = (rows: unknown) => Number.isInteger(rows) && Number(rows) >= 1 && Number(rows) <= LONGEST_HORIZON;

export const CEBASS_SETTINGS = {
  particles: wholeSetting(20, 2, 100_000),
  probability: numberSetting(1e-4, "from 0 to below 1", (chance) => chance >= 0 && chance < 1),
  power: numberSetting(1, "of at least 1", (power) => power >= 1),
  horizons: {
    expected: `a list of whole numbers from 1 to ${LONGEST_HORIZON}, such as [1, 5, 20]`,
    fallback: undefined,
    accepts: (value) => Array.isArray(value) && value.length > 0 && value.every(isHorizon),
  } as SettingSpec<readonly number[] | undefined>,
  proposals: wholeSetting(1, 1, 100_000),
};
export type CebassSettings = SettingsOf<typeof CEBASS_SETTINGS>;

/** One element of one equation's noise. */
export interface NoiseComponent {
  readonly kind: "reading" | "jump";
  readonly series: Series;
  /** Counted from 0, along the rows of a matrix. */
  readonly element: number;
}

/** An explanation of a row: a stored particle, and at most one anomaly in the first row after it. */
export interface Candidate {
  /** How many rows ago that particle was stored. */
  readonly horizon: number;
  readonly particle: number;
  /** A place in `components`, or `ORDINARY`. */
  readonly component: number;
}

export const ORDINARY = -1;

export interface Plan {
  /** The readings, and then the jumps. */
  readonly components: readonly NoiseComponent[];
  readonly readings: number;
  /** Ascending. */
  readonly horizons: readonly number[];
  /** The longest horizon, which is how many sets of particles are stored. */
  readonly depth: number;
  readonly candidates: readonly Candidate[];
  /** Of an anomaly in one component, and of none in any. */
  readonly logChance: number;
  readonly logOrdinary: number;
}

/** Each costs a set of Kalman updates, and a jump shows within this many rows in all but unusual models. */
const USUAL_DEPTH = 4;
const MOST_CANDIDATES = 2_000_000;

function componentsOf(kind: NoiseComponent["kind"], all: readonly Series[]): NoiseComponent[] {
  return all.flatMap((series) => range(sizeOf(series.shape)).map((element) => ({ kind, series, element })));
}

export function noiseComponents(model: Model): NoiseComponent[] {
  const noisy = model.transitions.filter(({ distribution }) => distribution !== undefined);
  const jumping = noisy.flatMap(({ targets }) => targets);
  return [...componentsOf("reading", observedSeries(model)), ...componentsOf("jump", jumping)];
}

export function planOf(model: Model, settings: CebassSettings): Plan {
  const { particles, proposals } = settings;
  const components = noiseComponents(model);
  const readings = components.filter(({ kind }) => kind === "reading").length;
  const usual = range(Math.min(stateLayout(model).size, USUAL_DEPTH)).map((i) => i + 1);
  const horizons = [...new Set(settings.horizons ?? usual)].sort((a, b) => a - b);
  const depth = Math.max(...horizons);

  const logChance = settings.power * Math.log(settings.probability);
  const anyChance = components.length * Math.exp(logChance);
  if (anyChance >= 1) {
    throw badSetting(
      `'probability' leaves no chance of an ordinary row, as the model has ${components.length} noise components`,
      `keep it well below 1/${components.length}`,
    );
  }
  if (particles * Math.max(depth, components.length * horizons.length * proposals) > MOST_CANDIDATES) {
    throw badSetting(
      "'cebass' would hold too many explanations of each row",
      "lower 'particles', 'proposals' or 'horizons'",
    );
  }

  const family = (component: number, horizon: number, copies: number): Candidate[] =>
    range(particles * copies).map((i) => ({ component, horizon, particle: i % particles }));
  const anomalous = components.flatMap(({ kind }, component) =>
    (kind === "reading" ? [1] : horizons).flatMap((horizon) => family(component, horizon, proposals)),
  );
  const candidates = [...family(ORDINARY, 1, 1), ...anomalous];
  return { components, readings, horizons, depth, candidates, logChance, logOrdinary: Math.log1p(-anyChance) };
}
