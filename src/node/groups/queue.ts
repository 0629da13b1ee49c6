// A pool whose workers are other processes, reached through BullMQ. An order holds only text and numbers.
// BullMQ would keep data and results for good, so a job holds neither. They lie under a key of their own, which expires
// unless the run renews it: first the order, and then the reply in its place.
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { InferenceError, SsmError } from "../../diagnostics/index.js";
import type { Order } from "../service.js";
import type { Pool } from "../threads.js";
import { connect } from "./redis.js";

const queueOf = (build: string) => `ssmlang-${build}`;
const keyOf = (job: string) => `ssmlang:${job}`;

/** The first character of a key's text. */
const [ORDER, REPLY] = ["?", "!"];
type Reply = { readonly output: unknown } | { readonly failure: string };

const SECONDS_KEPT = 600;
const ORDERS_AT_ONCE = 256;
const MILLISECONDS_BETWEEN_LOOKS = 50;
const MILLISECONDS_BEFORE_IDLE = 5000;

/** A job whose worker has not renewed its lock for this long goes to another. */
const MILLISECONDS_OF_A_LOCK = 8000;
const MILLISECONDS_BETWEEN_CHECKS = 1000;

/** A job that has lost this many workers is probably what kills them. */
const MOST_WORKERS_LOST = 5;

const VANISHED: Reply = {
  failure: `it is gone from the queue: Redis was emptied or short of memory, or over ${MOST_WORKERS_LOST} workers died on it`,
};

export async function queuePool(url: string, build: string, onIdle?: () => void): Promise<Pool> {
  const { bullmq, client, shown, reason } = await connect(url, false);
  const queue = new bullmq.Queue(queueOf(build), { connection: client, streams: { events: { maxLen: 10 } } });
  // The command that fails reports it.
  queue.on("error", () => {});
  const [placed, answered] = [new Set<string>(), new Set<string>()];
  const waiting = new Map<string, { resolve(reply: Reply): void; reject(error: unknown): void }>();
  let isClosed = false;

  async function look(job: string, thoroughly: boolean): Promise<void> {
    const key = keyOf(job);
    // A worker replies before its job is removed, so the job is asked after first.
    const isGone = thoroughly && (await queue.getJobState(job)) === "unknown";
    if (thoroughly) await client.expire(key, SECONDS_KEPT);
    if ((await client.getrange(key, 0, 0)) === ORDER && !isGone) return;
    const text = await client.get(key);
    await client.del(key);
    waiting.get(job)?.resolve(text?.startsWith(REPLY) ? (JSON.parse(text.slice(1)) as Reply) : VANISHED);
    waiting.delete(job);
    if (text?.startsWith(REPLY) && placed.delete(job)) answered.add(job);
    idleAt = Infinity;
  }

  // Looking, unlike listening for events, cannot miss a result; and it notices when the server is gone.
  let idleAt = Date.now() + MILLISECONDS_BEFORE_IDLE;
  async function collect(): Promise<void> {
    for (let checkAt = 0; !isClosed; await sleep(MILLISECONDS_BETWEEN_LOOKS)) {
      const thoroughly = Date.now() > checkAt;
      if (thoroughly) checkAt = Date.now() + MILLISECONDS_BETWEEN_CHECKS;
      await Promise.all(Array.from(waiting.keys(), (job) => look(job, thoroughly)));
      if (Date.now() < idleAt) continue;
      idleAt = Infinity;
      if ((await queue.getActiveCount()) === 0) onIdle?.();
    }
  }
  const lost = (error: unknown) =>
    new InferenceError({ code: "queue-lost", message: `Redis at ${shown} stopped serving the run: ${reason(error)}` });
  let loss: unknown;
  const collecting = collect().catch((error: unknown) => {
    loss = error;
    for (const { reject } of waiting.values()) reject(error);
  });

  /** A worker that died just after its reply has left its job locked, and no other may ever come to free it. */
  async function removeAbandoned(): Promise<void> {
    const held = async () => (await queue.getRanges(["active"], 0, -1)).filter((job) => answered.has(job));
    if ((await held()).length === 0) return;
    await sleep(MILLISECONDS_BETWEEN_CHECKS);
    for (const job of await held()) await client.del(`${queue.toKey(job)}:lock`).then(() => queue.remove(job));
  }

  async function run(order: Order): Promise<unknown> {
    const jobId = randomUUID();
    placed.add(jobId);
    await client.set(keyOf(jobId), ORDER + JSON.stringify(order), "EX", SECONDS_KEPT);
    if (!isClosed) await queue.add("series", {}, { jobId, removeOnComplete: true, removeOnFail: true });
    if (loss) throw loss;
    const reply = await new Promise<Reply>((resolve, reject) => waiting.set(jobId, { resolve, reject }));
    if ("output" in reply) return reply.output;
    throw new InferenceError({ code: "worker-failed", message: `a job could not be done: ${reply.failure}` });
  }
  return {
    width: ORDERS_AT_ONCE,
    run: (order) => run(order).catch((error) => Promise.reject(error instanceof SsmError ? error : lost(error))),
    async close() {
      isClosed = true;
      const removals = Array.from(placed, (job) => [client.del(keyOf(job)), queue.remove(job)]);
      await Promise.allSettled([collecting, removeAbandoned(), ...removals.flat()]);
      await queue.close().catch(() => {});
      client.disconnect();
    },
  };
}

export interface Serving {
  readonly build: string;
  /** It must leave this thread free to renew the locks. */
  readonly pool: Pool;
  readonly concurrency: number;
  /** Ends the serving, once the jobs in hand are done. */
  readonly signal: AbortSignal;
  tell(news: string): void;
}

export async function serveQueue(url: string, { build, pool, concurrency, signal, tell }: Serving): Promise<void> {
  const { bullmq, client, shown, reason } = await connect(url, true);
  async function serve({ id = "" }: { id?: string }): Promise<void> {
    const text = await client.get(keyOf(id));
    // Its run has ended, or another worker has replied.
    if (!text?.startsWith(ORDER)) return;
    let reply: Reply;
    try {
      reply = { output: await pool.run(JSON.parse(text.slice(1)) as Order) };
    } catch (error) {
      reply = { failure: reason(error) };
      tell(`a job failed: ${reply.failure}`);
    }
    // With XX, nothing is left behind for a run that has ended meanwhile.
    await client.set(keyOf(id), REPLY + JSON.stringify(reply), "EX", SECONDS_KEPT, "XX");
  }
  const worker = new bullmq.Worker(queueOf(build), serve, {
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
  tell(`serving ${shown}, for runs of build ${build}`);
  if (!signal.aborted) await once(signal, "abort");
  await worker.close(client.status !== "ready");
  client.disconnect();
}
