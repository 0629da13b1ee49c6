// Sampling with the chains on worker threads.
import type { DataInput, Model, Pooled, SampleOptions, SampleResult } from "../api/index.js";
import { planAgain, planPortably, type PortableSample, runChain, sampleResult } from "../api/portable.js";
import { runJobs, serveJobs } from "./threads.js";

export interface ParallelSampleOptions extends SampleOptions {
  /** The most to use. By default, one for each core. It changes nothing in the result. */
  readonly threads?: number;
  /** Stops the chains, and rejects with its reason. */
  readonly signal?: AbortSignal;
}

/** `script` is a file that calls `serveChains`. Without one, the chains run on this thread. */
export async function sampleWith(
  script: string | URL | undefined,
  model: Model,
  data: DataInput | Pooled,
  { threads, signal, ...options }: ParallelSampleOptions,
): Promise<SampleResult> {
  const { plan, portable } = planPortably(model, data, options);
  const total = plan.chains * (plan.task.warmup + plan.draws);
  let done = 0;
  const chains = await runJobs({
    count: plan.chains,
    job: (index) => runChain(plan, index),
    script,
    setup: portable,
    threads,
    signal,
    onSteps: (steps) => options.onProgress?.({ done: (done += steps), total }),
  });
  return sampleResult(plan, chains);
}

export function serveChains(): void {
  serveJobs((portable: PortableSample) => {
    const plan = planAgain(portable);
    return (index) => runChain(plan, index);
  });
}
