// A pool whose workers are other processes, reached through BullMQ. An order holds only text and numbers.
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import type { Job } from "bullmq";
import manifest from "../../../package.json" with { type: "json" };
import { InferenceError, SsmError } from "../../diagnostics/index.js";
import type { Order } from "../service.js";
import type { Pool } from "../threads.js";
import { connect } from "./redis.js";

/** Releases may differ in their results, so each has a queue of its own. */
const QUEUE = `ssmlang-${manifest.version}`;

const ORDERS_AT_ONCE = 256;
const MILLISECONDS_BETWEEN_LOOKS = 50;
const MILLISECONDS_BEFORE_IDLE = 5000;

/** Results are removed as they are collected. This clears those of a run that was killed. */
const KEPT = { age: 3600 };

export async function queuePool(url: string, onIdle?: () => void): Promise<Pool> {
  const { bullmq, client, shown, reason } = await connect(url, false);
  // Events hold results too, and nothing reads them.
  const queue = new bullmq.Queue(QUEUE, { connection: client, streams: { events: { maxLen: 10 } } });
  // The command that fails reports it.
  queue.on("error", () => {});
  const waiting = new Map<string, (job: Job | undefined) => void>();
  let isClosed = false;

  // Looking, unlike listening for events, cannot miss a result; and it notices when the server is gone.
  async function collect(): Promise<void> {
    let idleAt = Date.now() + MILLISECONDS_BEFORE_IDLE;
    while (!isClosed) {
      const ids = (await queue.getRanges(["completed", "failed"], 0, -1)).filter((id) => waiting.has(id));
      await Promise.all(
        ids.map(async (id) => {
          const job = await queue.getJob(id);
          await queue.remove(id);
          waiting.get(id)?.(job);
          waiting.delete(id);
        }),
      );
      if (ids.length > 0) idleAt = Infinity;
      else if (Date.now() > idleAt) {
        idleAt = Infinity;
        if ((await queue.getActiveCount()) === 0) onIdle?.();
      }
      await sleep(MILLISECONDS_BETWEEN_LOOKS);
    }
  }
  const lost = (error: unknown) =>
    new InferenceError({ code: "queue-lost", message: `Redis at ${shown} stopped serving the run: ${reason(error)}` });
  let loss: unknown;
  const collecting = collect().catch((error: unknown) => {
    loss = error;
    for (const settle of waiting.values()) settle(undefined);
  });

  async function run(order: Order): Promise<unknown> {
    const jobId = randomUUID();
    const finished = new Promise<Job | undefined>((resolve) => waiting.set(jobId, resolve));
    if (loss) throw loss;
    await queue.add("series", order, { jobId, removeOnComplete: KEPT, removeOnFail: KEPT });
    const job = await finished;
    if (!job && loss) throw loss;
    if (job?.returnvalue) return job.returnvalue;
    const message = `a worker could not do its job: ${job?.failedReason ?? "the job was removed from the queue"}`;
    throw new InferenceError({ code: "worker-failed", message });
  }
  return {
    width: ORDERS_AT_ONCE,
    run: (order) => run(order).catch((error) => Promise.reject(error instanceof SsmError ? error : lost(error))),
    async close() {
      isClosed = true;
      await Promise.allSettled([collecting, ...Array.from(waiting.keys(), (id) => queue.remove(id))]);
      await queue.close().catch(() => {});
      client.disconnect();
    },
  };
}

/** A job whose worker has not renewed its lock for this long goes to another. */
const MILLISECONDS_OF_A_LOCK = 8000;
const MILLISECONDS_BETWEEN_CHECKS = 1000;

/** A job that has lost this many workers is probably what kills them. */
const MOST_WORKERS_LOST = 5;

export interface Serving {
  /** It must leave this thread free to renew the locks. */
  readonly pool: Pool;
  readonly concurrency: number;
  /** Ends the serving, once the jobs in hand are done. */
  readonly signal: AbortSignal;
  tell(news: string): void;
}

export async function serveQueue(url: string, { pool, concurrency, signal, tell }: Serving): Promise<void> {
  const { bullmq, client, shown, reason } = await connect(url, true);
  const worker = new bullmq.Worker<Order>(QUEUE, (job) => pool.run(job.data), {
    connection: client,
    concurrency,
    lockDuration: MILLISECONDS_OF_A_LOCK,
    stalledInterval: MILLISECONDS_BETWEEN_CHECKS,
    maxStalledCount: MOST_WORKERS_LOST,
  });
  // A lost server fails every attempt in the same way.
  const told = new Set<string>();
  worker.on("error", (error) => {
    if (!told.has(reason(error))) tell(`Redis at ${shown}: ${reason(error)}; trying again`);
    told.add(reason(error));
  });
  worker.on("completed", () => told.clear());
  worker.on("failed", (_, error) => tell(`a job failed: ${reason(error)}`));
  await worker.waitUntilReady();
  tell(`serving ${shown}`);
  if (!signal.aborted) await once(signal, "abort");
  await worker.close(client.status !== "ready");
  client.disconnect();
}
