// The random number primitives. They give the bits that `primitives/random.ts` defines.
import { GOLDEN, MIXERS, type RandomAttrs, range, sizeOf, ZIGGURAT } from "../../../autodiff/index.js";
import { type Code, F64, f64, f64v, flow, I32, i32, I64, i64, i64v, VECTOR, WORD } from "../code.js";
import { vectorExp, vectorLog } from "../elementary.js";
import type { Emitter } from "../emitter.js";
import { Kernel, moved, partLength } from "../kernel.js";
import type { View } from "../lazy.js";
import type { Callable, Func, Local, ModuleBuilder } from "../module.js";
import type { Scalar } from "../scalars.js";

/** In operations on the lanes of a vector. */
const DRAW_WORK = 25;

function mix(func: Func, state: Code): Code {
  const z = func.local(I64);
  const xorShift = (value: Code, by: bigint) => i64.xor(z.tee(value), i64.shiftRight(z.get, i64.constant(by)));
  const once = i64.mul(xorShift(state, 30n), i64.constant(MIXERS[0]));
  return xorShift(i64.mul(xorShift(once, 27n), i64.constant(MIXERS[1])), 31n);
}

const advanced = (state: Code) => i64.add(state, i64.constant(GOLDEN));

function unit(bits: Code): Code {
  const top = f64.fromI64(i64.shiftRight(bits, i64.constant(12n)));
  return f64.mul(f64.add(top, f64.constant(0.5)), f64.constant(2 ** -52));
}

export function foldKeyFunction(module: ModuleBuilder): Callable {
  const func = module.func([F64]);
  const [key, label] = [func.param(F64), func.param(F64)].map((param) => i64.fromF64(param.get));
  const bits = mix(func, i64.add(mix(func, advanced(key)), i64.mul(label, i64.constant(GOLDEN))));
  func.body.push(f64.fromI64(i64.shiftRight(bits, i64.constant(11n))));
  return func;
}

function zigguratTables({ plan }: Emitter) {
  const { edges } = ZIGGURAT;
  const scaled = edges.map((edge) => edge * 2 ** -52);
  return { edges: plan.constant(edges, edges).offset, scaled: plan.constant("scaled ziggurat edges", scaled).offset };
}

/** One try of the ziggurat: sets `x`, and `inside` tells whether it is accepted at once, as 98.5% are. */
function proposal(emitter: Emitter, func: Func, bits: Local) {
  const { edges: table, scaled: scaledTable } = zigguratTables(emitter);
  const [layerOffset, x] = [func.local(I32), func.local(F64)];
  const draw = [
    layerOffset.set(i32.mul(i32.and(i32.fromI64(bits.get), i32.constant(255)), i32.constant(WORD))),
    x.set(
      f64.mul(f64.fromI64(i64.shiftRightSigned(bits.get, i64.constant(11n))), f64.load(layerOffset.get, scaledTable)),
    ),
  ];
  return { draw, x, layerOffset, inside: f64.lt(f64.abs(x.get), f64.load(layerOffset.get, table + WORD)) };
}

/** The whole ziggurat, for the draws that its first test does not settle. */
function slowNormal(emitter: Emitter): Callable {
  const func = emitter.module.func([F64]);
  const bits = func.param(I64);
  const { draw, x, layerOffset, inside } = proposal(emitter, func, bits);
  const heights = emitter.plan.constant(ZIGGURAT.heights, ZIGGURAT.heights).offset;
  const next = bits.tee(mix(func, advanced(bits.get)));
  const exponential = () => f64.neg(f64v.lane(vectorLog(emitter, func, f64v.splat(unit(next))), 0));
  const excess = func.local(F64);
  const tail = flow.loop([
    excess.set(f64.div(exponential(), f64.constant(ZIGGURAT.tail))),
    flow.branchIf(0, f64.le(f64.mul(f64.constant(2), exponential()), f64.mul(excess.get, excess.get))),
    flow.leave(f64.copySign(f64.add(f64.constant(ZIGGURAT.tail), excess.get), x.get)),
  ]);
  const [low, high] = [f64.load(layerOffset.get, heights), f64.load(layerOffset.get, heights + WORD)];
  const height = f64.add(low, f64.mul(unit(next), f64.sub(high, low)));
  const exponent = f64.mul(f64.mul(f64.constant(-0.5), x.get), x.get);
  const density = f64v.lane(vectorExp(emitter, func, f64v.splat(exponent)), 0);
  const attempt = [
    draw,
    flow.when(inside, flow.leave(x.get)),
    flow.when(i32.isZero(layerOffset.get), tail),
    flow.when(f64.lt(height, density), flow.leave(x.get)),
    bits.set(next),
    flow.branch(0),
  ];
  func.body.push(flow.loop(attempt), x.get);
  return func;
}

