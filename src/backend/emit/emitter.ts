// Where code is being written: the module, its memory plan, and the current place in the current function.
import { range, type Shape, sizeOf } from "../../autodiff/index.js";
import { type Code, F64, f64, f64v, i32, i64v } from "./code.js";
import type { Engine, Memory, Target } from "./engine.js";
import { denseView, type View } from "./lazy.js";
import { type Buffer, MemoryPlan } from "./memory.js";
import { type Func, type Local, ModuleBuilder } from "./module.js";
import { localScalar, type Scalar } from "./scalars.js";

export class Emitter {
  readonly module = new ModuleBuilder();
  readonly target: Target;
  readonly plan: MemoryPlan;
  readonly memory: Memory;
  /** Holds the number of rows, as an i32. */
  readonly rows: Buffer;
  func = this.module.func();
  private block = this.func.body;
  /** Scalars of earlier functions that the current one has loaded. */
  private visitors = new Map<Scalar, Scalar>();

  /** With `compact`, loops are not unrolled, which compiles sooner. */
  constructor(
    engine: Engine,
    readonly compact: boolean,
  ) {
    this.target = engine.target;
    this.plan = new MemoryPlan(engine.target.lanes);
    this.memory = engine.newMemory();
    this.rows = this.plan.permanent(1);
  }

  emit(...code: Code[]): void {
    this.block.push(code);
  }

  /** The code that `write` emits, for the caller to wrap in a loop or a branch. */
  capture(write: () => void): Code {
    const outer = this.block;
    const inner = (this.block = []);
    write();
    this.block = outer;
    return inner;
  }

  startFunction(): Func {
    this.func = this.module.func();
    this.block = this.func.body;
    this.visitors = new Map();
    return this.func;
  }

  allocate(shape: Shape): View {
    return denseView(this.plan.temporary(sizeOf(shape)), shape);
  }

  /** Computes now, so that the result can be read repeatedly and whatever happens to memory. */
  hold(code: Code): Scalar {
    const local = this.func.local(F64);
    this.emit(local.set(code));
    return localScalar(this.func, local);
  }

  /** The scalar as the current function can read it. One from an earlier function comes through memory. */
  reach(scalar: Scalar): Scalar {
    if (!scalar.owner || scalar.owner === this.func) return scalar;
    let visitor = this.visitors.get(scalar);
    if (!visitor) {
      const slot = this.plan.permanent(1);
      const local = this.func.local(F64);
      scalar.owner.epilogue.push(f64.store(slot.address(), 0, scalar.code));
      this.func.prologue.push(local.set(f64.load(slot.address())));
      visitor = localScalar(this.func, local);
      this.visitors.set(scalar, visitor);
    }
    return visitor;
  }

  /** A constant in every lane. Loading it is cheaper than building it, which engines do at every use. */
  vectorConstant(value: number): Code {
    const lanes = new Float64Array(this.target.lanes).fill(value);
    return f64v.load(i32.constant(0), this.plan.constant(`lanes ${Object.is(value, -0) ? "-0" : value}`, lanes).offset);
  }

  /** The same, for 64 bits that `of` gives for each lane. */
  vectorOfBits(of: (lane: bigint) => bigint): Code {
    const bits = BigUint64Array.from(range(this.target.lanes), (lane) => of(BigInt(lane)));
    return f64v.load(i32.constant(0), this.plan.constant(`bits ${bits.join()}`, new Float64Array(bits.buffer)).offset);
  }

  /** The entries of a table of constants, at the byte offsets that are in the lanes of `places`. */
  lookUp(table: number, places: Local): Code {
    const withLane = (others: Code, lane: number) => f64v.loadLane(i64v.lowWord(places.get, lane), table, others, lane);
    return range(this.target.lanes)
      .slice(1)
      .reduce(withLane, f64v.loadSplat(i64v.lowWord(places.get, 0), table));
  }

  /** c + a b on vectors, or with `sign` −1 c − a b. Only kernels fuse: a program's own sums round as they are written. */
  multiplyAdd(c: Code, a: Code, b: Code, sign: 1 | -1 = 1): Code {
    if (this.target.fuses) return (sign > 0 ? f64v.fusedAdd : f64v.fusedSub)(a, b, c);
    return (sign > 0 ? f64v.add : f64v.sub)(c, f64v.mul(a, b));
  }

  /** The vector whose lanes `make` gives. */
  eachLane(make: (lane: number) => Code): Code {
    return f64v.of(range(this.target.lanes).map(make));
  }
}
