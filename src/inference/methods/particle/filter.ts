// The differentiable particle filter: resample, move, weigh.
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";
import {
  type Chain,
  isAnySeen,
  noiseSizeOf,
  observationLogDensity,
  type Row,
  startChain,
  startingStep,
} from "../../../model/index.js";
import type { Filter, SavedNames, Setup, Smoothing } from "../../engine/contract.js";
import { WeightedSample } from "../../marginals/sample.js";
import { backwardSampler, type Generation, type Paths } from "../../numerics/particles/backward.js";
import { drawBounded } from "./bounded.js";
import { type Drawn, drawParticle, type GradientForm } from "./draw.js";
import { guidanceOf } from "./guidance.js";
import { type Proposal, proposeOptimally } from "./optimal.js";
import {
  founded,
  type Population,
  POPULATION_NAMES,
  resampled,
  scored,
  unweighed,
  type Weighed,
  weighed,
} from "../../numerics/particles/population.js";
import { isDue, ownIndices } from "../../numerics/particles/weights.js";
import { distinctAmong, lastingStates } from "../../numerics/particles/lasting.js";
import { rejoinUnder } from "./smoother.js";

export interface FilterSettings {
  readonly particles: number;
  readonly resampleBelow: number;
  readonly proposal: "bootstrap" | "optimal";
  readonly gradientForm: GradientForm;
}

interface Belief extends Population {
  /** One particle in each column. */
  readonly members: Value;
  readonly ancestors: Value;
  /** Under constraints: what the members' draws add to their log weights, at the update. */
  readonly logWeights?: Value;
  /** For the optimal proposal, which draws again once it has seen the row: the states that the members came from. */
  readonly origin?: { readonly parents: Value; readonly isStart: Value };
}

const STREAMS = { start: 1, move: 2, resample: 3, observation: 4, smoother: 5 };

export const PARTICLE_NAMES: SavedNames<Belief> = {
  members: "members",
  ...POPULATION_NAMES,
  ancestors: "ancestors",
  logWeights: "logWeights",
  origin: { parents: "origin.parents", isStart: "origin.isStart" },
};

