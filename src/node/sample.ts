// Sampling with the chains on worker threads.
import type { DataInput, Model, Pooled, SampleOptions, SampleResult } from "../api/index.js";
import {
  type Chain,
  planAgain,
  planPortably,
  type PortableSample,
  runChain,
  sampleResult,
} from "../api/portable/sample.js";
import { drain, localPool, threadCount } from "./threads.js";

/** The options of `sampleInParallel`. */
export interface ParallelSampleOptions extends SampleOptions {
  /** The most to use. There is never more than one for each core, which is the default. It changes nothing in the result. */
  readonly threads?: number;
  /** Stops the chains, and rejects with its reason. */
  readonly signal?: AbortSignal;
}

/** `script` is a module that offers `serveChains`. Without one, the chains run on this thread. */
export async function sampleWith(
  script: string | URL | undefined,
  model: Model,
  data: DataInput | Pooled,
  { threads, signal, ...options }: ParallelSampleOptions,
): Promise<SampleResult> {
  const { plan, portable } = planPortably(model, data, options);
  const total = plan.chains * (plan.task.warmup + plan.draws);
  let done = 0;
  const onSteps = (steps: number) => options.onProgress?.({ done: (done += steps), total });
  const services = { chains: () => (index: number) => runChain(plan, index) };
  const pool = await localPool({ script, services }, Math.min(threadCount(threads), plan.chains));
  const chains: Chain[] = [];
  async function run(index: number): Promise<void> {
    const order = { service: "chains", setupId: "chains", setup: portable, task: index };
    chains[index] = (await pool.run(order, onSteps)) as Chain;
  }
  let started = 0;
  await drain(pool, () => (started < plan.chains ? run(started++) : undefined), signal);
  return sampleResult(plan, chains);
}

export function serveChains(portable: PortableSample) {
  const plan = planAgain(portable);
  return (index: number) => runChain(plan, index);
}
