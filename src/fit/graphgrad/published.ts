// The series and batched algorithms of Cox, Chouzenoux and Elvira: a NovoGrad step, then a soft threshold.
import * as ad from "../../autodiff/index.js";
import { program } from "../../backend/index.js";
import { novograd } from "../../optim/index.js";
import { softThreshold } from "../../optim/vector.js";
import type { Journal } from "./journal.js";
import type { Slope } from "./slope.js";

export interface SeriesOptions {
  readonly steps: number;
  readonly rate: number;
  readonly penalty: number;
}

/** The batched algorithm runs this on longer and longer stretches from the start of the series. */
export function runSeries(
  slope: (coefficients: Float64Array) => Slope | undefined,
  start: Float64Array,
  { steps, rate, penalty }: SeriesOptions,
  journal: Journal,
): Float64Array {
  const optimizer = novograd({ rate });
  let coefficients = start;
  let state = optimizer.init(start);
  for (let step = 0; step < steps && !journal.stopped; step++) {
    const found = slope(coefficients);
    if (found) {
      const downhill = found.gradient.map((entry) => -entry);
      const update = optimizer.update(downhill, state, coefficients);
      state = update.state;
      coefficients = coefficients.map((entry, at) => softThreshold(entry + update.move[at], rate * penalty));
    }
    const reached = coefficients;
    journal.record(found?.value, () => reached);
  }
  return coefficients;
}

/** Independent draws from (−1, 1). */
export function uniformStart(shape: ad.Shape, seed: number): Float64Array {
  const draw = program([[]], (key) => ad.sub(ad.mul(2, ad.randomUniform(key, shape)), 1), { backend: "interpreter" });
  return draw.run([[seed]]);
}
