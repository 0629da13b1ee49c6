// What an exported filter runs. The text of these functions is copied into it, so they use nothing from outside themselves.
import type { Layout, StandalonePort } from "../../backend/index.js";
import type { trackWatch, widening, WideningRule } from "../../inference/index.js";

export type Runner = (args: readonly ArrayLike<number>[], rows?: number) => Float64Array[];

/** `code` is a compiled module, or its bytes in Base64. */
export async function load(
  code: WebAssembly.Module | string,
  layout: Layout,
  hosts: readonly unknown[],
): Promise<Runner> {
  const module =
    typeof code === "string"
      ? await WebAssembly.compile(Uint8Array.from(atob(code), (character) => character.charCodeAt(0)))
      : code;
  const memory = new WebAssembly.Memory({ initial: Math.ceil(layout.words / 8192) });
  const host = Object.fromEntries([...hosts.entries(), ["memory", memory]]) as WebAssembly.ModuleImports;
  const functions = (await WebAssembly.instantiate(module, { host })).exports;
  for (const [offset, numbers] of layout.constants) new Float64Array(memory.buffer).set(numbers, offset);
  return (args, rows = 0) => {
    let end = layout.words;
    const starts = layout.tables.map(([, width]) => (end += width * rows) - width * rows);
    const missing = Math.ceil(end / 8192) - memory.buffer.byteLength / 65_536;
    if (missing > 0) memory.grow(missing);
    const [words, addresses] = [new Float64Array(memory.buffer), new Int32Array(memory.buffer)];
    layout.tables.forEach(([pointer], i) => (addresses[pointer / 4] = 8 * starts[i]));
    addresses[layout.rowsAddress / 4] = rows;
    const count = ([, size, table]: StandalonePort) => (table === undefined ? size : size * rows);
    const place = ([offset, size, table]: StandalonePort, i: number) =>
      table === undefined
        ? offset + i
        : starts[table] + Math.floor(i / size) * layout.tables[table][1] + offset + (i % size);
    layout.inputs.forEach((port, at) => {
      if (port) for (let i = 0; i < count(port); i++) words[place(port, i)] = args[at][i];
    });
    for (const [name, reverse] of layout.phases) (functions[name] as CallableFunction)(reverse ? rows - 1 : 0, rows);
    return layout.outputs.map((port) => new Float64Array(count(port)).map((_, i) => words[place(port, i)]));
  };
}

/** A recorded series, and where its lags and its flags lie in a packed row. */
export interface Slot {
  /** One for each element, or one for a list of them all. */
  readonly keys: readonly string[];
  readonly isList: boolean;
  readonly start: number;
  readonly newest: number;
  readonly size: number;
  readonly flags: number;
  readonly role: "observed" | "input" | "time" | "elapsed";
  readonly mayLack: boolean;
  readonly range: "number" | "whole number" | "number above 0";
}

export interface Description {
  readonly method: string;
  readonly level: number;
  readonly params: object;
  readonly width: number;
  /** How much of a packed row its values take. Then come the flags, and last `t`. */
  readonly values: number;
  readonly slots: readonly Slot[];
  readonly skipped: number;
  readonly lookAhead: number;
  readonly mostSteps: number;
  readonly origin: number;
  readonly hasLikelihood: boolean;
  /** At how many values of the parameters it runs: the estimate, and then those that stand for its error. */
  readonly points: number;
  readonly observed: readonly (readonly [name: string, shape: readonly number[], rule: WideningRule])[];
  readonly states: Description["observed"];
}

export type Programs = Record<"start" | "step" | "remainder" | "summary", Runner> & { forecast?: Runner };
interface Run {
  readonly point: number[];
  readonly scales: Float64Array;
  readonly belief: Float64Array;
  readonly total: number;
}
type Row = Readonly<Record<string, unknown>>;

