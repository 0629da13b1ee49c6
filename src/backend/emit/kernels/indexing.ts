// Gathering, scattering and running sums.
import { around, range, type Shape, sizeOf } from "../../../autodiff/index.js";
import { type Code, F64, f64, f64v, flow, I32, i32, I64, i64, i64v, VECTOR, WORD } from "../code.js";
import type { Emitter } from "../emitter.js";
import { type Group, Kernel } from "../kernel.js";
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

/** From this many indices, it pays to check them all first, on vectors. */
const MANY = 32;

/** As an i32: whether the `count` numbers at `next` are all whole, at least 0 and below `extent`. */
function areAllValid(kernel: Kernel, next: Local, count: number, extent: number): Code {
  const number = (value: number) => kernel.emitter.vectorConstant(value);
  const [index, holds] = [kernel.func.local(VECTOR), kernel.func.local(VECTOR)];
  const nearest = f64v.quickMin(f64v.quickMax(f64v.floor(index.get), number(0)), number(extent - 1));
  const check = (groups: readonly Group[]) =>
    groups.map((group) => holds.set(f64v.and(holds.get, f64v.eq(index.tee(kernel.load(next, 0, 1, group)), nearest))));
  const { width, blocks, block, rest } = kernel.groupsAlong(count, 2);
  return [
    holds.set(f64v.eq(number(0), number(0))),
    kernel.walk([{ pointer: next, strides: [1] }], 0, blocks, check(block), width),
    check(rest),
    i64v.all(holds.get),
  ];
}

function eachPick(emitter: Emitter, whole: View, picks: View, indices: View, axis: number, transfer: Transfer): void {
  const { outer, extent, inner } = around(whole.shape, axis);
  const [count] = indices.shape;
  const kernel = new Kernel(emitter);
  const { func } = kernel;
  const start = (view: View) => kernel.pointer(view.storage, view.offset);
  const [block, picked, next] = [start(whole), start(picks), start(indices)];
  const rounder = kernel.scalar(constantScalar(ROUNDER));
  const [index, shifted, position, place] = [func.local(F64), func.local(F64), func.local(I64), func.local(I32)];

  function pickRows(rows: number, areValid: boolean): Code {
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
    const decode = [
      shifted.set(f64.add(index.tee(f64.load(next.get)), rounder.get)),
      position.set(i64.add(i64.bitsOf(shifted.get), i64.constant(-ROUNDER_BITS))),
    ];
    const move = () => [
      place.set(i32.add(block.get, i32.mul(i32.fromI64(position.get), i32.constant(inner * WORD)))),
      run(transfer.valid),
    ];
    const checked = () =>
      flow.block([
        flow.block([
          flow.branchIf(0, i64.geUnsigned(position.get, i64.constant(BigInt(extent)))),
          flow.branchIf(0, f64.lt(f64.constant(0), f64.abs(f64.sub(f64.sub(shifted.get, rounder.get), index.get)))),
          move(),
          flow.branch(1),
        ]),
        place.set(block.get),
        run(transfer.invalid),
      ]);
    return [
      kernel.walk([{ pointer: next, strides: [1] }], 0, count, [decode, areValid ? move() : checked()]),
      block.advance(rows * extent * inner * WORD),
      picked.advance((rows - 1) * count * inner * WORD),
    ];
  }
  const [groups, rest] = [Math.floor(outer / ROWS_AT_ONCE), outer % ROWS_AT_ONCE];
  const all = (areValid: boolean) => [
    groups > 0 ? func.repeat(groups, pickRows(ROWS_AT_ONCE, areValid)) : [],
    rest > 0 ? pickRows(rest, areValid) : [],
  ];
  const checksFirst = count >= MANY && !emitter.compact;
  kernel.run(checksFirst ? flow.either(areAllValid(kernel, next, count, extent), all(true), all(false)) : all(false));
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

const RUN = 4;

export function cumsum(emitter: Emitter, array: Lazy, reverse: boolean): View {
  const x = storedDense(emitter, array);
  const out = emitter.allocate(x.shape);
  const { extent, inner } = around(x.shape, 0);
  const kernel = new Kernel(emitter);
  const first = reverse ? sizeOf(x.shape) - inner : 0;
  const [from, to] = [x, out].map((view): Local => kernel.pointer(view.storage, view.offset + first));
  const cursors = [from, to].map((pointer) => ({ pointer, strides: [reverse ? -inner : inner, 1] }));
  const [total, partial] = [kernel.func.local(F64), kernel.func.local(F64)];
  // Sums within a run do not wait for the total. Those of positive terms still never fall.
  const length = extent >= MANY && inner === 1 ? RUN : 1;
  const run = (terms: number) => [
    cursors.map(({ pointer }) => pointer.advance(reverse ? -(terms - 1) * inner * WORD : 0)),
    range(terms).map((i) => {
      const offset = (reverse ? terms - 1 - i : i) * WORD;
      const term = f64.load(from.get, offset);
      const sum = f64.add(total.get, partial.tee(i > 0 ? f64.add(partial.get, term) : term));
      return f64.store(to.get, offset, i === terms - 1 ? total.tee(sum) : sum);
    }),
    cursors.map(({ pointer }) => pointer.advance((reverse ? -1 : terms) * inner * WORD)),
  ];
  const column = [
    total.set(f64.constant(0)),
    kernel.func.repeat(Math.floor(extent / length), run(length)),
    extent % length > 0 ? run(extent % length) : [],
    cursors.map(({ pointer, strides }) => pointer.advance(-extent * strides[0] * WORD)),
  ];
  kernel.run(kernel.walk(cursors, 1, inner, column));
  return out;
}
