// A call of `sample` in a form that can be copied to another thread.
import type { DataInput } from "../../data/index.js";
import { settle, type Settled } from "../command.js";
import { compileAgain, type Model, type Origin, originOf } from "../model.js";
import type { Pooled } from "../pooled.js";
import { dataFromPortable, type PortableData, portableData } from "./data.js";
import { type Plan, planSample, SAMPLE, type SampleOptions } from "../calls/sample.js";

export { type Chain, iterationsOf, planOf, type Round, runChain, sampleRounds } from "../../sample/index.js";
export { type Plan, sampleResult } from "../calls/sample.js";

export interface PortableSample {
  readonly origin: Origin;
  readonly data: PortableData;
  readonly options: Settled<typeof SAMPLE.options>;
}

/** The plan, and what another thread needs to make the same one. */
export function planPortably(source: Model, data: DataInput | Pooled, given: SampleOptions) {
  const { model, options } = settle(SAMPLE, source, given);
  const plan = planSample(model, data, options);
  const portable: PortableSample = {
    origin: originOf(model),
    data: portableData(model, data, options),
    options: {
      ...options,
      method: options.method ?? plan.task.problem.choice.entry.name,
      paths: 0,
      onProgress: undefined,
    },
  };
  return { plan, portable };
}

export function planAgain({ origin, data, options }: PortableSample): Plan {
  return planSample(compileAgain(origin), dataFromPortable(data), options);
}
