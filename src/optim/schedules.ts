// Schedules: how the size of the steps changes over a run.
import { nonNegative, type SettingSpecs, shareSetting, wholeSetting } from "../diagnostics/index.js";
import { readOptions } from "./optimizer.js";

/** The factor on the move at `step`, which counts from 1 to `steps`. */
export type Schedule = (step: number, steps: number) => number;

export interface ScheduleKind<Options = unknown> {
  readonly name: string;
  readonly options: SettingSpecs<Options>;
  build(options: Options): Schedule;
}

const CONSTANT: ScheduleKind<object> = { name: "constant", options: {}, build: () => () => 1 };

/** Rises evenly for `warmup` steps, then falls along half a cosine wave towards `floor`. */
const COSINE: ScheduleKind<{ warmup: number; floor: number }> = {
  name: "cosine",
  options: { warmup: wholeSetting(0, 0), floor: shareSetting(0) },
  build:
    ({ warmup, floor }) =>
    (step, steps) => {
      if (step <= warmup) return step / warmup;
      const done = (step - warmup - 1) / (steps - warmup);
      return floor + ((1 - floor) * (1 + Math.cos(Math.PI * done))) / 2;
    },
};

/** Level for `hold` steps, then (step − hold) to the power −`exponent`. */
const POWER: ScheduleKind<{ hold: number; exponent: number }> = {
  name: "power",
  options: { hold: wholeSetting(0, 0), exponent: nonNegative(0.5) },
  build:
    ({ hold, exponent }) =>
    (step) =>
      Math.max(1, step - hold) ** -exponent,
};

export const SCHEDULES: readonly ScheduleKind[] = [CONSTANT, COSINE, POWER];

function maker<Options>({ name, options: specs, build }: ScheduleKind<Options>) {
  return (options: Partial<Options> = {}): Schedule => build(readOptions(name, options, specs));
}

/** A factor on the rate that falls along half a cosine. */
export const cosineSchedule = maker(COSINE);
/** A factor on the rate that falls as a power of the step. */
export const powerSchedule = maker(POWER);
