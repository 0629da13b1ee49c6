// The noise that takes each of a sample of states through a row's equations and keeps it within the constraints. It
// serves whatever draws whole states: the particle filter, forecasts and simulation.
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";
import { type Bounds, type Chain, drawChain, meetsConstraints, noiseSizeOf } from "../../../model/index.js";
import type { Row, System } from "../../../model/index.js";
import { ownIndices } from "../particles/weights.js";
import { boxAt } from "./box.js";
import { pin } from "./pin.js";
import { drawInBox, logDivisor } from "./truncate.js";

/** A way for a sample to arrive at a row. */
export interface Arrival {
  readonly system: System;
  readonly row: Row;
  /** One in each column. */
  readonly parents: Value;
  readonly chainOf: (parent: Value) => Chain;
}

export interface WeightedNoise {
  /** A column for each parent, for `drawChain`. */
  readonly noise: Value;
  /** Absent where the draws need no weights. */
  readonly logWeights?: Value;
}

/** Whether the constraints are a box for Gaussian noise, so that a draw within them takes one try. */
export function isInvertible({ notBox, curved, entangled }: Bounds): boolean {
  return !(notBox ?? curved ?? entangled);
}

/** Whether `invertedNoise` is exact without weights. */
export function invertsExactly(bounds: Bounds): boolean {
  return isInvertible(bounds) && !bounds.conditioned && bounds.groups.every((group) => group.length === 1);
}

function freeNoise({ parents, chainOf }: Arrival, key: Value): Value {
  return ad.randomNormal(key, [Math.max(1, noiseSizeOf(chainOf(ad.at(parents, 0, 1)))), parents.shape[1]]);
}

/** The box as one parent's noise sees it. */
function boxForNoise(system: System, row: Row, chain: Chain) {
  const origin = ad.zeros([Math.max(1, noiseSizeOf(chain))]);
  const centre = drawChain(chain, origin);
  const { bounds, directions, roomAt } = boxAt(system, row, centre);
  const loadings = ad.jacobian((noise) => ad.matmul(directions, drawChain(chain, noise)))(origin);
  const rooms = roomAt(centre);
  const { span } = system.model.constraints[0];
  return {
    rooms,
    loadings,
    logDivisor: bounds.conditioned ? ad.lift(0) : logDivisor(bounds, rooms, ad.gram(loadings), span),
  };
}

/** What one parent's transition density is divided by, as a logarithm. The constraints must be invertible. */
export function logDivisorOf(system: System, row: Row, chain: Chain): Value {
  return boxForNoise(system, row, chain).logDivisor;
}

/** Free noise, with its part in the bounded directions replaced. It is differentiable, in the bounds too. */
export function invertedNoise(arrival: Arrival, key: Value): WeightedNoise {
  const { system, row, parents, chainOf } = arrival;
  const bounds = system.model.structure.bounds as Bounds;
  const allUniforms = ad.randomUniform(ad.foldKey(key, 0), [bounds.directions.length, parents.shape[1]]);
  const drawn = ad.mapLast(
    ([parent, free, uniforms]) => {
      const box = boxForNoise(system, row, chainOf(parent));
      const { moves, factor } = pin(ad.eye(free.shape[0]), box.loadings);
      const { deviations, logWeight } = drawInBox(box.rooms, factor, uniforms);
      const noise = ad.add(free, ad.matmul(ad.sub(deviations, ad.matmul(moves, free)), moves));
      // A divisor that failed its checks must spoil the draw, even where the weight is not needed.
      const sound = ad.select(ad.equal(box.logDivisor, box.logDivisor), noise, box.logDivisor);
      return { noise: sound, logWeights: ad.sub(logWeight, box.logDivisor) };
    },
    [parents, freeNoise(arrival, key), allUniforms],
  );
  return invertsExactly(bounds) ? { noise: drawn.noise } : drawn;
}

/** Batches of tries go in nested loops, so that once every draw is in, few steps are left to pass over. */
const BATCHES_IN_LOOP = 4;
const NESTING = 4;
const SMALLEST_BATCH = 256;

const outOfReach = () => ({
  code: "unreachable-constraint",
  message: `no draw met the constraints in ${BATCHES_IN_LOOP ** NESTING} batches of tries`,
  hint: "the equations put almost no probability within them: check the start, the bounds and the parameters",
});

interface Tried {
  readonly noise: Value;
  /** 1 for each column that meets the constraints. */
  readonly isIn: Value;
}

function tryOnce(arrival: Arrival, key: Value): Tried {
  const { system, row, parents, chainOf } = arrival;
  const noise = freeNoise(arrival, key);
  const meets = ([parent, shocks]: Value[]) => {
    const x = drawChain(chainOf(parent), shocks);
    // An undefined draw passes, so that its own cause is the one reported.
    return ad.or(meetsConstraints(system, x, row), ad.largest(ad.not(ad.equal(x, x))));
  };
  return { noise, isIn: ad.mapLast(meets, [parents, noise]) };
}

/** The positions of the ones among `flags`, in order, followed by zeros to one more than their length. */
function positionsOf(flags: Value): Value {
  const [count] = flags.shape;
  return ad.scatterAdd(ad.mul(flags, ownIndices(count)), ad.sub(ad.cumsum(flags), flags), count + 1);
}

/** Shares a batch of tries among the parents that have no draw yet, so that a hard one soon has them all. */
function tryAgain(arrival: Arrival, { noise, isIn }: Tried, key: Value): Tried {
  const [count] = isIn.shape;
  const size = Math.max(count, SMALLEST_BATCH);
  const waiting = ad.not(isIn);
  const owners = ad.take(positionsOf(waiting), ad.floor(ad.div(ad.mul(ownIndices(size), ad.sum(waiting)), size)));
  const batch = tryOnce({ ...arrival, parents: ad.take(arrival.parents, owners, 1) }, key);
  const successes = ad.scatterAdd(batch.isIn, owners, count);
  const firstSuccess = ad.take(positionsOf(batch.isIn), ad.sub(ad.cumsum(successes), successes));
  return {
    noise: ad.select(successes, ad.take(batch.noise, firstSuccess, 1), noise),
    isIn: ad.or(isIn, ad.less(0, successes)),
  };
}

/** For any constraints, with no derivative. Truncation tries until a draw meets them. Conditioning weighs one try. */
export function screenedNoise(arrival: Arrival, key: Value): WeightedNoise {
  const { structure, constraints } = arrival.system.model;
  const first = tryOnce(arrival, key);
  if (structure.bounds?.conditioned) return { noise: first.noise, logWeights: ad.select(first.isIn, 0, -Infinity) };

  function keepTrying(sofar: Tried, own: Value, depth: number): Tried {
    if (depth === 0) return tryAgain(arrival, sofar, own);
    const step = (carry: Tried, label: Value) => ({
      carry: ad.cond(
        ad.sum(ad.not(carry.isIn)),
        () => keepTrying(carry, ad.foldKey(own, label), depth - 1),
        () => carry,
      ),
    });
    return ad.scan(step, sofar, ownIndices(BATCHES_IN_LOOP)).carry;
  }
  const { noise, isIn } = keepTrying(first, key, NESTING);
  return { noise: ad.attribute(ad.check(ad.stopGradient(noise), isIn, outOfReach), constraints[0].span) };
}
