// The likelihood of one exact series without gaps, such as an ARIMA, in time proportional to the size of its state.
//
// Some differences w of the series do not feel the diffuse states, and are stationary. Schur's algorithm gives their
// innovations from their autocovariances, and no covariance matrix is ever formed.
import { LuDecomposition, Matrix } from "ml-matrix";
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";
import { program } from "../../../backend/index.js";
import { LOG_2PI } from "../../../distributions/host-normal.js";
import {
  asMatrix,
  type Chain,
  diffuseSize,
  gaussianObservation,
  type Model,
  RowFormat,
  shockChain,
  shockCovariance,
  startChain,
  System,
} from "../../../model/index.js";
import { largest, sumOf } from "../../../optim/vector.js";
import type { Pass, Setup } from "../../engine/contract.js";
import { determined } from "../../numerics/gaussian/condition.js";
import { linearObservation, linearTransition } from "../../numerics/gaussian/linearised.js";

const { add, div, mul, sub } = ad;

export interface Differences {
  /** w is these times the series' last values, oldest first. The newest is 1. */
  readonly weights: readonly number[];
  /** What the rows that they use up add to the log-likelihood. */
  readonly offset: number;
}

/** Larger weights, or smaller pivots, come from nearly collinear effects, which differences would not cancel. */
const [LARGEST_WEIGHT, LEAST_PIVOT] = [100, 1e-6];

/** So few effects are found sooner than a program is compiled. */
const FEW_DIFFUSE = 30;

/** For a model whose slopes are the same in every row, and on the diffuse states are free of parameters. */
export const differencesOf = ad.memoized((model: Model) =>
  diffuseSize(model) > 0 ? annihilator(model) : { weights: [1], offset: 0 },
);

function annihilator(model: Model): Differences | undefined {
  const count = diffuseSize(model);
  const format = new RowFormat(model, false);
  const shapes = [[format.width], ...model.parameters.map(({ shape }) => shape)];
  const trace = (packed: Value, ...parameters: Value[]) => {
    const [system, row] = [System.of(model, parameters), format.unpack(packed)];
    const { backward } = linearTransition(system, row);
    const effect = ad.jacobian((delta: Value) => shockChain(startChain(system, row, delta)))(ad.zeros([count]));
    const step = (reading: Value) => ({ carry: ad.flatten(backward(ad.asColumn(reading))), output: reading });
    return ad.matmul(
      ad.scan(step, ad.flatten(linearObservation(system, row).loadings), undefined, { length: count + 1 }).outputs,
      effect,
    );
  };
  // Any numbers serve, as the effects depend on none of them.
  const effects = program(shapes, trace, { backend: count > FEW_DIFFUSE ? "wasm" : "interpreter", compact: true }).run(
    shapes.map((shape) => new Float64Array(ad.sizeOf(shape)).fill(0.01)),
  );
  const early = new LuDecomposition(
    Matrix.from1DArray(count, count, [...effects.subarray(0, count * count)]).transpose(),
  );
  const pivots = early.upperTriangularMatrix.diag().map(Math.abs);
  if (!pivots.every((pivot) => pivot > LEAST_PIVOT)) return undefined;
  const weights = [
    ...early
      .solve(Matrix.columnVector([...effects.subarray(count * count)]))
      .neg()
      .to1DArray(),
    1,
  ];
  const offset = -sumOf(pivots.map(Math.log)) - 0.5 * count * LOG_2PI;
  return largest(Float64Array.from(weights)) <= LARGEST_WEIGHT ? { weights, offset } : undefined;
}

/** An endless sequence of covariances: its first values, and a state from which the equations give the rest. */
interface Sequence {
  readonly head: Value;
  readonly tail: Value;
}

/** The chain's covariance times a vector. */
function covarianceTimes(chain: Chain, vector: Value): Value {
  const covariance = shockCovariance(chain);
  if (!covariance) return ad.zeros(vector.shape);
  const [none, effect] = [ad.zeros([covariance.shape[0]]), (shocks: Value) => shockChain(chain, shocks)];
  const felt = ad.vjp(effect, none).pullback(vector);
  return ad.jvp(effect, none, covariance.shape.length === 1 ? mul(covariance, felt) : ad.matmul(covariance, felt))
    .tangent;
}

/** Of that combination of the chain's elements, were its shocks not to cancel. */
function largestVariance(chain: Chain, combination: Value): Value {
  const covariance = shockCovariance(chain);
  if (!covariance) return ad.lift(0);
  const felt = ad
    .vjp((shocks: Value) => shockChain(chain, shocks), ad.zeros([covariance.shape[0]]))
    .pullback(combination);
  return ad.dot(ad.square(felt), ad.diagonalOf(asMatrix(covariance)));
}

const shiftedIn = (window: Value, value: Value) =>
  window.shape[0] > 1 ? ad.concat([ad.slice(window, 1, window.shape[0]), ad.flatten(value)]) : ad.flatten(value);

