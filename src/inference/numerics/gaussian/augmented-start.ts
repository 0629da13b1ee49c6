// The start as x = mean + effect · δ + noise, after de Jong (1991). δ holds the diffuse elements, and those whose
// variance is so large that a covariance matrix could not hold it beside the others.
import * as ad from "../../../autodiff/index.js";
import { matmul, mul, select, type Value } from "../../../autodiff/index.js";
import {
  chainCovariance,
  diffuseSize,
  gaussianOf,
  joinCovariances,
  linksOf,
  type Row,
  shockChain,
  startChain,
} from "../../../model/index.js";
import type { Setup } from "../../engine/contract.js";
import { absorb, emptyTriangle, leastSquaresTerms } from "./least-squares.js";
import { type LinearObservation, linearObservation, linearTransition } from "./linearised.js";
import { rebasing } from "./rebasing.js";
import { covarianceRoot } from "./roots.js";

export interface AugmentedStart {
  readonly mean: Value;
  readonly covariance: Value;
  /** Absent where δ is empty. */
  readonly unknown?: {
    /** n × q. */
    readonly effect: Value;
    /** Of δ's prior, with 0 for the diffuse elements, which come first. */
    readonly precisions: Value;
    /** ½ log|X′X| for the effect X of the diffuse elements on the observations. */
    marginalTerm(): Value;
  };
}

/**
 * Part of δ's variance is moved into the noise, which changes nothing in the limit but lets observations be exact.
 * That part moves the observations by at most this share of a typical change, squared.
 */
const FINITE_SHARE = 1e-4;

/** A root of a covariance that joins δ. Under the threshold 0 all do, and their roots have no derivative. */
function vagueRoot(covariance: Value, vagueAbove = Infinity): Value | undefined {
  const isVague = covariance.data ? covariance.data.some((entry) => entry > vagueAbove) : vagueAbove === 0;
  if (!isVague) return undefined;
  return covariance.shape.length === 1 ? ad.diagonalMatrix(ad.sqrt(covariance)) : covarianceRoot(covariance);
}

/** Each draw of the start that has a constant variance above `vagueAbove` joins δ, as standard normal elements. */
export function augmentedStart(setup: Setup<unknown>, vagueAbove: number | undefined, rebases = false): AugmentedStart {
  const { system, rows } = setup;
  const chain = startChain(system, rows.first);
  const mean = shockChain(chain);
  const covariances = linksOf(chain).map((link) => gaussianOf(link).covariance);
  const roots = covariances.map((covariance) => vagueRoot(covariance, vagueAbove));
  const shockIsVague = covariances.flatMap(({ shape }, i) => Array<boolean>(shape[0]).fill(roots[i] !== undefined));
  const vague = ad.range(shockIsVague.length).filter((i) => shockIsVague[i]);
  const diffuse = diffuseSize(system.model);
  if (diffuse + vague.length === 0) return { mean, covariance: chainCovariance(chain) };

  const effects: Value[] = [];
  if (diffuse > 0)
    effects.push(ad.jacobian((delta) => shockChain(startChain(system, rows.first, delta)))(ad.zeros([diffuse])));
  if (vague.length > 0) {
    const blocks = covariances.map(({ shape: [size] }, i) => roots[i] ?? ad.zeros([size, size]));
    const directions = ad.take(ad.blockDiagonal(blocks), ad.constant(vague), 1);
    effects.push(ad.jacobianTimes((shocks) => shockChain(chain, shocks), ad.zeros([shockIsVague.length]), directions));
  }
  const effect = ad.concat(effects, 1);
  const prior = ad.constant([...Array<number>(diffuse).fill(Infinity), ...vague.map(() => 1)]);
  const { nonGaussian, stateDependentNoise } = system.model.structure.observation;
  // Observations of those kinds are taken in by sites, which are never exact.
  const finite =
    nonGaussian || stateDependentNoise
      ? ad.zeros(prior.shape)
      : ad.min(ad.div(FINITE_SHARE, ad.square(earlyEffects(setup, effect, rebases ? diffuse : 0))), mul(0.5, prior));

  const modest = covariances.map((part, i) => (roots[i] ? ad.zeros([part.shape[0]]) : part));
  const noise = chainCovariance(chain, modest.length > 0 ? joinCovariances(modest) : undefined);
  return {
    mean,
    covariance: ad.add(noise, matmul(mul(effect, finite), ad.transpose(effect))),
    unknown: {
      effect,
      precisions: ad.div(1, ad.sub(prior, finite)),
      marginalTerm: () => marginalTerm(setup, effects[0], undefined, rebases),
    },
  };
}

