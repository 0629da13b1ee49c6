// Gathering, scattering and running sums.
import { around, type Shape, sizeOf } from "../../../autodiff/index.js";
import { type Code, F64, f64, flow, I32, i32, WORD } from "../code.js";
import { type Emitter, Kernel } from "../emitter.js";
import type { Lazy, View } from "../lazy.js";
import type { Local } from "../module.js";
import { constantScalar } from "../scalars.js";
import { copied, storedDense } from "./loops.js";

/** What to do with one element: `picked` points into the short array and `place` into the indexed one. */
interface Transfer {
  valid(picked: Code, place: Code): Code;
  invalid(picked: Code, place: Code): Code;
}

function eachPick(emitter: Emitter, whole: View, picks: View, indices: View, axis: number, transfer: Transfer): void {
  const { outer, extent, inner } = around(whole.shape, axis);
  const kernel = new Kernel(emitter);
  const { func } = kernel;
  const start = (view: View) => kernel.pointer(view.storage, view.offset);
  const [block, picked, next] = [start(whole), start(picks), start(indices)];
  const [index, position, place] = [func.local(F64), func.local(I32), func.local(I32)];
  const run = (action: Transfer["valid"]) =>
    func.repeat(inner, [action(picked.get, place.get), picked.advance(WORD), place.advance(WORD)]);
  const isValid = i32.and(
    f64.eq(f64.fromI32(position.get), index.get),
    i32.ltUnsigned(position.get, i32.constant(extent)),
  );
  const pick = [
    position.set(i32.fromF64(index.tee(f64.load(next.get)))),
    flow.either(
      isValid,
      [place.set(i32.add(block.get, i32.mul(position.get, i32.constant(inner * WORD)))), run(transfer.valid)],
      [place.set(block.get), run(transfer.invalid)],
    ),
  ];
  const picksOfBlock = kernel.walk([{ pointer: next, strides: [1] }], 0, indices.shape[0], pick);
  kernel.run(func.repeat(outer, [picksOfBlock, block.advance(extent * inner * WORD)]));
}

const NOT_A_NUMBER = f64.constant(Number.NaN);

export function take(emitter: Emitter, array: Lazy, positions: Lazy, axis: number): View {
  const [x, indices] = [storedDense(emitter, array), storedDense(emitter, positions)];
  const out = emitter.allocate(x.shape.with(axis, indices.shape[0]));
  eachPick(emitter, x, out, indices, axis, {
    valid: (picked, place) => f64.store(picked, 0, f64.load(place)),
    invalid: (picked) => f64.store(picked, 0, NOT_A_NUMBER),
  });
  return out;
}

export function scatterAdd(emitter: Emitter, array: Lazy, positions: Lazy, axis: number, shape: Shape): View {
  const [x, indices] = [storedDense(emitter, array), storedDense(emitter, positions)];
  const out = copied(emitter, { kind: "repeated", shape, scalar: constantScalar(0) });
  eachPick(emitter, out, x, indices, axis, {
    valid: (picked, place) => f64.store(place, 0, f64.add(f64.load(place), f64.load(picked))),
    invalid: (_, place) => f64.store(place, 0, NOT_A_NUMBER),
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
