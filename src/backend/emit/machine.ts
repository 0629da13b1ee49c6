// Running a compiled module: placing the series, calling the phases, and checkpointing long reverse passes.
import type { Region } from "../../autodiff/index.js";
import type { Binding, CompileOptions, Executable } from "../executable.js";
import { scalarise } from "../scalarise.js";
import { UNROLL_BUDGET } from "../unrolling.js";
import { WORD } from "./code.js";
import type { Engine, PhaseFunction } from "./engine.js";
import type { Column } from "./lowering.js";
import { Buffer, type Table } from "./memory.js";
import { cutIntoPhases, type LoopPhase, type Phased, type Port } from "./phases.js";

const TAPE_BUDGET = 320 * 2 ** 20;
/** Touching fresh memory costs more than recomputing, so a large tape is kept only once a program is run again. */
const FIRST_TAPE_BUDGET = 16 * 2 ** 20;
/** Past this many bytes, arguments and results pass through a window of rows, so that they are not held twice. */
const PASSING_BUDGET = 32 * 2 ** 20;
const WINDOW_ROWS = 1024;
/** A call does about this much work, so that the engine's optimised code takes over within a first run. */
const OPERATIONS_PER_CALL = 200_000;
/** So few numbers are copied sooner by a loop than by a call. */
const FEW_WORDS = 16;

export function compileFor(engine: Engine, program: Region, options: CompileOptions): Executable {
  const phased = cutIntoPhases(
    scalarise(program, options.unrollBudget ?? UNROLL_BUDGET),
    engine,
    options.compact ?? false,
  );
  return new Machine(engine, phased, options.tapeBudget ?? TAPE_BUDGET);
}

/** A series on the host, and its place in the module's memory. */
interface Transfer<Series> {
  readonly place: Column;
  readonly words: number;
  readonly series: Series;
}

class Machine implements Executable {
  private readonly functions: Record<string, PhaseFunction>;
  private readonly fixedBytes: number;
  private words: Float64Array = new Float64Array(0);
  private rows = -1;
  private runs = 0;
  /** Each table's byte address, for the current number of rows. */
  private readonly places = new Map<Table, number>();
  /** For loops whose tape does not fit: how many rows of it are held at a time. */
  private readonly stretches = new Map<LoopPhase, number>();
  private readonly checkpoints = new Map<LoopPhase, Float64Array[]>();
  /** The tables of which only a window is held, and what the current run passes through them. */
  private windows = new Set<Table>();
  private entering: Transfer<ArrayLike<number>>[] = [];
  private leaving: Transfer<Float64Array>[] = [];

  constructor(
    engine: Engine,
    private readonly phased: Phased,
    private readonly tapeBudget: number,
  ) {
    const { plan, module, memory } = phased.emitter;
    this.fixedBytes = plan.layOut();
    this.reserve(this.fixedBytes);
    for (const { buffer, data } of plan.constants.values()) this.words.set(data, buffer.offset / WORD);
    this.functions = engine.instantiate(module, memory);
  }

  run(args: readonly ArrayLike<number>[], rows: number): Float64Array[] {
    const { inputs, outputs } = this.phased;
    const budget = this.runs++ === 0 ? Math.min(this.tapeBudget, FIRST_TAPE_BUDGET) : this.tapeBudget;
    if (rows !== this.rows || this.runs === 2) this.placeTables(rows, budget);
    for (let i = 0; i < inputs.length; i++) {
      if (inputs[i].isRead && !this.inWindow(inputs[i])) this.write(inputs[i], args[i]);
    }
    if (this.windows.size > 0) return this.runThroughWindows(args);
    this.runPhases();
    return outputs.map((port) => this.read(port));
  }

  private runThroughWindows(args: readonly ArrayLike<number>[]): Float64Array[] {
    const {
      phased: { inputs, outputs },
      rows,
    } = this;
    const passed = outputs.map((port) => (this.inWindow(port) ? new Float64Array(rows * port.words) : undefined));
    this.entering = inputs.flatMap((port, i) =>
      port.isRead && this.inWindow(port) ? [{ ...port, series: args[i] }] : [],
    );
    this.leaving = outputs.flatMap((port, i) =>
      this.inWindow(port) && passed[i] ? [{ ...port, series: passed[i] }] : [],
    );
    this.runPhases();
    [this.entering, this.leaving] = [[], []];
    return outputs.map((port, i) => passed[i] ?? this.read(port));
  }

