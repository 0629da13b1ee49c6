// Sampling with the chains on worker threads.
import type { DataInput, Model, Pooled, SampleOptions, SampleResult } from "../api/index.js";
import {
  type Chain,
  iterationsOf,
  type Plan,
  planAgain,
  planOf,
  planPortably,
  type PortableSample,
  type Round,
  runChain,
  sampleResult,
  sampleRounds,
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
  const services = { chains: () => chainsOf(plan) };
  let done = 0;
  async function runRound(round: Round): Promise<Chain[]> {
    const total = done + iterationsOf(planOf(plan, round));
    const onSteps = (steps: number) => options.onProgress?.({ done: (done += steps), total });
    const pool = await localPool({ script, services }, Math.min(threadCount(threads), plan.chains));
    const chains: Chain[] = [];
    async function run(index: number): Promise<void> {
      const order = { service: "chains", setupId: "chains", setup: portable, task: { round, index } };
      chains[index] = (await pool.run(order, onSteps)) as Chain;
    }
    let started = 0;
    await drain(pool, () => (started < plan.chains ? run(started++) : undefined), signal);
    return chains;
  }
  const rounds = sampleRounds(plan);
  let round = rounds.next();
  while (!round.done) round = rounds.next(await runRound(round.value));
  return sampleResult(plan, round.value);
}

function chainsOf(plan: Plan) {
  return ({ round, index }: { round: Round; index: number }) => runChain(planOf(plan, round), index);
}

export const serveChains = (portable: PortableSample) => chainsOf(planAgain(portable));
