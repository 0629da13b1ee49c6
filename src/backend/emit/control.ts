// Loops and branches.
import * as ad from "../../autodiff/index.js";
import type { Node, ScanAttrs, Value } from "../../autodiff/index.js";
import { type Code, F64, flow, I32, i32, WORD } from "./code.js";
import type { Emitter } from "./emitter.js";
import { compute, copied, stored } from "./kernels/loops.js";
import { denseView, type Lazy, partsOf, sameLayout, type View } from "./lazy.js";
import type { Column, Lowering } from "./lowering.js";
import type { Storage, Table } from "./memory.js";
import { Local } from "./module.js";
import { localScalar, truthOf } from "./scalars.js";

/** Where a carry, or the result of a branch, is kept. */
export type Slot = Local | View;

function newSlot(emitter: Emitter, { shape }: Value): Slot {
  return shape.length === 0 ? emitter.func.local(F64) : emitter.allocate(shape);
}

function fill(lowering: Lowering, slot: Slot, value: Value): void {
  if (slot instanceof Local) lowering.emitter.emit(slot.set(lowering.scalar(value).code));
  else lowering.write(value, slot);
}

function bindSlot(lowering: Lowering, value: Value, slot: Slot): void {
  lowering.set(value, slot instanceof Local ? localScalar(lowering.emitter.func, slot) : slot);
}

export function lowerCond(lowering: Lowering, { inputs, attrs: branches, outputs }: Node<ad.Branches>): void {
  const { emitter } = lowering;
  const isLive = outputs.map((output) => lowering.live.has(output));
  // A carry that one side hands on as it is, and that nothing else reads, is changed in place by the other side.
  const spare = new Set(inputs.filter((input) => lowering.carries.has(input) && lowering.isReadOnlyBy(input, inputs)));
  const kept = outputs.map((_, i) => {
    const passed = isLive[i]
      ? branches.map(({ results }) => results[i]).find((result) => spare.delete(result))
      : undefined;
    return passed && lowering.carries.get(passed);
  });
  const slots = outputs.flatMap((output, i) => (isLive[i] ? [kept[i] ?? newSlot(emitter, output)] : []));
  const test = truthOf(lowering.scalar(inputs[0]));
  const [onTrue, onFalse] = branches.map((branch) =>
    emitter.capture(() => {
      const results = ad.chosen(branch.results, isLive);
      lowering.lowerRegion(branch, results);
      if (kept.some(Boolean)) updateCarries(lowering, slots, results);
      else results.forEach((result, i) => fill(lowering, slots[i], result));
    }),
  );
  emitter.emit(flow.either(test, onTrue, onFalse));
  ad.chosen(outputs, isLive).forEach((output, i) => bindSlot(lowering, output, slots[i]));
  kept.forEach((slot, i) => slot && lowering.carries.set(outputs[i], slot));
}

/** The positions of the carries that something reads. */
export function liveCarries(lowering: Lowering, { attrs }: Node<ScanAttrs>): number[] {
  return ad.range(attrs.carries).filter((i) => lowering.live.has(attrs.body.params[i]));
}

/** A loop inside the current function. */
export function lowerScan(lowering: Lowering, node: Node<ScanAttrs>): void {
  const { emitter } = lowering;
  const { length, reverse } = node.attrs;
  const carried = liveCarries(lowering, node);
  const slots = carried.map((i) => newSlot(emitter, node.inputs[i]));
  carried.forEach((i, k) => fill(lowering, slots[k], node.inputs[i]));
  const count = length === ad.ROWS ? i32.load(emitter.rows.address()) : i32.constant(length);
  const first = reverse ? i32.sub(count, i32.constant(1)) : i32.constant(0);
  let table: Table | undefined;
  emitLoop(lowering, node, { slots, first, count, tableFor: () => (table ??= emitter.plan.table()) });
  carried.forEach((i, k) => bindSlot(lowering, node.outputs[i], slots[k]));
}

export function lowerWhile(lowering: Lowering, { inputs, attrs: body, outputs }: Node<ad.Region>): void {
  const { emitter } = lowering;
  const isSeries = outputs.map(({ shape }) => ad.isSeries(shape));
  const isPlain = isSeries.map((flag) => !flag);
  const slots = ad.chosen(outputs, isPlain).map((output) => newSlot(emitter, output));
  const columns = ad.chosen(outputs, isSeries).map(({ shape }): Column => {
    const table = emitter.plan.table();
    return { kind: "column", table, offset: table.reserve(ad.sizeOf(shape.slice(1))) };
  });
  const bind = (values: readonly Value[]) => {
    ad.chosen(values, isPlain).forEach((value, k) => bindSlot(lowering, value, slots[k]));
    ad.chosen(values, isSeries).forEach((value, k) => lowering.set(value, columns[k]));
  };
  const storeSeries = (values: readonly Value[]) =>
    ad.chosen(values, isSeries).forEach((value, k) => copySeries(lowering, value, columns[k]));

  ad.chosen(inputs, isPlain).forEach((input, k) => fill(lowering, slots[k], input));
  storeSeries(inputs);
  emitter.plan.loop(() => {
    const step = emitter.capture(() => {
      bind(body.params);
      lowering.lowerRegion(body, body.results);
      storeSeries(body.results);
      updateCarries(lowering, slots, ad.chosen(body.results, isPlain));
    });
    const goesOn = truthOf(localScalar(emitter.func, slots[0] as Local));
    emitter.emit(flow.loop(flow.when(goesOn, [step, flow.branch(1)])));
  });
  bind(outputs);
}