  private runPhases(): void {
    for (const phase of this.phased.phases) {
      if (phase.kind === "straight") this.functions[phase.name]();
      else if (this.stretches.has(phase)) this.runWithCheckpoints(phase);
      else if (phase.source && this.stretches.has(phase.source)) this.runFromCheckpoints(phase, phase.source);
      else this.runRows(phase, 0, this.rows);
    }
  }

  bind(): Binding {
    const { inputs, phases, outputs } = this.phased;
    if (phases.length !== 1) throw new Error("a program that loops over rows cannot be bound");
    const view = (port: Port) => this.words.subarray(this.firstWord(port), this.firstWord(port) + port.words);
    return { inputs: inputs.map(view), outputs: outputs.map(view), call: this.functions[phases[0].name] };
  }

  private inWindow(port: Port): port is Port & { place: Column } {
    return !(port.place instanceof Buffer) && this.windows.has(port.place.table);
  }

  private reserve(bytes: number, outside = 0): void {
    const { memory } = this.phased.emitter;
    memory.reserve(bytes, outside);
    this.words = memory.words;
  }

  private placeTables(rows: number, tapeBudget: number): void {
    const { plan, memory, rows: rowCount } = this.phased.emitter;
    const heights = new Map<Table, number>();
    this.rows = -1;
    this.stretches.clear();
    for (const phase of this.phased.phases) {
      if (phase.kind === "straight" || !phase.tape || phase.tape.width * WORD * rows <= tapeBudget) continue;
      // The longest stretch that fits leaves the fewest rows to repeat. Below the square root, checkpoints would outgrow it.
      const balanced = Math.ceil(Math.sqrt((rows * phase.state.words) / phase.tape.width));
      const stretch = Math.max(1, balanced, Math.floor(tapeBudget / (phase.tape.width * WORD)));
      this.stretches.set(phase, stretch);
      heights.set(phase.tape, stretch);
    }
    const passing = new Set(this.phased.phases.flatMap((phase) => (phase.kind === "loop" ? phase.passing : [])));
    const passingBytes = [...passing].reduce((bytes, { width }) => bytes + width * WORD * rows, 0);
    const isLong = rows > WINDOW_ROWS && passingBytes > Math.min(PASSING_BUDGET, this.tapeBudget);
    this.windows = isLong ? passing : new Set();
    for (const table of this.windows) heights.set(table, WINDOW_ROWS);

    let end = this.fixedBytes;
    for (const table of plan.tables) {
      this.places.set(table, end);
      end += plan.bytesFor(table.width * (heights.get(table) ?? rows));
    }
    this.reserve(end, isLong ? passingBytes * (1 - WINDOW_ROWS / rows) : 0);
    for (const table of plan.tables) this.point(table, 0);
    memory.setInteger(rowCount.offset, rows);
    this.rows = rows;
  }

  /** Makes `row` the one at the start of the table's place. Addresses wrap, so row 0 may lie before memory begins. */
  private point(table: Table, row: number): void {
    this.phased.emitter.memory.setInteger(
      table.pointer.offset,
      (this.places.get(table) ?? 0) - row * table.width * WORD,
    );
  }

  private firstWord({ place }: Pick<Port, "place">): number {
    return place instanceof Buffer ? place.offset / WORD : (this.places.get(place.table) ?? 0) / WORD + place.offset;
  }

  private write(port: Port, numbers: ArrayLike<number>): void {
    const first = this.firstWord(port);
    if (numbers.length > FEW_WORDS) this.words.set(numbers, first);
    else for (let i = 0; i < numbers.length; i++) this.words[first + i] = numbers[i];
  }

