// The contract of a gradient optimiser: two pure functions over plain state. The caller owns the loop.
import { badSetting, numberSetting, readSettings, type SettingSpec, type SettingSpecs } from "../diagnostics/index.js";

/** The sizes of consecutive runs of coordinates that belong together, such as the elements of one matrix. */
export type Groups = readonly number[];

/** An optimiser's move for one gradient, and its next state. */
export interface OptimizerUpdate<State> {
  /** To be added to the position. */
  readonly move: Float64Array;
  /** How far each coordinate moves for each unit of a steady gradient. A proximal step needs it. */
  readonly gain: Float64Array;
  readonly state: State;
}

/** It minimises. Neither function changes its arguments. */
export interface Optimizer<State = unknown> {
  /** Without `groups`, all coordinates form one. */
  init(position: Float64Array, groups?: Groups): State;
  /** `gradient` must be finite. */
  update(gradient: Float64Array, state: State, position: Float64Array): OptimizerUpdate<State>;
}

export interface Rated {
  readonly rate: number;
}

/** A row of the table of optimisers. */
export interface OptimizerKind<Options extends Rated = Rated, State = unknown> {
  readonly name: string;
  readonly summary: string;
  /** Their fallbacks are those of the method's authors. */
  readonly options: SettingSpecs<Options>;
  /** What suits a noisy objective that has been scaled so that its curvature and its gradients are about 1. */
  readonly scaled: Partial<Options> & Rated;
  build(options: Options): Optimizer<State>;
}

/** The function that checks a kind's options and builds it. */
export function maker<Options extends Rated>(kind: OptimizerKind<Options>) {
  return (options: Partial<Options> = {}): Optimizer => kind.build(readOptions(kind.name, options, kind.options));
}

/** An option that is `undefined` counts as left out. */
export function readOptions<Options>(name: string, given: object, specs: SettingSpecs<Options>): Options {
  const settings = Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined));
  return readSettings({ name, settings }, specs);
}

/** The share of a moving average that survives a step. */
export function decay(fallback: number): SettingSpec<number> {
  return numberSetting(fallback, "from 0 to below 1", (value) => value >= 0 && value < 1);
}

/** Where each group starts, and where the next does. */
export type Ranges = readonly (readonly [from: number, to: number])[];

export function rangesOf({ length }: Float64Array, groups: Groups = [length]): Ranges {
  let end = 0;
  const ranges = groups.map((size) => [end, (end += size)] as const);
  if (end !== length || groups.some((size) => !Number.isInteger(size) || size < 0)) {
    throw badSetting(`the groups must be whole numbers that add up to the ${length} coordinates`);
  }
  return ranges.filter(([from, to]) => to > from);
}
