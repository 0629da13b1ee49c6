import { counted, InputError } from "../../diagnostics/index.js";
import { buildOf } from "../../node/groups/build.js";
import { serveQueue } from "../../node/groups/queue.js";
import { thisThread, threadCount, threadPool } from "../../node/threads.js";
import { option } from "../../schema/index.js";
import type { Command, Tool } from "../../commands/command.js";
import { servicesOf } from "../groups/index.js";
import { catchStops } from "../interrupt.js";
import { FLAGS } from "../../commands/options.js";

export function workerTool(commands: readonly Command[]): Tool {
  return {
    name: "worker",
    summary: "run the series that other commands hand to a queue, until stopped",
    operands: [],
    options: {
      queue: option(FLAGS.queue, "the Redis server to take jobs from, as redis://HOST:PORT"),
      threads: FLAGS.threads,
    },
    examples: ["ssm worker --queue redis://localhost:6379"],
    async run(_, { queue, threads }, io) {
      if (queue === undefined) throw new InputError({ code: "usage", message: "a worker needs --queue URL" });
      const concurrency = threadCount(threads);
      const script = io.workerScript;
      const pool = script === undefined ? thisThread(servicesOf(commands)) : await threadPool(script, concurrency);
      const tell = (news: string) => io.stderr(`note: ${news}\n`);

      const { signal, release } = catchStops();
      signal.addEventListener("abort", () =>
        tell(`finishing up to ${counted(concurrency, "job")} in hand; stop again to leave that to other workers`),
      );
      try {
        await serveQueue(queue, { build: buildOf(script), pool, concurrency, signal, tell });
      } finally {
        release();
        await pool.close();
      }
    },
  };
}
