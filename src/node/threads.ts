// Pools of workers, and keeping one busy. Chains and series both run on these.
import { availableParallelism } from "node:os";
import { MessageChannel } from "node:worker_threads";
import { demand, whole } from "../schema/index.js";
import { importPackage } from "./packages.js";
import { errorOf, type Order, performer, type Services, type ThreadReply } from "./service.js";

export interface Pool {
  /** How many orders at a time keep it busy. */
  readonly width: number;
  run(order: Order, onSteps?: (steps: number) => void): Promise<unknown>;
  /** Abandons whatever is still running. */
  close(): Promise<void>;
}

export interface Workers {
  /** For this thread, which does all the work if no other is to. */
  readonly services: Services;
  /** A module that exports the `threadHandler` of the same services. */
  readonly script: string | URL | undefined;
}

/** More threads than cores would gain nothing, and each takes its own memory. */
export function threadCount(threads = availableParallelism()): number {
  return Math.min(demand("threads", whole(1), threads), availableParallelism());
}

export async function localPool({ services, script }: Workers, threads: number): Promise<Pool> {
  return script === undefined || threads <= 1 ? thisThread(services) : threadPool(script, threads);
}

export function thisThread(services: Services): Pool {
  const perform = performer(services);
  let isClosed = false;
  // Timers and signals get their turn here.
  async function pause(): Promise<void> {
    await new Promise(setImmediate);
    if (isClosed) throw new Error("the pool is closed");
  }
  return {
    width: 1,
    async run(order, onSteps) {
      await pause();
      return perform(order, (steps) => {
        onSteps?.(steps);
        return pause();
      });
    },
    close: async () => void (isClosed = true),
  };
}

export async function threadPool(script: string | URL, threads: number): Promise<Pool> {
  const { Tinypool } = await importPackage<typeof import("tinypool")>("tinypool");
  const pool = new Tinypool({
    filename: String(script),
    minThreads: threads,
    maxThreads: threads,
    // The flags of this process, such as --input-type, need not suit a worker.
    execArgv: [],
    // A worker that waits on an atomic stops its event loop, and would never finish closing a port.
    useAtomics: false,
  });
  // A worker that dies also rejects its task, which is where that is reported.
  pool.on("error", () => {});
  async function replyTo(order: Order, onSteps?: (steps: number) => void): Promise<ThreadReply> {
    if (!onSteps) return pool.run({ order });
    const { port1: ours, port2: port } = new MessageChannel();
    const reported = new Promise((resolve, reject) => {
      ours.on("message", (steps: number) => void Promise.resolve(steps).then(onSteps).catch(reject));
      ours.on("close", resolve);
    });
    try {
      const [reply] = await Promise.all([pool.run({ order, port }, { transferList: [port] }), reported]);
      return reply;
    } finally {
      ours.close();
    }
  }
  return {
    // With a second order waiting, a thread need not idle while this one prepares the next.
    width: 2 * threads,
    async run(order, onSteps) {
      const reply = await replyTo(order, onSteps);
      if ("fault" in reply) throw errorOf(reply.fault);
      return reply.output;
    },
    close: () => pool.destroy(),
  };
}

/**
 * Keeps the pool busy until `startNext` has nothing more to start, and then closes it. The first failure, or the
 * signal, ends all the work.
 */
export async function drain(pool: Pool, startNext: () => Promise<void> | undefined, signal?: AbortSignal) {
  let isOver = false;
  async function lane(): Promise<void> {
    while (!isOver) {
      const running = startNext();
      if (!running) return;
      await running;
    }
  }
  let onAbort = () => {};
  try {
    signal?.throwIfAborted();
    await new Promise((resolve, reject) => {
      onAbort = () => reject(signal?.reason as Error);
      signal?.addEventListener("abort", onAbort);
      Promise.all(Array.from({ length: pool.width }, lane)).then(resolve, reject);
    });
  } finally {
    isOver = true;
    signal?.removeEventListener("abort", onAbort);
    await pool.close();
  }
}