type Reader = (row: Row) => Pick<LinearObservation, "loadings" | "seen">;

/** Follows the effect of δ on the observations through the rows, without any updating. `rebased` is as `rebasing` takes it, or 0. */
function sweepEffects<Tally, Output>(
  { system, rows }: Setup<unknown>,
  { rebased, ...start }: { effect: Value; tally: Tally; rebased: number },
  count: (tally: Tally, onObservations: Value, seen: Value) => { tally: Tally; output: Output },
  reading: Reader = (row) => linearObservation(system, row),
) {
  return rows.sweep({
    start: () => ({ ...start, logVolume: ad.lift(0), isUnfelt: ad.lift(1) }),
    predict: (before, row) => ({ ...before, effect: linearTransition(system, row).forward(before.effect) }),
    update({ tally, isUnfelt, ...before }, row) {
      const moved = rebased > 0 ? rebasing(before.effect, rebased, isUnfelt) : undefined;
      const effect = moved ? matmul(before.effect, moved.change) : before.effect;
      const { loadings, seen } = reading(row);
      const counted = count(tally, matmul(loadings, effect), seen);
      const logVolume = ad.add(before.logVolume, moved?.logVolume ?? 0);
      return {
        belief: { effect, tally: counted.tally, logVolume, isUnfelt: ad.and(isUnfelt, ad.not(ad.sum(seen))) },
        output: counted.output,
      };
    },
  });
}

/** For each element of δ, its largest effect in typical changes over the first rows that it affects. One that has none is given the largest. */
function earlyEffects(setup: Setup<unknown>, effect: Value, rebased: number): Value {
  const [, size] = effect.shape;
  // Only an exact observation needs the finite variance that these effects set.
  if (setup.system.model.observations.length === 0) return ad.filled([size], Infinity);
  const none = ad.zeros([size]);
  const { final } = sweepEffects(
    setup,
    { effect, rebased, tally: { largest: none, rows: none } },
    ({ largest, rows }, onObservations, seen) => {
      const now = ad.largest(mul(ad.abs(onObservations), ad.asColumn(ad.div(seen, setup.scales))), 0);
      const isEarly = ad.less(rows, size + 10);
      return {
        tally: { largest: select(isEarly, ad.max(largest, now), largest), rows: ad.add(rows, ad.less(0, now)) },
        output: undefined,
      };
    },
  );
  const { largest } = final.tally;
  return ad.stopGradient(select(largest, largest, select(ad.largest(largest), ad.largest(largest), 1)));
}

export function marginalTerm(setup: Setup<unknown>, effect: Value, reading?: Reader, rebases = false): Value {
  const noPrior = ad.zeros([effect.shape[1]]);
  const { final, outputs } = sweepEffects(
    setup,
    { effect, rebased: rebases ? effect.shape[1] : 0, tally: emptyTriangle(noPrior) },
    (triangle, onObservations, seen) => {
      const rows = ad.concat([onObservations, ad.zeros([seen.shape[0], 1])], 1);
      return { tally: absorb(triangle, rows, seen), output: { rows, seen } };
    },
    reading,
  );
  return ad.sub(mul(0.5, leastSquaresTerms(final.tally, outputs.rows, outputs.seen, noPrior).logDet), final.logVolume);
}
