// Gathering, scattering and running sums.
import { around, range, type Shape, sizeOf } from "../../../autodiff/index.js";
import { type Code, F64, f64, flow, I32, i32, I64, i64, WORD } from "../code.js";
import type { Emitter } from "../emitter.js";
import { Kernel } from "../kernel.js";
import type { Lazy, View } from "../lazy.js";
import type { Local } from "../module.js";
import { constantScalar } from "../scalars.js";
import { copied, storedDense } from "./loops.js";

interface Address {
  readonly pointer: Code;
  readonly offset: number;
}

/** What to do with one element: `picked` is in the short array and `place` in the indexed one. */
interface Transfer {
  valid(picked: Address, place: Address): Code;
  invalid(picked: Address, place: Address): Code;
}

/** Adding this to a whole number leaves it in the low bits, which is several times quicker than converting it. */
const ROUNDER = 1.5 * 2 ** 52;
const ROUNDER_BITS = 0x4338n << 48n;
/** Up to this many rows are handled together, so that each index is decoded once. */
const ROWS_AT_ONCE = 4;

function eachPick(emitter: Emitter, whole: View, picks: View, indices: View, axis: number, transfer: Transfer): void {
  const { outer, extent, inner } = around(whole.shape, axis);
  const [count] = indices.shape;
  const kernel = new Kernel(emitter);
  const { func } = kernel;
  const start = (view: View) => kernel.pointer(view.storage, view.offset);
  const [block, picked, next] = [start(whole), start(picks), start(indices)];
  const rounder = kernel.scalar(constantScalar(ROUNDER));
  const [index, shifted, position, place] = [func.local(F64), func.local(F64), func.local(I64), func.local(I32)];

  function pickRows(rows: number): Code {
    const run = (action: Transfer["valid"]) =>
      func.repeat(inner, [
        range(rows).map((row) =>
          action(
            { pointer: picked.get, offset: row * count * inner * WORD },
            { pointer: place.get, offset: row * extent * inner * WORD },
          ),
        ),
        picked.advance(WORD),
        place.advance(WORD),
      ]);
    const pick = flow.block([
      flow.block([
        shifted.set(f64.add(index.tee(f64.load(next.get)), rounder.get)),
        position.set(i64.add(i64.bitsOf(shifted.get), i64.constant(-ROUNDER_BITS))),
        flow.branchIf(0, i64.geUnsigned(position.get, i64.constant(BigInt(extent)))),
        flow.branchIf(0, f64.lt(f64.constant(0), f64.abs(f64.sub(f64.sub(shifted.get, rounder.get), index.get)))),
        place.set(i32.add(block.get, i32.mul(i32.fromI64(position.get), i32.constant(inner * WORD)))),
        run(transfer.valid),
        flow.branch(1),
      ]),
      place.set(block.get),
      run(transfer.invalid),
    ]);
    return [
      kernel.walk([{ pointer: next, strides: [1] }], 0, count, pick),
      block.advance(rows * extent * inner * WORD),
      picked.advance((rows - 1) * count * inner * WORD),
    ];
  }
  const [groups, rest] = [Math.floor(outer / ROWS_AT_ONCE), outer % ROWS_AT_ONCE];
  kernel.run([groups > 0 ? func.repeat(groups, pickRows(ROWS_AT_ONCE)) : [], rest > 0 ? pickRows(rest) : []]);
}

const read = ({ pointer, offset }: Address) => f64.load(pointer, offset);
const write = ({ pointer, offset }: Address, value: Code) => f64.store(pointer, offset, value);
const NOT_A_NUMBER = f64.constant(Number.NaN);

export function take(emitter: Emitter, array: Lazy, positions: Lazy, axis: number): View {
  const [x, indices] = [storedDense(emitter, array), storedDense(emitter, positions)];
  const out = emitter.allocate(x.shape.with(axis, indices.shape[0]));
  eachPick(emitter, x, out, indices, axis, {
    valid: (picked, place) => write(picked, read(place)),
    invalid: (picked) => write(picked, NOT_A_NUMBER),
  });
  return out;
}

export function scatterAdd(emitter: Emitter, array: Lazy, positions: Lazy, axis: number, shape: Shape): View {
  const [x, indices] = [storedDense(emitter, array), storedDense(emitter, positions)];
  const out = copied(emitter, { kind: "repeated", shape, scalar: constantScalar(0) });
  eachPick(emitter, out, x, indices, axis, {
    valid: (picked, place) => write(place, f64.add(read(place), read(picked))),
    invalid: (_, place) => write(place, NOT_A_NUMBER),
  });
  return out;
}

export function cumsum(emitter: Emitter, array: Lazy, reverse: boolean): View {
  const x = storedDense(emitter, array);
  const out = emitter.allocate(x.shape);
  const { extent, inner } = around(x.shape, 0);
  const kernel = new Kernel(emitter);
  const first = reverse ? sizeOf(x.shape) - inner : 0;
  const [from, to] = [x, out].map((view): Local => kernel.pointer(view.storage, view.offset + first));
  const cursors = [from, to].map((pointer) => ({ pointer, strides: [reverse ? -inner : inner, 1] }));
  const total = kernel.func.local(F64);
  const step = f64.store(to.get, 0, total.tee(f64.add(total.get, f64.load(from.get))));
  kernel.run(kernel.walk(cursors, 1, inner, [total.set(f64.constant(0)), kernel.walk(cursors, 0, extent, step)]));
  return out;
}
