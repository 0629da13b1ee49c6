// Which shortcuts to the Kalman likelihood a model allows, and whether its data will repay compiling them.
import { dependentResults, memoized, traceProgram, type Value } from "../../../autodiff/index.js";
import { type Model, RowFormat, stateLayout, System } from "../../../model/index.js";
import type { Dataset } from "../../panel/dataset.js";
import { linearObservation, linearTransition } from "../../numerics/gaussian/linearised.js";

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