export function particleFilter(
  setup: Setup<FilterSettings>,
): Filter<Belief, undefined, Generation> & Smoothing<Belief, Generation, Paths> {
  const { system, settings } = setup;
  const { particles, resampleBelow, gradientForm } = settings;
  const guidance = settings.proposal === "optimal" ? guidanceOf(system.model) : undefined;
  const lasting = particles > 1 ? lastingStates(system.model) : [];
  const observesStart = system.model.start.anchor === 1;
  const keyFor = (stream: number, row: Row) => ad.foldKey(ad.foldKey(setup.key, stream), row.t);
  const noParents = ad.zeros([system.layout.size, particles]);

  /** A way for particles to arrive at a row. */
  function arrival(stream: number, row: Row, parents: Value, chainOf: (parent: Value) => Chain) {
    const noiseSize = Math.max(1, noiseSizeOf(chainOf(ad.at(parents, 0, 1))));
    const key = keyFor(stream, row);
    return { system, row, parents, chainOf, key, noise: ad.randomNormal(key, [noiseSize, particles]) };
  }
  type Arrival = ReturnType<typeof arrival>;
  const starting = (row: Row) => arrival(STREAMS.start, row, noParents, () => startChain(system, row));
  const moving = (parents: Value, row: Row) => arrival(STREAMS.move, row, parents, (x) => system.transition(x, row));

  const drawFreely = ({ parents, chainOf, noise }: Arrival) =>
    ad.mapLast(([parent, own]) => drawParticle(chainOf(parent), own, gradientForm), [parents, noise]);

  const isBounded = system.model.constraints.length > 0;
  const draw = (way: Arrival, isRow = true): Drawn & { logWeights?: Value } => {
    if (isBounded && isRow) return drawBounded(way, gradientForm, way.key);
    return { ...drawFreely(way), logWeights: isBounded ? ad.zeros([particles]) : undefined };
  };

  function drawGiven(row: Row, { parents, chainOf, noise }: Arrival, guided: Proposal["guided"]) {
    const errors = ad.randomNormal(keyFor(STREAMS.observation, row), [setup.scales.shape[0], particles]);
    const propose = ([parent, own, observationNoise]: Value[]) =>
      proposeOptimally(system, row, { chain: chainOf(parent), guided, noise: own, observationNoise }, gradientForm);
    return ad.mapLast(propose, [parents, noise, errors]);
  }

  function weigh({ members, origin, logWeights }: Belief, row: Row): { state: Value; logWeight: Value } {
    if (!guidance || !origin) {
      const logDensities = ad.mapLast((x) => observationLogDensity(system, x, row), members);
      if (!logWeights) return { state: members, logWeight: logDensities };
      // Outside the constraints an observation may have no density.
      return {
        state: members,
        logWeight: ad.select(ad.equal(logWeights, -Infinity), -Infinity, ad.add(logWeights, logDensities)),
      };
    }
    return ad.cond(
      observesStart ? origin.isStart : 0,
      () => drawGiven(row, starting(row), guidance.start),
      () => drawGiven(row, moving(origin.parents, row), guidance.transition),
    );
  }

  /** A row without readings costs no weighing, unless constraints weigh the draws themselves. */
  function observe(belief: Belief, row: Row): Weighed & { members?: Value } {
    const { origin } = belief;
    const read = () => {
      const { state, logWeight } = weigh(belief, row);
      return { ...weighed(belief, logWeight), members: origin && state };
    };
    const pass = () => {
      const drawn = origin && drawFreely(moving(origin.parents, row));
      return { ...unweighed(drawn ? scored(belief, drawn.score) : belief), members: drawn?.state };
    };
    const isStart = origin && observesStart ? origin.isStart : 0;
    return isBounded ? read() : ad.cond(ad.add(isAnySeen(system.model, row), isStart), read, pass);
  }

  function selected({ members, weights, genealogy }: Belief, row: Row) {
    return ad.cond(
      isDue(weights.shares, resampleBelow),
      () => {
        const { ancestors, population } = resampled({ weights, genealogy }, 1, keyFor(STREAMS.resample, row));
        return { ancestors, population, parents: ad.take(members, ancestors, 1) };
      },
      () => ({ ancestors: ownIndices(particles), population: { weights, genealogy }, parents: members }),
    );
  }

  return {
    start(row) {
      const { state, score, logWeights } = draw(starting(row), observesStart);
      const population = founded(particles);
      return {
        members: state,
        ...(guidance && observesStart ? population : scored(population, score)),
        ancestors: ownIndices(particles),
        logWeights,
        origin: guidance && { parents: noParents, isStart: ad.lift(1) },
      };
    },
    predict(belief, row) {
      const { ancestors, population, parents } = selected(belief, row);
      const { state, score, logWeights } = draw(moving(parents, row));
      return {
        members: state,
        ...(guidance ? population : scored(population, score)),
        ancestors,
        logWeights,
        origin: guidance && { parents, isStart: ad.lift(0) },
      };
    },
    update(belief, row) {
      const { members = belief.members, population, logLikelihood, monitors } = observe(belief, row);
      const { shares } = population.weights;
      return {
        belief: { ...belief, members, ...population },
        logLikelihood,
        memory: { members, shares, ancestors: belief.ancestors },
        monitors: {
          ...monitors,
          ...(lasting.length > 0 && {
            distinct: distinctAmong(ad.concat(lasting.map((one) => system.layout.part(members, one))), shares),
          }),
        },
      };
    },
    estimate: ({ members, weights }) => new WeightedSample(members, weights.shares),
    smoother: backwardSampler(ad.foldKey(setup.key, STREAMS.smoother), rejoinUnder(system)),
  };
}

/** Where paths keep to their ancestors, a smoother needs only each particle's ancestor at the row before, not every step's. */
export function byWholeRows(setup: Setup<FilterSettings>): ReturnType<typeof particleFilter> {
  const filter = particleFilter(setup);
  const tracing = {
    ...filter,
    predict(belief: Belief, step: Row): Belief {
      const moved = filter.predict(belief, step);
      return { ...moved, ancestors: ad.take(belief.ancestors, moved.ancestors) };
    },
  };
  const ancestors = ownIndices(setup.settings.particles);
  return {
    ...filter,
    start: (row) => filter.start(startingStep(row, setup.system.model.start.anchor)),
    predict: (belief, row) => setup.rows.moveTo(tracing, { ...belief, ancestors }, row, ad.lift(1)).belief,
  };
}
