// Runs one job for each of many series: in batches, on any pool, with a journal. Jobs and their results are JSON text
// wherever they run, so the place cannot change a result.
import manifest from "../../../package.json" with { type: "json" };
import { InferenceError, InputError, SsmError } from "../../diagnostics/index.js";
import { errorOf, type Fault, faultOf, type Service } from "../service.js";
import { drain, localPool, type Pool, threadCount, type Workers } from "../threads.js";
import { digest, openJournal } from "./journal.js";
import { queuePool } from "./queue.js";

export interface GroupProgress {
  /** How many series are finished, and how many of those came from the journal. */
  readonly done: number;
  readonly resumed: number;
  readonly total: number;
}

export interface Placement {
  /** The most to use. By default, one for each core. It changes nothing in the result. */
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
  readonly onIdle?: () => void;
}

interface SeriesWork extends Venue {
  /** What all the series share. */
  readonly setup: unknown;
  readonly count: number;
  job(index: number): unknown;
}

type Finished<Output> = { readonly output: Output } | { readonly fault: Fault };

interface Batch {
  readonly results: string[];
  readonly milliseconds: number;
}

/** Long enough to hide the cost of sending a batch, and short enough that a stop loses little. */
const MILLISECONDS_A_BATCH = 40;
const LARGEST_BATCH = 200;

/** In the order of the jobs. If every series is refused for one reason, the fault lies elsewhere, and is thrown. */
export async function runSeries<Output>(work: SeriesWork): Promise<Finished<Output>[]> {
  const { service, count, signal } = work;
  const threads = threadCount(work.threads);
  signal?.throwIfAborted();
  if (count === 0) throw new InputError({ code: "no-rows", message: "the data has no rows" });
  const setup = toJson(work.setup);
  const setupId = digest(manifest.version, service, setup);
  const journal = work.journal === undefined ? undefined : openJournal(work.journal);

  const results = new Array<string>(count);
  let [next, done, resumed, batchSize] = [0, 0, 0, 1];
  const report = () => work.onProgress?.({ done, resumed, total: count });

  function take(size: number): { index: number; id: string; job: string }[] {
    const taken = [];
    for (; next < count && taken.length < size; next++) {
      const job = JSON.stringify(work.job(next));
      const id = journal ? digest(setupId, job) : "";
      const known = journal?.earlier.get(id);
      if (known === undefined) taken.push({ index: next, id, job });
      else [results[next], done, resumed] = [known, done + 1, resumed + 1];
    }
    return taken;
  }

  async function run(pool: Pool, taken: ReturnType<typeof take>): Promise<void> {
    const batch = (await pool.run({ service, setupId, setup, task: taken.map(({ job }) => job) })) as Batch;
    journal?.add(taken.map(({ id }, i) => [id, batch.results[i]]));
    taken.forEach(({ index }, i) => (results[index] = batch.results[i]));
    const fitting = Math.ceil((MILLISECONDS_A_BATCH * taken.length) / (batch.milliseconds || 1));
    batchSize = Math.min(fitting, 2 * taken.length, LARGEST_BATCH);
    done += taken.length;
    report();
  }

  const pool = await (work.queue === undefined
    ? localPool(work.workers, Math.min(threads, count))
    : queuePool(work.queue, work.onIdle));
  const startNext = () => {
    // The last batches shrink, so that the workers finish together.
    const taken = take(Math.min(batchSize, Math.ceil((count - next) / pool.width)));
    return taken.length > 0 ? run(pool, taken) : undefined;
  };
  await drain(pool, startNext, signal);
  if (resumed > 0) report();

  const finished = results.map((text) => fromJson(text) as Finished<Output>);
  const [first] = finished;
  if ("fault" in first && first.fault.isInput && results.every((text) => text === results[0])) {
    throw errorOf(first.fault);
  }
  return finished;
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
