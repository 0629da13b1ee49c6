// Runs one job for each of many series: in batches, on any pool, with a journal. Jobs and their results are JSON text
// wherever they run, so the place cannot change a result.
import manifest from "../../../package.json" with { type: "json" };
import { InferenceError, noRows, SsmError } from "../../diagnostics/index.js";
import { errorOf, type Fault, faultOf, type Service } from "../service.js";
import { localPool, type Pool, threadCount, type Workers } from "../threads.js";
import { buildOf } from "./build.js";
import { digest, openJournal } from "./journal.js";
import { queuePool } from "./queue.js";

export interface GroupProgress {
  /** How many series are finished, and how many of those came from the journal. */
  readonly done: number;
  readonly resumed: number;
  readonly total: number;
}

export interface Placement {
  /** The most to use. There is never more than one for each core, which is the default. It changes nothing in the result. */
  readonly threads?: number;
  /** The URL of a Redis server. The series are then left to the `ssm worker` processes that serve it. */
  readonly queue?: string;
  /** A file that keeps each result as it comes. Given again, it spares the series that are unchanged. */
  readonly journal?: string;
  /** Stops the work, and rejects with its reason. */
  readonly signal?: AbortSignal;
  readonly onProgress?: (progress: GroupProgress) => void;
}

export interface Venue extends Placement {
  readonly workers: Workers;
  /** One that `seriesService` made. */
  readonly service: string;
  /** Called once if nothing serves the queue. */
  readonly onIdle?: (build: string) => void;
}

interface SeriesWork extends Venue {
  /** What all the series share. */
  readonly setup: unknown;
  readonly count: number;
  /** How many series may be in hand at once, for the size of their results. */
  readonly mostAtOnce: number;
  job(index: number): unknown;
  /** Adds to a result's text what its job was not told. */
  amend(index: number, result: string): string;
}

type Finished<Output> = { readonly output: Output } | { readonly fault: Fault };

interface Batch {
  readonly results: string[];
  readonly milliseconds: number;
}

/** Long enough to hide the cost of sending a batch, and short enough that a stop loses little. */
const MILLISECONDS_A_BATCH = 40;
const LARGEST_BATCH = 200;

/** No more series are begun while results of this length wait for an earlier one, or for their reader. */
const MOST_CHARACTERS_WAITING = 32_000_000;

/** In the order of the jobs. If every series is refused for one reason, the fault lies elsewhere, and is thrown. */
export async function* runSeries<Output>(work: SeriesWork): AsyncGenerator<[index: number, Finished<Output>][]> {
  let common: string | undefined;
  let isCommon = true;
  for await (const results of inOrder(work)) {
    yield results.map(([index, text]) => {
      const finished = fromJson(text) as Finished<Output>;
      isCommon &&= "fault" in finished && finished.fault.isInput && (common ??= text) === text;
      return [index, finished];
    });
  }
  if (isCommon) throw errorOf((fromJson(common as string) as { fault: Fault }).fault);
}

