// The integrals of a joint fit, on all cores. The search is synchronous, so its threads meet in shared memory. Each series
// has its own place there, and they are added up in order, so that the threads change nothing in the result.
import { setTimeout } from "node:timers/promises";
import { FIT } from "../../api/calls/fit.js";
import { alone, isJoint, type JointCall, type Search } from "../../api/groups/joint.js";
import {
  type Crew,
  describeJob,
  jobsOf,
  type PortableJoint,
  portableJoint,
  type SharedJob,
} from "../../api/portable/joint.js";
import { Pooled } from "../../api/shell.js";
import { threadCount, threadPool } from "../threads.js";

/** Places among the counters. */
const [STARTED, WAITING, FINISHED, FAILED, DESCRIBED] = [0, 1, 2, 3, 4];
const DESCRIPTION_BYTES = 65_536;
const SERIES_A_BATCH = 8;

interface Board {
  readonly counters: Int32Array;
  readonly description: Uint8Array;
  /** The parameters, end to end. */
  readonly values: Float64Array;
  readonly table: Float64Array;
}

/** Does batches until none is waiting. What the board says of the job holds only while a batch is in hand. */
function work({ counters, table }: Board, posted: () => { job: SharedJob; values: readonly Float64Array[] }): void {
  for (let waiting; (waiting = Atomics.load(counters, WAITING)) > 0;) {
    if (Atomics.compareExchange(counters, WAITING, waiting, waiting - 1) !== waiting) continue;
    try {
      const { job, values } = posted();
      const first = (waiting - 1) * SERIES_A_BATCH;
      job.fill(table, values, first, Math.min(first + SERIES_A_BATCH, job.problem.parts.length));
    } catch {
      // The thread of the search does it all again, and so meets the error itself.
      Atomics.store(counters, FAILED, 1);
    }
    Atomics.add(counters, FINISHED, 1);
    Atomics.notify(counters, FINISHED);
  }
}

export function serveCrew(portable: PortableJoint) {
  return async (board: Board) => {
    const { counters } = board;
    Atomics.add(counters, STARTED, 1);
    const jobFor = jobsOf(portable);
    let known: { description: string; job: SharedJob } | undefined;
    function posted() {
      const description = new TextDecoder().decode(board.description.slice(0, counters[DESCRIBED]));
      if (known?.description !== description) known = { description, job: jobFor(description) };
      let used = 0;
      const values = known.job.sizes.map((size) => board.values.slice(used, (used += size)));
      return { job: known.job, values };
    }
    // It ends with its pool.
    for (;;) {
      Atomics.wait(counters, WAITING, 0);
      work(board, posted);
    }
  };
}

function crewOn(board: Board): Crew {
  const { counters, table } = board;
  let isBusy = false;
  return {
    fill(job, values) {
      const description = describeJob(job);
      const { read, written } = new TextEncoder().encodeInto(description, board.description);
      // A round that Ctrl-C has cut short may still be under way.
      if (isBusy || read < description.length) return undefined;
      isBusy = true;
      board.values.set(values.flatMap((value) => [...value]));
      const { length } = job.problem.parts;
      const batches = Math.ceil(length / SERIES_A_BATCH);
      counters.set([0, 0, written], FINISHED);
      Atomics.store(counters, WAITING, batches);
      Atomics.notify(counters, WAITING);
      work(board, () => ({ job, values }));
      for (let done; (done = Atomics.load(counters, FINISHED)) < batches;) Atomics.wait(counters, FINISHED, done);
      isBusy = false;
      return counters[FAILED] ? undefined : table.subarray(0, length * job.width);
    },
  };
}

export interface Threads {
  readonly script: string | URL | undefined;
  readonly threads?: number;
}

/** A fit to fewer series is over before another thread would be ready. */
const FEWEST_SHARED = 100;

/** Fits run on every core, where that pays. */
export function sharedAmong({ script, threads }: Threads): Search {
  return (call, run) => {
    const helpers = threadCount(threads) - 1;
    const pays = call.declared.name === FIT.name && isJoint(call.model) && call.data.sets.length >= FEWEST_SHARED;
    return script !== undefined && helpers > 0 && pays ? withCrew({ script, helpers }, call, run) : alone(call, run);
  };
}

/** Runs `search` on the same data, with so many further threads to help. Each joins in once it has read the series. */
async function withCrew<Found>(
  { script, helpers }: { script: string | URL; helpers: number },
  { declared, model, data, options }: JointCall,
  search: (data: Pooled) => Found | Promise<Found>,
): Promise<Found> {
  const { portable, elements, width } = portableJoint(declared, model, data, options);
  const numbers = (count: number) => new Float64Array(new SharedArrayBuffer(8 * count));
  const board: Board = {
    counters: new Int32Array(new SharedArrayBuffer(4 * (DESCRIBED + 1))),
    description: new Uint8Array(new SharedArrayBuffer(DESCRIPTION_BYTES)),
    values: numbers(elements),
    table: numbers(data.sets.length * width),
  };
  const pool = await threadPool(script, helpers);
  try {
    // Any fault in the data is for the search to report, and it needs none of the helpers.
    let ended = 0;
    const order = { service: "crew", setupId: "crew", setup: portable, task: board };
    for (let i = 0; i < helpers; i++) pool.run(order).catch(() => ended++);
    // The pool hands out its orders only while this thread is free.
    while (Atomics.load(board.counters, STARTED) + ended < helpers) await setTimeout(2);
    return await search(new Pooled(data.sets, crewOn(board)));
  } finally {
    await pool.close();
  }
}