function copySeries(lowering: Lowering, series: Value, target: Column): void {
  const { emitter } = lowering;
  const pointers = new RowPointers(emitter, i32.constant(0), 1);
  const rowShape = [ad.sizeOf(series.shape.slice(1))];
  const rowOf = ({ table, offset }: Column) => denseView(pointers.inTable(table), rowShape, offset);
  const [from, to] = [rowOf(lowering.column(series)), rowOf(target)];
  const step = emitter.capture(() => {
    compute(emitter, to, from);
    emitter.emit(pointers.advance);
  });
  emitter.emit(emitter.func.repeatBy(i32.load(emitter.rows.address()), step));
}

export interface LoopPlan {
  /** One for each live carry, holding its first value. */
  readonly slots: readonly Slot[];
  /** The first row visited, and how many are. */
  readonly first: Code;
  readonly count: Code;
  /** Where an output that is a series goes. */
  tableFor(output: Value): Table;
}

/** The pointers that follow a loop's current row through arrays and tables. */
class RowPointers {
  readonly advance: Code[] = [];
  private readonly inTables = new Map<Table, Storage>();

  constructor(
    private readonly emitter: Emitter,
    private readonly first: Code,
    private readonly direction: number,
  ) {}

  inTable(table: Table): Storage {
    const row = this.inTables.get(table) ?? this.follow(i32.load(table.pointer.address()), () => table.width);
    this.inTables.set(table, row);
    return row;
  }

  inArray({ storage, shape, strides, offset }: View): View {
    const row = this.follow(storage.address(), () => strides[0]);
    const address = () => {
      // Reading a row keeps the array alive.
      storage.address();
      return row.address();
    };
    return { kind: "view", storage: { address }, shape: shape.slice(1), strides: strides.slice(1), offset };
  }

  /** A table's width is asked for late, as it grows while columns are added. */
  private follow(base: Code, words: () => number): Storage {
    const pointer = this.emitter.func.local(I32);
    const rowBytes = () => i32.constant(words() * WORD);
    this.emitter.emit(pointer.set(i32.add(base, i32.mul(this.first, rowBytes))));
    this.advance.push(() => pointer.advance(this.direction * words() * WORD));
    return { address: () => pointer.get };
  }
}

/** Emits the loop and binds its stacked outputs. Gives the buffers that it touches. */
export function emitLoop(lowering: Lowering, node: Node<ScanAttrs>, { slots, first, count, tableFor }: LoopPlan) {
  const { emitter, live } = lowering;
  const { body, carries, length, reverse } = node.attrs;
  const carried = liveCarries(lowering, node);
  const scanned = ad.range(body.params.length).filter((i) => i >= carries && live.has(body.params[i]));
  const stacked = ad.range(node.outputs.length).filter((i) => i >= carries && live.has(node.outputs[i]));
  const pointers = new RowPointers(emitter, first, reverse ? -1 : 1);

  const sources = scanned.map((i) => {
    if (length !== ad.ROWS) return pointers.inArray(stored(emitter, lowering.array(node.inputs[i])));
    const { table, offset } = lowering.column(node.inputs[i]);
    return denseView(pointers.inTable(table), body.params[i].shape, offset);
  });
  const targets = stacked.map((i) => {
    const output = node.outputs[i];
    const { shape } = body.results[i];
    if (length !== ad.ROWS) {
      const array = lowering.homes.get(output) ?? emitter.allocate(output.shape);
      lowering.set(output, array);
      return pointers.inArray(array);
    }
    const table = tableFor(output);
    const offset = table.reserve(ad.sizeOf(shape), emitter.target.lanes);
    lowering.set(output, { kind: "column", table, offset });
    return denseView(pointers.inTable(table), shape, offset);
  });

  return emitter.plan.loop(() => {
    const step = emitter.capture(() => {
      carried.forEach((i, k) => bindSlot(lowering, body.params[i], slots[k]));
      slots.forEach((slot, k) => slot instanceof Local || lowering.carries.set(body.params[carried[k]], slot));
      scanned.forEach((i, k) => lowering.setStored(body.params[i], sources[k]));
      const [next, rows] = [carried, stacked].map((positions) => positions.map((i) => body.results[i]));
      rows.forEach((row, k) => lowering.homes.set(row, targets[k]));
      lowering.lowerRegion(body, [...next, ...rows]);
      rows.forEach((row, k) => lowering.write(row, targets[k]));
      updateCarries(lowering, slots, next);
      emitter.emit(pointers.advance);
    });
    emitter.emit(emitter.func.repeatBy(count, step));
  });
}

/** Every new value must be computed from the old carries, so none is overwritten while another still needs it. */
function updateCarries(lowering: Lowering, slots: readonly Slot[], next: readonly Value[]): void {
  const { emitter } = lowering;
  const arrays: { slot: View; array: Lazy }[] = [];
  slots.forEach((slot, k) => {
    if (slot instanceof Local) return;
    const array = lowering.array(next[k]);
    const clashes = (part: Lazy) =>
      part.kind === "view" &&
      (part.storage === slot.storage
        ? !sameLayout(part, slot)
        : arrays.some((earlier) => earlier.slot.storage === part.storage));
    arrays.push({ slot, array: partsOf(array).some(clashes) ? copied(emitter, array) : array });
  });
  for (const { slot, array } of arrays) {
    // Asking for the address keeps even an unchanged carry alive through the whole loop.
    slot.storage.address();
    if (array !== slot) compute(emitter, slot, array);
  }

  // All the new scalars go on the stack before any is taken off it.
  const values = slots.map((slot, k) => (slot instanceof Local ? lowering.scalar(next[k]).code : []));
  emitter.emit(values, slots.map((slot) => (slot instanceof Local ? slot.set([]) : [])).reverse());
}