  private read(port: Port): Float64Array {
    const { place, words } = port;
    if (place instanceof Buffer) {
      const first = this.firstWord(port);
      if (words > FEW_WORDS) return this.words.slice(first, first + words);
      const numbers = new Float64Array(words);
      for (let i = 0; i < words; i++) numbers[i] = this.words[first + i];
      return numbers;
    }
    const series = new Float64Array(this.rows * words);
    this.copyOut({ place, words, series }, 0, this.rows);
    return series;
  }

  /** Copies the rows that start the table's place to the series' rows from `start` up to `end`. */
  private copyOut(transfer: Transfer<Float64Array>, start: number, end: number): void {
    const { place, words, series } = transfer;
    for (let row = start, at = this.firstWord(transfer); row < end; row++, at += place.table.width) {
      for (let i = 0; i < words; i++) series[row * words + i] = this.words[at + i];
    }
  }

  /** The other way. An argument has a table to itself. */
  private copyIn(transfer: Transfer<ArrayLike<number>>, start: number, end: number): void {
    const { words, series } = transfer;
    const shift = this.firstWord(transfer) - start * words;
    for (let i = start * words; i < end * words; i++) this.words[shift + i] = series[i];
  }

  /** Visits the rows from `start` up to `end`, in the loop's own direction. */
  private runRows(phase: LoopPhase, start: number, end: number): void {
    if (this.windows.size === 0) {
      this.runInPlace(phase, start, end);
      return;
    }
    const isOwn = ({ place }: Transfer<unknown>) => phase.passing.includes(place.table);
    const [entering, leaving] = [this.entering.filter(isOwn), this.leaving.filter(isOwn)];
    for (let done = 0; done < end - start; done += WINDOW_ROWS) {
      const count = Math.min(WINDOW_ROWS, end - start - done);
      const first = phase.reverse ? end - done - count : start + done;
      for (const table of phase.passing) this.point(table, first);
      for (const transfer of entering) this.copyIn(transfer, first, first + count);
      this.runInPlace(phase, first, first + count);
      for (const transfer of leaving) this.copyOut(transfer, first, first + count);
    }
  }

  private runInPlace({ name, reverse, operationsPerRow }: LoopPhase, start: number, end: number): void {
    const chunk = Math.ceil(OPERATIONS_PER_CALL / operationsPerRow);
    for (let done = 0; done < end - start; done += chunk) {
      this.functions[name](reverse ? end - 1 - done : start + done, Math.min(chunk, end - start - done));
    }
  }

  /** The stretches of rows in the order that the loop visits them. The last is a whole one. */
  private stretchesOf(phase: LoopPhase): [number, number][] {
    const { rows } = this;
    const length = this.stretches.get(phase) ?? rows;
    const bounds: [number, number][] = [];
    for (let done = 0; done < rows; done += length) {
      const reach = Math.min(done + length, rows);
      bounds.push(phase.reverse ? [done, reach] : [rows - reach, rows - done]);
    }
    return bounds.reverse();
  }

  private stateOf({ state }: LoopPhase): Float64Array {
    return this.words.subarray(state.offset / WORD, state.offset / WORD + state.words);
  }

  private runStretch(phase: LoopPhase, [start, end]: [number, number]): void {
    if (phase.tape) this.point(phase.tape, start);
    this.runRows(phase, start, end);
  }

  private runWithCheckpoints(phase: LoopPhase): void {
    const states = this.stretchesOf(phase).map((stretch) => {
      const state = this.stateOf(phase).slice();
      this.runStretch(phase, stretch);
      return state;
    });
    this.checkpoints.set(phase, states);
  }

  private runFromCheckpoints(phase: LoopPhase, source: LoopPhase): void {
    const states = this.checkpoints.get(source) ?? [];
    const state = this.stateOf(source);
    // The source's last carries are its results, which later code still reads.
    const last = state.slice();
    for (const [i, stretch] of [...this.stretchesOf(source).entries()].reverse()) {
      // The last stretch is still on the tape.
      if (i < states.length - 1) {
        state.set(states[i]);
        this.runStretch(source, stretch);
        state.set(last);
      }
      this.runRows(phase, ...stretch);
    }
    this.checkpoints.delete(source);
  }
}
