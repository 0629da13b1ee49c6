// The series and batched algorithms of Cox, Chouzenoux and Elvira: a NovoGrad step, then a soft threshold.
import { novograd } from "../../optim/index.js";
import { softThreshold } from "../../optim/proximal.js";
import type { ValueAndGradient } from "../../optim/vector.js";
import type { Journal } from "./journal.js";

/** The batched algorithm runs this on longer and longer stretches from the start of the series. */
export function runSeries(
  slope: (coefficients: Float64Array) => ValueAndGradient | undefined,
  start: Float64Array,
  { steps, rate, penalty }: Record<"steps" | "rate" | "penalty", number>,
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
