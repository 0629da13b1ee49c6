// Going through a region's nodes in order and emitting their code.
import * as ad from "../../autodiff/index.js";
import { isCall, type Node, type Region, type Value } from "../../autodiff/index.js";
import { liveNodes } from "../liveness.js";
import { elementOp, packOp } from "../scalar-rules.js";
import { type Half, halvesRead } from "../triangles.js";
import { computes, lowerArrays } from "./arrays.js";
import { f64, WORD } from "./code.js";
import { constantView } from "./constants.js";
import { lowerCond, lowerScan, lowerWhile } from "./control.js";
import type { Emitter } from "./emitter.js";
import { compute, copied, stored } from "./kernels/loops.js";
import { random } from "./kernels/random.js";
import { denseView, type Lazy, partsOf, sliced, type View } from "./lazy.js";
import type { Table } from "./memory.js";
import { scalarOperation } from "./operations.js";
import { constantScalar, type Scalar } from "./scalars.js";

/** A series: the words from `offset` on in each row of a table. */
export interface Column {
  readonly kind: "column";
  readonly table: Table;
  readonly offset: number;
}

export type Lowered = Scalar | Lazy | Column;

/** A scalar read once is computed where it is read, up to this nesting. */
const DEEPEST_EXPRESSION = 24;
/** Past these a fused loop runs out of registers, or is cut into too many pieces. */
const MOST_FUSED_PARTS = 40;
const MOST_FUSED_JOINS = 4;

export class Lowering {
  private readonly lowered = new Map<Value, Lowered>();
  private readonly uses = new Map<Value, number>();
  /** Where a value is to end up. One that is stored anyway is stored there, and not copied. */
  readonly homes = new Map<Value, View>();
  /** The values that are in the place of a loop's carry, which is free once they have been read. */
  readonly carries = new Map<Value, View>();
  private readonly halves = new Map<Value, Half | undefined>();

  constructor(
    readonly emitter: Emitter,
    readonly live: ReadonlySet<Value>,
  ) {}

  set(value: Value, lowered: Lowered): void {
    this.lowered.set(value, lowered);
  }

  /** Binds a value to its place in memory. Scalars are loaded at once, before the place can be reused. */
  setStored(value: Value, view: View): void {
    this.set(value, value.shape.length === 0 ? this.element(view, 0) : view);
  }

  scalar(value: Value): Scalar {
    if (value.data) return constantScalar(value.data[0]);
    const lowered = this.lowered.get(value);
    if (lowered?.kind !== "scalar") throw new Error("expected a scalar");
    return this.emitter.reach(lowered);
  }

  array(value: Value): Lazy {
    const { shape, fill } = value;
    if (fill !== undefined) return { kind: "repeated", shape, scalar: constantScalar(fill) };
    if (value.data) return constantView(this.emitter.plan, value.data, shape);
    const lowered = this.lowered.get(value);
    if (!lowered || lowered.kind === "column") throw new Error("expected an array");
    if (lowered.kind !== "scalar") return lowered;
    return { kind: "repeated", shape, scalar: lowered.depth > 0 ? this.emitter.hold(lowered.code) : lowered };
  }

  column(value: Value): Column {
    const lowered = this.lowered.get(value);
    if (lowered?.kind !== "column") throw new Error("expected a series");
    return lowered;
  }

  write(value: Value, target: View): void {
    if (this.lowered.get(value) === target) return;
    if (value.shape.length > 0) compute(this.emitter, target, this.array(value));
    else this.emitter.emit(f64.store(target.storage.address(), target.offset * WORD, this.scalar(value).code));
  }

