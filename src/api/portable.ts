// A call of `sample` in a form that can be copied to another thread.
import { type DataInput, type PlainTable, plainTable, tableFromPlain } from "../data/index.js";
import type { Labelled } from "../inference/index.js";
import { settle, type Settled } from "./command.js";
import { compileAgain, type Model, type Origin, originOf } from "./model.js";
import { Pooled } from "./pooled.js";
import { wantsOf } from "./recorded.js";
import { type Plan, planSample, SAMPLE, type SampleOptions } from "./sample.js";

export { type Chain, runChain } from "../sample/index.js";
export { sampleResult } from "./sample.js";

export interface PortableSample {
  readonly origin: Origin;
  readonly data: PlainTable | Labelled<PlainTable>[];
  readonly options: Settled<typeof SAMPLE.options>;
}

/** The plan, and what another thread needs to make the same one. */
export function planPortably(source: Model, data: DataInput | Pooled, given: SampleOptions) {
  const { model, options } = settle(SAMPLE, source, given);
  const plan = planSample(model, data, options);
  const plain = (one: DataInput) => plainTable(one, options, wantsOf([model], one));
  const portable: PortableSample = {
    origin: originOf(model),
    data: data instanceof Pooled ? data.sets.map((set) => ({ ...set, data: plain(set.data) })) : plain(data),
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
  const tables = Array.isArray(data)
    ? new Pooled(data.map((set) => ({ ...set, data: tableFromPlain(set.data) })))
    : tableFromPlain(data);
  return planSample(compileAgain(origin), tables, options);
}
