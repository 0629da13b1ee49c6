// Cutting a program into functions that the host calls in turn. Each outermost loop over rows is one, and takes a
// stretch of rows: engines optimise a function only between calls, and stretches can be replayed from checkpoints.
import * as ad from "../../autodiff/index.js";
import { isCall, type Node, type Region, type ScanAttrs, type Value } from "../../autodiff/index.js";
import { isOnlyScanned, liveNodes, liveValues, regionsOf, wordsOf } from "../liveness.js";
import { operations } from "../unrolling.js";
import { F64, f64, I32, WORD } from "./code.js";
import { emitLoop, liveCarries, type Slot } from "./control.js";
import { Emitter } from "./emitter.js";
import type { Engine } from "./engine.js";
import { denseView } from "./lazy.js";
import { type Column, Lowering } from "./lowering.js";
import { Buffer, type Table } from "./memory.js";

export interface StraightPhase {
  readonly kind: "straight";
  readonly name: string;
}

/** Its function takes the first row to visit and how many to visit. */
export interface LoopPhase {
  readonly kind: "loop";
  readonly name: string;
  readonly reverse: boolean;
  readonly operationsPerRow: number;
  /** Holds all the carries between calls. */
  readonly state: Buffer;
  /** Outputs read only by one later loop that runs the other way, so that they need not all be stored at once. */
  readonly tape?: Table;
  /** The earlier loop whose tape this one reads. */
  readonly source?: LoopPhase;
  /** The arguments that it scans and the results that it writes, where nothing needs all their rows at once. */
  readonly passing: readonly Table[];
}

export type Phase = StraightPhase | LoopPhase;

/** Where the host puts an argument or finds a result. */
export interface Port {
  readonly place: Buffer | Column;
  /** In all, or in each row of a series. */
  readonly words: number;
  /** False for a series that nothing reads, which need not be copied in. */
  readonly isRead: boolean;
}

export interface Phased {
  readonly emitter: Emitter;
  readonly phases: readonly Phase[];
  readonly inputs: readonly Port[];
  readonly outputs: readonly Port[];
}

type Scan = Node<ScanAttrs>;

function isRowLoop(node: Node): node is Scan {
  return isCall(node, ad.scanOp) && node.attrs.length === ad.ROWS;
}

export function cutIntoPhases(program: Region, engine: Engine, compact: boolean): Phased {
  return new Cutter(program, new Emitter(engine, compact)).cut();
}

class Cutter {
  private readonly lowering: Lowering;
  private readonly nodes: Node[];
  private readonly phases: Phase[] = [];
  /** For a loop that reads a tape: the loop that writes it, and the buffers that replaying that one needs. */
  private readonly sources = new Map<Node, { phase: LoopPhase; buffers: Buffer[] }>();

  constructor(
    private readonly program: Region,
    private readonly emitter: Emitter,
  ) {
    this.lowering = new Lowering(this.emitter, liveValues(program));
    this.nodes = this.lowering.prepare(program, program.results);
  }

  cut(): Phased {
    const inputs = this.program.params.map((param) => this.receive(param));
    for (const node of this.nodes) {
      if (isRowLoop(node)) this.lowerRowLoop(node);
      else this.lowering.lowerNode(node, false);
    }
    const outputs = this.program.results.map((result) => this.deliver(result));
    this.endStraightPhase();
    return { emitter: this.emitter, phases: this.phases, inputs, outputs };
  }

  private receive(param: Value): Port {
    const { plan } = this.emitter;
    const words = wordsOf(param);
    if (ad.isSeries(param.shape)) {
      const table = plan.table();
      const isRead = this.lowering.live.has(param);
      const place: Column = { kind: "column", table, offset: table.reserve(isRead ? words : 0) };
      this.lowering.set(param, place);
      return { place, words, isRead };
    }
    const place = plan.permanent(words);
    this.lowering.setStored(param, denseView(place, param.shape));
    return { place, words, isRead: true };
  }

  private deliver(result: Value): Port {
    const words = wordsOf(result);
    if (ad.isSeries(result.shape)) return { place: this.lowering.column(result), words, isRead: true };
    const place = this.emitter.plan.permanent(words);
    this.lowering.write(result, denseView(place, result.shape));
    return { place, words, isRead: true };
  }