/** Draws for the counters that follow `counter`, one in each lane, in `x`. Each is what the scalar code gives. */
function drawsInLanes(emitter: Emitter, func: Func, kind: RandomAttrs["kind"], counter: Local) {
  const number = (value: number) => emitter.vectorConstant(value);
  const [counters, bits, x, top, places, inside] = Array.from({ length: 6 }, () => func.local(VECTOR));
  const shifted = (by: number) => i64v.shiftRight(bits.get, i32.constant(by));
  const stir = (by: number, mixer: bigint) =>
    bits.set(
      i64v.mul(
        i64v.xor(bits.get, shifted(by)),
        emitter.vectorOfBits(() => mixer),
      ),
    );
  const start = counters.set(
    i64v.add(
      f64v.splat(f64.ofBits(counter.get)),
      emitter.vectorOfBits((lane) => (lane + 1n) * GOLDEN),
    ),
  );
  const mixed = [
    bits.set(counters.get),
    counters.set(
      i64v.add(
        counters.get,
        emitter.vectorOfBits(() => BigInt(emitter.target.lanes) * GOLDEN),
      ),
    ),
    stir(30, MIXERS[0]),
    stir(27, MIXERS[1]),
    bits.set(i64v.xor(bits.get, shifted(31))),
  ];
  // Under the exponent of 2⁵², 52 bits are a whole number.
  const plus52 = (low: Code) => f64v.or(low, number(2 ** 52));
  if (kind === "uniform") {
    return {
      start,
      x,
      draw: [mixed, x.set(f64v.mul(f64v.sub(plus52(shifted(12)), number(2 ** 52 - 0.5)), number(2 ** -52)))],
    };
  }
  const { edges, scaled } = zigguratTables(emitter);
  const signed = f64v.sub(
    plus52(top.tee(shifted(11))),
    i64v.add(number(2 ** 52), f64v.and(top.get, number(2 ** -1022))),
  );
  const slow = emitter.module.once(slowNormal, () => slowNormal(emitter));
  const settle = (lane: number) =>
    flow.when(
      f64.eq(f64v.lane(inside.get, lane), f64.constant(0)),
      x.set(f64v.withLane(x.get, slow.call(i64.bitsOf(f64v.lane(bits.get, lane))), lane)),
    );
  const draw = [
    mixed,
    places.set(i64v.shiftRight(i64v.shiftLeft(bits.get, i32.constant(56)), i32.constant(53))),
    x.set(f64v.mul(signed, emitter.lookUp(scaled, places))),
    inside.set(f64v.lt(f64v.abs(x.get), emitter.lookUp(edges + WORD, places))),
    flow.when(i32.isZero(i64v.all(inside.get)), range(emitter.target.lanes).map(settle)),
  ];
  return { start, x, draw };
}

export function random(emitter: Emitter, key: Scalar, { kind, shape }: RandomAttrs): View {
  const out = emitter.allocate(shape);
  const size = sizeOf(shape);
  const length = partLength(emitter, size, DRAW_WORK) ?? size;
  const count = Math.floor(size / length);
  /** Each draw has its own counter, so a run of them can start anywhere. */
  function draws(first: number, run: number, parts: number): void {
    const kernel = new Kernel(emitter);
    const { func } = kernel;
    const pointer = kernel.pointer(out.storage, first);
    const [counter, bits] = [func.local(I64), func.local(I64)];
    let write = f64.store(pointer.get, 0, unit(bits.get));
    if (kind === "normal") {
      const slow = emitter.module.once(slowNormal, () => slowNormal(emitter));
      const { draw, x, inside } = proposal(emitter, func, bits);
      write = [draw, flow.when(i32.isZero(inside), x.set(slow.call(bits.get))), f64.store(pointer.get, 0, x.get)];
    }
    const step = [bits.set(mix(func, counter.tee(advanced(counter.get)))), write, pointer.advance(WORD)];
    const skip = (times: Code, places: number) =>
      counter.set(i64.add(counter.get, i64.mul(times, i64.constant(GOLDEN * BigInt(places)))));
    func.body.push(
      counter.set(mix(func, i64.fromF64(kernel.scalar(key).get))),
      first > 0 ? skip(i64.constant(1n), first) : [],
    );
    const enter = (part: Code) => [moved(pointer, part, run), skip(i64.fromF64(f64.fromI32(part)), run)];
    // With fewer lanes, the 64-bit products and the look-ups are slower than on scalars.
    const { lanes } = emitter.target;
    const vectors = lanes > (kind === "normal" ? 4 : 2) && run >= 4 * lanes ? Math.floor(run / lanes) : 0;
    const inLanes = ({ start, draw, x }: ReturnType<typeof drawsInLanes>) => [
      start,
      func.repeat(vectors, [draw, f64v.store(pointer.get, 0, x.get), pointer.advance(lanes * WORD)]),
      skip(i64.constant(1n), vectors * lanes),
    ];
    const body = [
      vectors > 0 ? inLanes(drawsInLanes(emitter, func, kind, counter)) : [],
      func.repeat(run - vectors * lanes, step),
    ];
    kernel.run(body, parts > 1 ? { count: parts, enter } : undefined);
  }
  draws(0, length, count);
  if (count * length < size) draws(count * length, size - count * length, 1);
  return out;
}
