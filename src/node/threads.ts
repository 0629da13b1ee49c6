// Numbered jobs shared among worker threads. Each thread sets up once, and then takes the next job that is waiting.
import { availableParallelism } from "node:os";
import { parentPort, Worker, workerData } from "node:worker_threads";
import { type Diagnostic, InferenceError, InputError, SsmError } from "../diagnostics/index.js";

/** Does job `index`, pausing after each step of it. */
export type Job<Output> = (index: number) => Generator<void, Output>;

export interface Work<Output> {
  readonly count: number;
  /** For this thread, which does all the work if no other is to. */
  readonly job: Job<Output>;
  /** The file that workers run, and what it is given to set up the same job from. */
  readonly script: string | URL | undefined;
  readonly setup: unknown;
  readonly threads?: number;
  readonly signal?: AbortSignal;
  /** Called now and then, with the number of steps done since the last call. */
  onSteps(steps: number): void;
}

type Message<Output> =
  | { readonly steps: number; readonly finished?: { readonly output: Output } }
  | { readonly diagnostics: readonly Diagnostic[]; readonly isInput: boolean };

const MILLISECONDS_BETWEEN_REPORTS = 50;

function advance<Output>(running: Generator<void, Output>): { steps: number; finished?: { output: Output } } {
  const until = performance.now() + MILLISECONDS_BETWEEN_REPORTS;
  for (let steps = 0; ; steps++) {
    if (performance.now() > until) return { steps };
    const step = running.next();
    if (step.done) return { steps, finished: { output: step.value } };
  }
}

/** The jobs' outputs, in order. No thread outlives it. */
export async function runJobs<Output>(work: Work<Output>): Promise<Output[]> {
  const { count, script, setup, signal, threads = availableParallelism() } = work;
  if (!Number.isInteger(threads) || threads < 1) {
    throw new InputError({
      code: "bad-option",
      message: `'threads' is ${threads}, but must be a whole number, 1 or more`,
    });
  }
  signal?.throwIfAborted();
  if (script === undefined || Math.min(threads, count) === 1) return runHere(work);

  const outputs: Output[] = [];
  const workers: Worker[] = [];
  let [started, finished] = [0, 0];
  let onAbort = () => {};
  try {
    await new Promise<void>((resolve, reject) => {
      onAbort = () => reject(signal?.reason as Error);
      signal?.addEventListener("abort", onAbort);
      while (workers.length < Math.min(threads, count)) {
        // The flags of this process, such as --input-type, need not suit a worker.
        const worker = new Worker(script, { workerData: setup, execArgv: [] });
        workers.push(worker);
        let index = started++;
        const receive = (message: Message<Output>) => {
          if ("diagnostics" in message) throw new (message.isInput ? InputError : InferenceError)(message.diagnostics);
          work.onSteps(message.steps);
          if (!message.finished) return;
          outputs[index] = message.finished.output;
          if (++finished === count) resolve();
          else if (started < count) worker.postMessage((index = started++));
        };
        worker.on("message", (message: Message<Output>) => void Promise.resolve(message).then(receive).catch(reject));
        worker.on("error", reject);
        worker.on("exit", (code) => reject(new Error(`a worker thread stopped early, with code ${code}`)));
        worker.postMessage(index);
      }
    });
    return outputs;
  } finally {
    signal?.removeEventListener("abort", onAbort);
    for (const worker of workers) worker.removeAllListeners("message");
    await Promise.all(workers.map((worker) => worker.terminate()));
  }
}

async function runHere<Output>(work: Work<Output>): Promise<Output[]> {
  const outputs: Output[] = [];
  let running = work.job(0);
  while (outputs.length < work.count) {
    const { steps, finished } = advance(running);
    work.onSteps(steps);
    if (finished) running = work.job(outputs.push(finished.output));
    await new Promise(setImmediate);
    work.signal?.throwIfAborted();
  }
  return outputs;
}

/** A worker's side of `runJobs`. */
export function serveJobs<Output>(setUp: (setup: never) => Job<Output>): void {
  const send = (message: Message<Output>) => parentPort?.postMessage(message);
  let job: Job<Output> | undefined;
  parentPort?.on("message", (index: number) => {
    try {
      job ??= setUp(workerData as never);
      const running = job(index);
      for (let isDone = false; !isDone;) {
        const message = advance(running);
        send(message);
        isDone = message.finished !== undefined;
      }
    } catch (error) {
      if (!(error instanceof SsmError)) throw error;
      send({ diagnostics: error.diagnostics, isInput: error instanceof InputError });
    }
  });
}