/** For a default that may lose track. As a stream does, it judges blocks of so many rows. */
export function trackGuard(watcher: typeof trackWatch, blockRows: number) {
  let [watch, rows, cells] = [watcher(), 0, 0];
  let lost: string | undefined;
  return {
    add(flags: Float64Array, [bent, squaredError]: Float64Array[]): void {
      watch.add(bent, squaredError);
      for (const flag of flags) cells += flag;
      if (++rows < blockRows) return;
      lost ??= watch.whyLost(cells);
      [watch, rows, cells] = [watcher(), 0, 0];
    },
    refuseLost(): void {
      const why = lost ?? watch.whyLost(cells);
      if (why) throw new Error(`${why}: start it again, or name the method when exporting to have its numbers`);
    },
  };
}

export function open(
  about: Description,
  programs: Programs,
  widen?: typeof widening,
  guard?: ReturnType<typeof trackGuard>,
) {
  const { slots, width, values } = about;
  const readsTime = slots.some(({ role }) => role === "time" || role === "elapsed");
  let last = { packed: new Float64Array(width).fill(1), rows: 0, time: about.origin };
  /** Absent until a row has been filtered. A point at which the model has become undefined is dropped. */
  let runs: Run[] | undefined;

  function cellsOf({ keys, isList, size, mayLack, range }: Slot, row: Row, where: string): number[] {
    return keys.flatMap((key) => {
      if (!Object.hasOwn(row, key)) throw new Error(`${where} has no '${key}'${mayLack ? "; a gap is null" : ""}`);
      const cells = isList ? Array.from((row[key] ?? { length: size }) as ArrayLike<unknown>) : [row[key]];
      if (isList && cells.length !== size) throw new Error(`in ${where}, '${key}' must be a list of ${size} numbers`);
      return cells.map((given) => {
        const cell = (given ?? Number.NaN) as number;
        const isInRange = range === "number" || (range === "whole number" ? cell % 1 === 0 : cell > 0);
        if (Number.isNaN(cell) ? mayLack : Number.isFinite(cell) && isInRange) return cell;
        throw new Error(`in ${where}, '${key}' must be a ${range}${mayLack ? " or null" : ""}`);
      });
    });
  }

  /** The packed row that follows `before`. A gap keeps the value before it, and has the flag 0. */
  function follow(before: typeof last, row: Row, isFuture: boolean): typeof last {
    const rows = before.rows + 1;
    const where = `row ${rows}`;
    if (typeof row !== "object" || row === null) throw new Error(`${where} must be an object of values by column`);
    const time = (readsTime ? row.time : rows) as number;
    if (readsTime && (!Number.isFinite(time) || time < before.time))
      throw new Error(`in ${where}, 'time' must be a number, and not earlier than the time before`);
    const packed = before.packed.slice();
    for (const slot of slots) {
      const { role, start, newest, size, flags } = slot;
      packed.copyWithin(start, start + size, newest + size);
      if (isFuture && role === "observed") continue;
      const cells = role === "time" ? [time] : role === "elapsed" ? [time - before.time] : cellsOf(slot, row, where);
      cells.forEach((cell, i) => {
        if (!Number.isNaN(cell)) packed[newest + i] = cell;
        if (flags >= 0) packed[flags + i] = Number(!Number.isNaN(cell));
      });
    }
    packed[width - 1] = rows;
    return { packed, rows, time };
  }

  function begin(packed: Float64Array): Run[] {
    const ahead = new Float64Array(about.lookAhead * width);
    for (let row = 0; row < about.lookAhead; row++) {
      ahead.set(packed, row * width);
      ahead.fill(1, row * width + values, (row + 1) * width - 1);
      ahead[(row + 1) * width - 1] += row;
    }
    return Array.from({ length: about.points }, (_, i) => [i]).flatMap((point) => {
      const [[isStable], scales, belief] = programs.start([point, packed, ahead], about.lookAhead);
      if (isStable) return [{ point, scales, belief, total: 0 }];
      if (point[0] > 0) return [];
      throw new Error("the states that start as stationary are not stable at these parameters");
    });
  }

  function nest(cells: (number | null)[], [length, ...inner]: readonly number[]): unknown {
    if (length === undefined) return cells[0];
    const size = cells.length / length;
    return Array.from({ length }, (_, i) => nest(cells.slice(i * size, (i + 1) * size), inner));
  }

  /** `parts` has four for each series. A deviation below 0 marks one that does not exist. */
  function summaries(series: Description["states"], parts: Float64Array[] | undefined, rows: number[]) {
    const entries = series.map(([name, shape], at) => {
      const size = [...rows, ...shape].reduce((a, b) => a * b, 1);
      const named = ["mean", "sd", "lower", "upper"].map((part, p) => {
        const cells = Array.from({ length: size }, (_, i) => {
          const cell = parts?.[4 * at + p][i] ?? Number.NaN;
          if (parts && part === "sd" && Number.isNaN(cell)) throw new Error(`the estimate of '${name}' is undefined`);
          return Number.isFinite(cell) && !(part === "sd" && cell < 0) ? cell : null;
        });
        return [part, nest(cells, [...rows, ...shape])] as const;
      });
      return [name, Object.fromEntries(named)] as const;
    });
    return Object.fromEntries(entries);
  }

  function read(program: Runner, { point, scales, belief }: Run, ahead: Float64Array[] = [], steps = 0) {
    guard?.refuseLost();
    return program([point, scales, last.packed, belief, ...ahead], steps);
  }

  /** The four parts of each series from the first run, widened by those from the others. */
  function widened(series: Description["states"], [own, ...others]: Float64Array[][]): Float64Array[] {
    if (!widen) return own;
    return series.flatMap(([, , rule], at) => {
      const cellsOf = (parts: Float64Array[]) => {
        const [mean, sd, lower, upper] = parts.slice(4 * at);
        return { mean, sd, lower, upper };
      };
      const wide = widen(cellsOf(own), rule);
      for (const other of others) wide.add(cellsOf(other));
      const { mean, sd, lower, upper } = wide.result();
      return [mean, sd, lower, upper];
    });
  }

  return {
    method: about.method,
    level: about.level,
    params: about.params,
    get rows() {
      return last.rows;
    },
    get loglik() {
      return about.hasLikelihood ? (runs ? runs[0].total + read(programs.remainder, runs[0])[0][0] : 0) : null;
    },
    push(row: Row): void {
      const next = follow(last, row, false);
      if (next.rows > about.skipped) {
        const moves = [Number(runs !== undefined)];
        runs = (runs ?? begin(next.packed)).flatMap(({ point, scales, belief: prior, total }) => {
          const [[term], belief, ...monitors] = programs.step([point, scales, next.packed, prior, moves]);
          if (term > -Infinity && !belief.includes(Number.NaN)) {
            if (point[0] === 0) guard?.add(next.packed.subarray(values, -1), monitors);
            return [{ point, scales, belief, total: total + term }];
          }
          if (point[0] > 0) return [];
          if (term === -Infinity) throw new Error(`row ${next.rows} is impossible under the model at these parameters`);
          throw new Error(`at row ${next.rows}, '${about.method}' gave an undefined result`);
        });
      }
      last = next;
    },
    states: () =>
      summaries(
        about.states,
        runs &&
          widened(
            about.states,
            runs.map((run) => read(programs.summary, run)),
          ),
        [],
      ),
    forecast({ future, steps = future?.length ?? 0 }: { steps?: number; future?: readonly Row[] } = {}) {
      const { forecast } = programs;
      if (!forecast) throw new Error("this model's forecast is simulated, which an exported filter cannot do");
      if (!runs) throw new Error("a forecast needs a row to start from, besides those that the lags use up");
      if (!Number.isInteger(steps) || steps < 1 || steps > about.mostSteps)
        throw new Error(`'steps' must be a whole number from 1 to ${about.mostSteps}`);
      if (slots.some(({ role }) => role !== "observed") && !(future && future.length >= steps))
        throw new Error("the model reads inputs or the time, so 'future' must be a list with a row for each step");
      const packed = new Float64Array(steps * (values + 1));
      let row = last;
      const time = Array.from({ length: steps }, (_, step) => {
        row = follow(row, future?.[step] ?? {}, true);
        packed.set([...row.packed.subarray(0, values), row.rows], step * (values + 1));
        return row.time;
      });
      const each = runs.map((run) => read(forecast, run, [packed, packed], steps));
      const parts = widened([...about.observed, ...about.states], each);
      const states = summaries(about.states, parts.splice(4 * about.observed.length), [steps]);
      return { time, observed: summaries(about.observed, parts, [steps]), states };
    },
  };
}