/** The autocovariances of w, and the way from a sequence to the one that starts a step later. */
function autocovariances({ system, rows: { first } }: Setup, weights: Value) {
  const { layout, model } = system;
  const [span] = weights.shape;
  const linear = linearTransition(system, first);
  const [forward, backward] = [linear.forward, linear.backward].map(
    (map) => (x: Value) => ad.flatten(map(ad.asColumn(x))),
  );
  const loadings = ad.flatten(linearObservation(system, first).loadings);
  const origin = ad.zeros([layout.size]);

  // How the first w moves with the state at each of its rows.
  const back = (later: Value, weight: Value) => {
    const here = add(backward(later), mul(weight, loadings));
    return { carry: here, output: later };
  };
  const { carry: slopes, outputs: nextSlopes } = ad.scan(back, origin, weights, { reverse: true });
  // Its covariance with each of those states, and with as many later ones.
  const isStationary = layout.mask((series) => model.start.stationary?.depths.has(series) ?? false);
  const onward = ({ state, window }: { state: Value; window: Value }, next: Value) => {
    const recent = shiftedIn(window, ad.dot(loadings, state));
    const carry = {
      state: add(forward(state), covarianceTimes(system.transition(origin, first), next)),
      window: recent,
    };
    return { carry, output: ad.dot(recent, weights) };
  };
  const start = { state: covarianceTimes(startChain(system, first), slopes), window: ad.zeros([span]) };
  const within = ad.scan(onward, start, nextSlopes);
  const beyond = ad.scan((carry) => onward(carry, origin), within.carry, undefined, { length: span });
  // The diffuse states' share of a tail is never felt, and would only grow.
  const advance = (tail: Value) => ad.select(isStationary, forward(tail), 0);
  return {
    /** Of the terms that w's variance is made from. */
    size: ad.stopGradient(largestVariance(startChain(system, first), slopes)),
    sequence: {
      head: ad.slice(ad.concat([within.outputs, beyond.outputs]), span - 1, 2 * span - 1),
      tail: ad.select(isStationary, within.carry.state, 0),
    },
    shift: ({ head, tail }: Sequence): Sequence => ({
      head: shiftedIn(head, ad.dot(slopes, tail)),
      tail: advance(tail),
    }),
  };
}

/** A series: each row's w is that of the rows from it on, and the last few rows have none. */
function differenced({ system, rows }: Setup, weights: readonly number[]) {
  const { outputs: residuals } = rows.sweep({
    start: (row) => shockChain(startChain(system, row)),
    predict: (mean, row) => shockChain(system.transition(mean, row)),
    update(mean, row) {
      const observation = gaussianObservation(system, row);
      return {
        belief: mean,
        output: { residual: observation.residual(observation.mean(mean)), logJacobian: observation.logJacobian },
      };
    },
  });
  const reversed = ad.constant(weights.toReversed());
  const step = ({ window, count }: { window: Value; count: Value }, { residual, logJacobian }: typeof residuals) => {
    const carry = { window: shiftedIn(window, residual), count: add(count, 1) };
    return {
      carry,
      output: { w: ad.dot(carry.window, reversed), counts: ad.lessEqual(weights.length, carry.count), logJacobian },
    };
  };
  return ad.scan(step, { window: ad.zeros([weights.length]), count: ad.lift(0) }, residuals, { reverse: true }).outputs;
}

/** The covariances of the later w with this row's innovation and with its backward error, and their predictions. */
type Belief = Record<"ahead" | "behind" | "predicted", Sequence>;

/** A variance below this share of its terms has too few digits left. A search could otherwise climb on their rounding. */
const CANCELLED = 1e-9;

const imprecise = () => ({
  code: "near-unit-root",
  message: "the stationary states are so near a unit root that rounding would spoil the likelihood",
  hint: "difference the series, or start those states as diffuse",
});

export function byDifferences(setup: Setup, { weights, offset }: Differences): Pass<Belief> {
  const { size, sequence, shift } = autocovariances(setup, ad.constant([...weights]));
  const plus = (a: Sequence, scale: Value, b: Sequence) => ({
    head: add(a.head, mul(scale, b.head)),
    tail: add(a.tail, mul(scale, b.tail)),
  });
  const alongside = differenced(setup, weights);
  return {
    start: () => ({
      ahead: sequence,
      behind: sequence,
      predicted: ad.mapTree(sequence, ({ shape }) => ad.zeros(shape)),
    }),
    predict: (belief) => belief,
    alongside,
    update({ ahead, behind, predicted }, _, beside) {
      const { w, counts, logJacobian } = beside as typeof alongside;
      const variance = ad.at(ahead.head, 0);
      const error = sub(w, ad.at(predicted.head, 0));
      const earlier = shift(behind);
      const reflection = ad.neg(div(ad.at(earlier.head, 0), variance));
      const constant = ad.check(LOG_2PI, ad.not(ad.lessEqual(variance, 0)), determined);
      const precise = ad.check(constant, ad.not(ad.less(variance, mul(CANCELLED, size))), imprecise);
      const term = mul(-0.5, add(add(precise, ad.log(variance)), div(ad.square(error), variance)));
      return {
        belief: {
          ahead: plus(ahead, reflection, earlier),
          behind: plus(earlier, reflection, ahead),
          predicted: shift(plus(predicted, div(error, variance), ahead)),
        },
        logLikelihood: add(logJacobian, ad.select(counts, term, 0)),
      };
    },
    finish: () => ({ logLikelihood: ad.lift(offset) }),
  };
}