  private endStraightPhase(): void {
    this.phases.push({ kind: "straight", name: this.emitter.module.export(this.emitter.func) });
  }

  private lowerRowLoop(node: Scan): void {
    const { emitter, lowering } = this;
    const { plan } = emitter;
    const carried = liveCarries(lowering, node);
    const state = plan.permanent(carried.reduce((total, i) => total + wordsOf(node.inputs[i]), 0));
    let end = 0;
    const homes = carried.map((i) => {
      const words = wordsOf(node.inputs[i]);
      end += words;
      return denseView(state.part(end - words, words), node.inputs[i].shape);
    });
    carried.forEach((i, k) => lowering.write(node.inputs[i], homes[k]));
    this.endStraightPhase();

    const func = emitter.startFunction();
    const [first, count] = [func.param(I32).get, func.param(I32).get];
    const slots = homes.map((home): Slot => {
      if (home.shape.length > 0) return home;
      const local = func.local(F64);
      func.prologue.push(local.set(f64.load(home.storage.address())));
      func.epilogue.push(f64.store(home.storage.address(), home.offset * WORD, local.get));
      return local;
    });

    // A loop that is itself fed from checkpoints cannot be replayed for another.
    const source = this.sources.get(node);
    const reader = source ? undefined : this.tapeReader(node);
    const [kept, tape, unread] = [plan.table(), plan.table(), plan.table()];
    const tableFor = (output: Value) => {
      if (this.readersOf(output).length === 0) return unread;
      return reader && this.soleReader(output) === reader ? tape : kept;
    };
    const live = { nodes: this.nodes, results: this.program.results };
    const scannedArguments = this.program.params.filter((one) => node.inputs.includes(one) && isOnlyScanned(one, live));
    const buffers = emitLoop(lowering, node, { slots, first, count, tableFor });
    if (source) plan.keep(source.buffers);

    const phase: LoopPhase = {
      kind: "loop",
      name: emitter.module.export(func),
      reverse: node.attrs.reverse,
      operationsPerRow: this.operationsIn(node.attrs.body),
      state,
      tape: reader && tape,
      source: source?.phase,
      passing: [...scannedArguments.map((argument) => lowering.column(argument).table), unread],
    };
    this.phases.push(phase);
    if (reader) this.sources.set(reader, { phase, buffers });

    emitter.startFunction();
    carried.forEach((i, k) => {
      if (lowering.live.has(node.outputs[i])) lowering.setStored(node.outputs[i], homes[k]);
    });
  }

  private readersOf(series: Value): Node[] {
    return this.nodes.filter((node) => node.inputs.includes(series));
  }

  private soleReader(series: Value): Node | undefined {
    const readers = this.readersOf(series);
    return readers.length === 1 && !this.program.results.includes(series) ? readers[0] : undefined;
  }

  /** The opposite loop that alone reads the most of this one's outputs. */
  private tapeReader(node: Scan): Scan | undefined {
    const words = new Map<Scan, number>();
    for (const output of node.outputs.slice(node.attrs.carries)) {
      const reader = this.lowering.live.has(output) ? this.soleReader(output) : undefined;
      if (!reader || !isRowLoop(reader) || this.sources.has(reader)) continue;
      const onlyScans = !reader.inputs.includes(output, reader.attrs.body.params.length);
      if (!onlyScans) return undefined;
      if (reader.attrs.reverse !== node.attrs.reverse) words.set(reader, (words.get(reader) ?? 0) + wordsOf(output));
    }
    return [...words].sort((a, b) => b[1] - a[1])[0]?.[0];
  }

  private operationsIn(region: Region): number {
    let total = 1;
    for (const node of liveNodes(region, this.lowering.live)) {
      const steps = isCall(node, ad.scanOp) ? Math.abs(node.attrs.length) : 1;
      if (!node.primitive.control) total += operations(node);
      for (const inner of regionsOf(node)) total += steps * this.operationsIn(inner);
    }
    return total;
  }
}
