// The library's call of a command that takes all the series of a model with parameters `per series` at once.
import { type Command, perform } from "../../api/command.js";
import { refuseQueue, savedJointly } from "../../api/groups/joint.js";
import type { MethodOptions, Model } from "../../api/index.js";
import { pooledOf, type Split } from "../../api/shell.js";
import { sampleWith } from "../sample.js";
import { sharedAmong, type Threads } from "./crew.js";
import type { Placement } from "./series.js";

export async function callJointly(
  { queue, signal, ...threads }: Threads & Pick<Placement, "queue" | "signal">,
  split: Split,
  declared: Command,
  model: Model,
  options: MethodOptions,
): Promise<object> {
  refuseQueue(queue);
  signal?.throwIfAborted();
  const call = { declared, model, data: pooledOf(split), options };
  const result = await (declared.name === "sample"
    ? sampleWith(threads.script, model, call.data, { ...options, threads: threads.threads, signal })
    : sharedAmong(threads)(call, (data) => perform(declared, model, data as never, options)));
  result.warnings.unshift(...split.warnings);
  // These repeat what it holds, for code that reads any result of `byGroup`, and so stay out of its JSON.
  const partOf = savedJointly(result, declared);
  const groups = () => Object.fromEntries(partOf ? split.keys.map((key) => [key, partOf(key)]) : []);
  let made: object | undefined;
  return Object.defineProperties(
    { by: split.column, ...result },
    { groups: { get: () => (made ??= groups()) }, errors: { value: {} } },
  );
}