  /** The region's live nodes. Counts how often each value is read, which decides what is fused. */
  prepare(region: Region, results: readonly Value[]): Node[] {
    const nodes = liveNodes(region, this.live);
    const count = (value: Value, times: number) => this.uses.set(value, (this.uses.get(value) ?? 0) + times);
    for (const node of nodes) {
      // A loop or branch may read its inputs repeatedly, or in another function.
      for (const input of node.inputs) count(input, node.primitive.control ? 2 : 1);
    }
    for (const result of results) count(result, 1);
    for (const [value, half] of halvesRead(nodes, results)) this.halves.set(value, half);
    return nodes;
  }

  /** Whether its only reader is the branch that has these inputs. Ask before that branch is lowered. */
  isReadOnlyBy(value: Value, inputs: readonly Value[]): boolean {
    return this.uses.get(value) === 2 * inputs.filter((input) => input === value).length;
  }

  /** Emits a loop body or a branch, of which only `results` are read. */
  lowerRegion(region: Region, results: readonly Value[]): void {
    for (const node of this.prepare(region, results)) this.lowerNode(node, true);
  }

  /** `defers` allows a scalar to be computed where it is read, which must be in the same function. */
  lowerNode(node: Node, defers: boolean): void {
    const [output] = node.outputs;
    const { emitter } = this;
    if (isCall(node, ad.scanOp)) lowerScan(this, node);
    else if (isCall(node, ad.condOp)) lowerCond(this, node);
    else if (isCall(node, ad.whileOp)) lowerWhile(this, node);
    else if (node.primitive.scalar && output.shape.length === 0) this.lowerScalar(node, defers);
    else if (isCall(node, elementOp)) this.set(output, this.element(this.array(node.inputs[0]), node.attrs));
    else if (isCall(node, ad.randomOp))
      this.setStored(output, random(emitter, this.scalar(node.inputs[0]), node.attrs));
    else if (isCall(node, packOp)) {
      const packed = emitter.allocate(output.shape);
      node.inputs.forEach((part, i) => this.write(part, denseView(packed.storage, [], i)));
      this.set(output, packed);
    } else {
      const args = node.inputs.map((input) => this.array(input));
      lowerArrays(emitter, node, args, this.halves.get(output), this.homes.get(output)).forEach((array, i) =>
        this.setArray(node.outputs[i], array),
      );
    }
  }

  private lowerScalar({ primitive, inputs, outputs: [output] }: Node, defers: boolean): void {
    const args = inputs.map((input) => this.scalar(input));
    const { code, truth } = scalarOperation(this.emitter, primitive, args);
    const depth = 1 + Math.max(...args.map((arg) => arg.depth));
    const inline = defers && this.uses.get(output) === 1 && depth <= DEEPEST_EXPRESSION;
    this.set(output, inline ? { kind: "scalar", code, truth, depth } : this.emitter.hold(code));
  }

  private setArray(value: Value, array: Lazy): void {
    if (value.shape.length === 0) return this.set(value, this.element(array, 0));
    const parts = partsOf(array);
    const joins = parts.filter((part) => part.kind === "joined").length;
    const recomputed = (this.uses.get(value) ?? 0) > 1 && computes(array);
    const unwieldy = parts.length > MOST_FUSED_PARTS || joins > MOST_FUSED_JOINS;
    this.set(value, recomputed || unwieldy ? copied(this.emitter, array, this.homes.get(value)) : array);
  }

  private element(array: Lazy, position: number): Scalar {
    let one = array;
    ad.stridesOf(array.shape).forEach((stride, axis) => {
      const index = Math.floor(position / stride) % array.shape[axis];
      one = sliced(one, axis, index, index + 1);
    });
    return this.only(one);
  }

  /** The single element of an array. */
  private only(array: Lazy): Scalar {
    const { emitter } = this;
    if (array.kind === "repeated") return emitter.reach(array.scalar);
    if (array.kind === "mapped") {
      const args = array.args.map((arg) => this.only(arg));
      return emitter.hold(scalarOperation(emitter, array.primitive, args).code);
    }
    const { storage, offset } = stored(emitter, array);
    return emitter.hold(f64.load(storage.address(), offset * WORD));
  }
}