async function* inOrder(work: SeriesWork): AsyncGenerator<[index: number, result: string][]> {
  const { service, count, signal, queue } = work;
  const threads = Math.min(threadCount(work.threads), count, work.mostAtOnce);
  signal?.throwIfAborted();
  if (count === 0) throw noRows();
  const setup = toJson(work.setup);
  const build = (queue ?? work.journal) === undefined ? "" : buildOf(work.workers.script);
  const setupId = digest(build, service, setup);

  const ready = new Map<number, string>();
  let [next, given, done, resumed, running, waiting, batchSize] = [0, 0, 0, 0, 0, 0, 1];
  let ending: { readonly reason?: unknown } | undefined;
  let wake = () => {};
  function end(reason?: unknown): void {
    ending ??= { reason };
    wake();
  }
  function keep(index: number, result: string): void {
    ready.set(index, result);
    waiting += result.length;
    done++;
  }
  const report = () => work.onProgress?.({ done, resumed, total: count });
  const mayBegin = () => !ending && next < count && waiting < MOST_CHARACTERS_WAITING;

  function take(size: number): { index: number; id: string; job: string }[] {
    const taken = [];
    for (; mayBegin() && taken.length < size; next++) {
      const job = JSON.stringify(work.job(next));
      const id = journal ? digest(setupId, job) : "";
      const known = journal?.earlier(id);
      if (known === undefined) taken.push({ index: next, id, job });
      else {
        keep(next, known);
        resumed++;
      }
    }
    return taken;
  }

  async function run(pool: Pool, taken: ReturnType<typeof take>): Promise<void> {
    running++;
    const batch = (await pool.run({ service, setupId, setup, task: taken.map(({ job }) => job) })) as Batch;
    if (ending) return;
    running--;
    journal?.add(taken.map(({ id }, i) => [id, batch.results[i]]));
    taken.forEach(({ index }, i) => keep(index, batch.results[i]));
    const fitting = Math.ceil((MILLISECONDS_A_BATCH * taken.length) / (batch.milliseconds || 1));
    batchSize = Math.min(fitting, 2 * taken.length, LARGEST_BATCH);
    report();
    fill(pool);
    wake();
  }

  function fill(pool: Pool): void {
    const width = Math.min(pool.width, work.mostAtOnce);
    while (running < width && mayBegin()) {
      // The last batches shrink, so that the workers finish together.
      const taken = take(Math.min(batchSize, Math.ceil(Math.min(count - next, work.mostAtOnce) / width)));
      if (taken.length > 0) run(pool, taken).catch(end);
    }
  }

  const journal = work.journal === undefined ? undefined : openJournal(work.journal);
  const onAbort = () => end(signal?.reason);
  signal?.addEventListener("abort", onAbort);
  let pool: Pool | undefined;
  try {
    pool = await (queue === undefined
      ? localPool(work.workers, threads)
      : queuePool(queue, build, () => work.onIdle?.(build)));
    while (given < count) {
      fill(pool);
      while (!ending && !ready.has(given)) await new Promise<void>((resolve) => (wake = resolve));
      if (ending) throw ending.reason;
      const results: [number, string][] = [];
      for (let result; (result = ready.get(given)) !== undefined; ready.delete(given++)) {
        results.push([given, work.amend(given, result)]);
        waiting -= result.length;
      }
      yield results;
    }
    if (resumed > 0) report();
  } finally {
    end();
    signal?.removeEventListener("abort", onAbort);
    journal?.close();
    await pool?.close();
  }
}

/** The workers' side of `runSeries`. A series that fails leaves the others to go on. */
export function seriesService<Setup, Job>(setUp: (setup: Setup) => (job: Job) => unknown): Service {
  return (setup: string) => {
    const perform = setUp(fromJson(setup) as Setup);
    async function finish(job: string): Promise<string> {
      try {
        return toJson({ output: await perform(JSON.parse(job) as Job) });
      } catch (error) {
        const message = `internal error: ${String(error)}; this is a bug in ssm ${manifest.version}`;
        const fault = faultOf(error instanceof SsmError ? error : new InferenceError({ code: "internal", message }));
        return toJson({ fault });
      }
    }
    return async (jobs: readonly string[]): Promise<Batch> => {
      const start = performance.now();
      const results = [];
      for (const job of jobs) results.push(await finish(job));
      return { results, milliseconds: performance.now() - start };
    };
  };
}

/** No model can declare this name. */
const NUMBER = "#number";

/** JSON that keeps the numbers which JSON lacks, such as a log-likelihood of −∞, and takes typed arrays for arrays. */
function toJson(value: unknown): string {
  return JSON.stringify(value, (_, one: unknown) => {
    if (typeof one !== "number") return ArrayBuffer.isView(one) ? Array.from(one as Float64Array) : one;
    if (Object.is(one, -0)) return { [NUMBER]: "-0" };
    return Number.isFinite(one) ? one : { [NUMBER]: String(one) };
  });
}

function fromJson(text: string): unknown {
  if (!text.includes(NUMBER)) return JSON.parse(text);
  return JSON.parse(text, (_, one: Record<string, unknown> | null) =>
    typeof one?.[NUMBER] === "string" ? Number(one[NUMBER]) : one,
  );
}
