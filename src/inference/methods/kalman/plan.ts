// Which shortcuts to the Kalman likelihood a model allows, and whether its data will repay compiling them.
import { dependentResults, memoized, range, traceProgram, type Value } from "../../../autodiff/index.js";
import { diffuseSize, type Model, RowFormat, stateLayout, System } from "../../../model/index.js";
import type { Dataset } from "../../panel/dataset.js";
import { linearObservation, linearTransition } from "../../numerics/gaussian/linearised.js";
import { type ArimaForm, arimaFormOf } from "./arima-form.js";
import { areSeparable } from "./gap-values.js";

export interface Shortcuts {
  /** To collapse the observation: the positions in the state that it reads. */
  readonly read?: readonly number[];
  readonly steady: boolean;
}

/** About this many multiplications in a run take as long as a fit's share of the compiling that a shortcut adds. */
const WORTH_COMPILING = 1e6;
/** An observation's logarithm, division and checks take as long as this many multiplications, however small the state. */
const PER_OBSERVATION = 30;
/** Collapsing pays where there are this many observations for each state that they read. */
const WIDE = 4;
/** A covariance commonly settles within this many rows of a gap. */
const SETTLING_ROWS = 100;
/** With fewer observations and a sparse transition, a row costs little more than testing for the steady state does. */
const SEVERAL = 4;

/** Over more rows, a moving average with a double unit root would cost the differences too many digits, or with a single one. */
const [MOST_DIFFERENCED_ROWS, MOST_WITH_SINGLE_ROOTS] = [2000, 50_000];
/** A smaller state is filtered as quickly. */
const LEAST_DIFFERENCED_STATE = 4;
/** A program has room for one of these numbers of gaps, so that many series share it. */
const ROOMS = [0, 4, 16, 64, 256];

/** Absent where the likelihood is not to be taken from the ARIMA form. */
export function planDifferences(data: Dataset, asked: boolean | undefined): { room: number } | undefined {
  const { model, kept, steps, scales, observations } = data;
  const { start, structure } = model;
  const isShaped =
    scales.length === 1 &&
    steps === kept &&
    structure.observation.exact &&
    !structure.diffuseEffectVaries &&
    start.anchor === 1 &&
    start.steps.every(({ kind }) => kind === "diffuse");
  const { size } = stateLayout(model);
  const room = ROOMS.find((most) => most >= kept - observations);
  if (!isShaped || room === undefined || observations <= diffuseSize(model)) return undefined;
  const form = (asked ?? (size >= LEAST_DIFFERENCED_STATE && room <= size)) && arimaFormOf(model);
  if (!form || kept > mostRows(form)) return undefined;
  return room === 0 || areSeparable(gapRows(data), form.differencing, kept) ? { room } : undefined;
}

/** A double root takes three terms. A season's spreads its loss over as many times the rows as the season is long. */
function mostRows({ averageLags }: ArimaForm): number {
  if (averageLags.length <= 2) return MOST_WITH_SINGLE_ROOTS;
  return MOST_DIFFERENCED_ROWS * Math.sqrt(Math.max(1, Math.max(...averageLags) / averageLags.length));
}

function gapRows({ format: { values, width }, packed, steps }: Dataset): number[] {
  return range(steps).filter((row) => packed[row * width + values.size] === 0);
}

/** `asked` overrides the judgement of what pays. */
export function planShortcuts(data: Dataset, asked: boolean | undefined): Shortcuts | undefined {
  const { model, steps } = data;
  const layout = stateLayout(model);
  const { size } = layout;
  const count = data.scales.length;
  const work = steps * (size ** 3 + count * (size ** 2 + PER_OBSERVATION));
  if (asked === false || (!asked && work < WORTH_COMPILING)) return undefined;
  const read = layout.positionsRead(model.observations.flatMap(({ needs }) => needs.reads));
  const rows = wholeRows(data);
  const isWide =
    read.length > 0 && (asked ? count > read.length : count >= WIDE * read.length && 2 * rows.whole > steps);
  const maySettle = asked ?? ((count >= SEVERAL || hasMatrixTransition(model)) && 2 * rows.settled > steps);
  if (!isWide && !maySettle) return undefined;

  const varies = variation(model);
  if (varies.observation) return undefined;
  // Steady gains are a matrix with a column for each observation.
  const steady = maySettle && !varies.transition && (isWide || count <= WIDE * size);
  return isWide || steady ? { read: isWide ? read : undefined, steady } : undefined;
}

function hasMatrixTransition({ parameters, transitions }: Model): boolean {
  const matrices = parameters.filter(({ shape, type }) => shape.length === 2 && !type.symmetric);
  return matrices.some(({ name }) => transitions.some(({ needs }) => needs.parameters.has(name)));
}

/** How many rows have no gap, and how many of those come long after the last that has one. */
function wholeRows({ format: { values, flags, width }, packed, steps }: Dataset) {
  let [whole, settled, run] = [0, 0, 0];
  for (let row = 0; row < steps; row++) {
    const start = row * width + values.size;
    run = flags && packed.subarray(start, start + flags.size).includes(0) ? 0 : run + 1;
    if (run > 0) whole++;
    if (run > SETTLING_ROWS) settled++;
  }
  return { whole, settled };
}

/** Whether the slopes or the noises change from row to row. Terms that only shift a mean may. */
const variation = memoized((model: Model): { observation: boolean; transition: boolean } => {
  const format = new RowFormat(model, false);
  const layout = stateLayout(model);
  const shapes = [[format.width], [layout.size, 1], ...model.parameters.map(({ shape }) => shape)];
  const region = traceProgram(shapes, ([packed, column, ...parameters]: Value[]) => {
    const system = System.of(model, parameters, layout);
    const { loadings, noise } = linearObservation(system, format.unpack(packed));
    const transition = linearTransition(system, format.unpack(packed));
    return [loadings, noise, transition.forward(column), transition.noise()];
  });
  const [loadings, noise, slopes, shocks] = dependentResults(
    region,
    shapes.map((_, i) => i === 0),
    "value",
  );
  return { observation: loadings || noise, transition: slopes || shocks };
});
