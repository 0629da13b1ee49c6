// Independent draws of the parameters and the states from transport maps, made exact by Metropolis steps.
import { memoized, range } from "../autodiff/index.js";
import { choiceSetting, counted, grouped, InferenceError, thatApply } from "../diagnostics/index.js";
import { onlySeriesOf, type Refusal, refusePooled } from "../inference/index.js";
import { transport as method } from "../inference/methods/transport/index.js";
import { BATCH, JointMaps } from "../inference/methods/transport/joint.js";
import { refuseSize } from "../inference/methods/transport/refusal.js";
import { POOR_PATHS, rounded } from "../inference/methods/transport/review.js";
import { DEFAULT_DEGREE, type TransportSettings } from "../inference/methods/transport/settings.js";
import { variablesOf } from "../inference/methods/transport/variables.js";
import { freeCoordinates } from "../model/index.js";
import { ParameterSpace, startValues } from "../fit/index.js";
import { meanOf, varianceOf } from "../plain/numbers.js";
import { refuseReducedRank } from "./posterior.js";
import type { Random } from "./random.js";
import { refuseOwn, type Draw, type Sampler, type SampleTask, TO_SAMPLE } from "./sampler.js";

interface SamplerSettings {
  readonly correction: "metropolis" | "none";
}

interface Proposal {
  /** Its number, from which its states can be drawn again. */
  readonly number: number;
  readonly position: Float64Array;
  readonly logWeight: number;
  /** Against the maps' own density. NaN for a draw that was widened. */
  readonly mapLogWeight: number;
}

/** A chain starts at one of this many batches, so that no two chains meet. */
const OPENINGS = 2 ** 40;
const MOST_FREE = 24;

/** Half the variance of the maps' log weights, and what the weights are worth as a share of their number. */
function qualityOf(logWeights: Float64Array, mapLogWeights: Float64Array) {
  const finite = logWeights.map((x) => (Number.isFinite(x) ? x : -Infinity));
  const largest = finite.reduce((a, b) => Math.max(a, b), -Infinity);
  const weights = finite.map((logWeight) => Math.exp(logWeight - largest));
  const [mean, variance] = [meanOf(weights), varianceOf(weights)];
  return {
    evidence: largest + Math.log(mean),
    evidenceError: Math.sqrt(variance / weights.length) / mean,
    efficiency: mean ** 2 / (mean ** 2 + variance),
    divergence: varianceOf(mapLogWeights.filter(Number.isFinite)) / 2,
  };
}

const PILOT_BATCHES = 32;

function pilotOf(maps: JointMaps) {
  const batches = range(PILOT_BATCHES).map((index) => maps.batch(OPENINGS + index, true));
  return qualityOf(
    Float64Array.from(batches.flatMap(({ logWeights }) => [...logWeights])),
    Float64Array.from(
      batches.flatMap(({ mapLogWeights, widened }) => Array.from(mapLogWeights).filter((_, i) => !widened[i])),
    ),
  );
}

/** Past the usual degree, maps can follow their points of quadrature too closely. So each higher one must earn its place. */
function bestMaps(degree: number, fitted: (degree: number) => JointMaps): JointMaps {
  if (degree <= DEFAULT_DEGREE) return fitted(degree);
  const attempts = range(degree - DEFAULT_DEGREE + 1).map((more) => {
    try {
      const maps = fitted(DEFAULT_DEGREE + more);
      return { maps, ...pilotOf(maps) };
    } catch (error) {
      if (error instanceof InferenceError) return error;
      throw error;
    }
  });
  const found = attempts.flatMap((attempt) => (attempt instanceof InferenceError ? [] : attempt));
  if (found.length === 0) throw attempts[0] as InferenceError;
  return found.reduce((best, one) =>
    one.divergence < best.divergence && one.efficiency > best.efficiency ? one : best,
  ).maps;
}

/** The maps depend only on the task, so the chains of a thread share them. */
const fitFor = memoized((task: SampleTask) => {
  const space = new ParameterSpace(task.problem, task.fixed);
  const values = startValues(task, space);
  // A start value on a bound has no coordinate, so the guess from the data stands in.
  const centre = space.coordinates(space.position(values).map((x) => (Number.isFinite(x) ? x : 0)));
  const opening = { values, centre, spread: space.units };
  const { degree = DEFAULT_DEGREE } = task.problem.choice.settings as TransportSettings;
  const maps = bestMaps(
    degree,
    (tried) => new JointMaps(onlySeriesOf(task.problem), new Set(task.fixed.keys()), opening, tried),
  );
  const lowered = maps.degree < degree && `no higher degree gave better maps than ${maps.degree}, so that was used`;
  const warnings = thatApply([lowered, ...(maps.findings.warnings ?? [])]);
  return { maps, space, findings: { warnings, diagnostics: { ...maps.findings.diagnostics, degree: maps.degree } } };
});

function* proposals(
  maps: JointMaps,
  { origin, units }: ParameterSpace,
  isWide: boolean,
  random: Random,
): Generator<Proposal> {
  for (let index = Math.floor(random.uniform() * OPENINGS); ; index++) {
    const { coordinates, logWeights, mapLogWeights, widened } = maps.batch(index, isWide);
    if (!logWeights.some(Number.isFinite)) {
      const message = `none of ${BATCH} draws from the maps has a density under the model`;
      throw new InferenceError({ code: "no-map", message, hint: "lower 'degree', or use the sampler 'pmmh'" });
    }
    for (let column = 0; column < BATCH; column++) {
      yield {
        number: index * BATCH + column,
        position: origin.map((zero, i) => (coordinates[i][column] - zero) / units[i]),
        logWeight: Number.isFinite(logWeights[column]) ? logWeights[column] : -Infinity,
        mapLogWeight: widened[column] ? Number.NaN : mapLogWeights[column],
      };
    }
  }
}

function* chain(task: SampleTask, { correction }: SamplerSettings, random: Random): Generator<Draw> {
  const { maps, space, findings } = fitFor(task);
  let present: Proposal | undefined;
  for (const proposal of proposals(maps, space, correction === "metropolis", random)) {
    const gain = proposal.logWeight - (present?.logWeight ?? -Infinity);
    const probability = proposal.logWeight > -Infinity ? Math.min(1, Math.exp(gain)) : 0;
    const moves = correction === "none" ? proposal.logWeight > -Infinity : random.uniform() < probability;
    if (moves) present = proposal;
    if (!present) continue;
    yield {
      values: space.values(present.position),
      stats: {
        ...(correction === "metropolis" && { accept_stat: probability }),
        log_weight: present.logWeight,
        proposal_log_weight: proposal.logWeight,
        map_log_weight: proposal.mapLogWeight,
        proposal: present.number,
      },
      findings,
    };
  }
}

function refusal(task: SampleTask): Refusal | undefined {
  const { problem, fixed } = task;
  const { model } = problem;
  const { span } = model;
  if (problem.choice.entry.name !== method.name) {
    const what = `'${problem.choice.entry.name}' was asked for`;
    return { needs: "the method 'transport'", what, span, hint: "add '--method transport'" };
  }
  if (!problem.onlySeries) return refusePooled(problem);
  if (problem.data.kept === 0) return { needs: "some rows of data", what: "there are none", span };
  const bare = model.parameters.find(({ name, prior }) => !prior && !fixed.has(name));
  if (bare) {
    const hint = "give it one with '~', or hold it with --set";
    return { needs: "a prior for each parameter", what: `'${bare.name}' has none`, span: bare.span, hint };
  }
  const free = freeCoordinates(model, fixed).length;
  if (free > MOST_FREE) {
    return { needs: `at most ${MOST_FREE} free elements in the parameters`, what: `there are ${grouped(free)}`, span };
  }
  const { degree = DEFAULT_DEGREE, nodes } = problem.choice.settings as TransportSettings;
  return refuseReducedRank(task) ?? refuseSize(model, variablesOf(model, fixed), degree, nodes);
}

/** From every proposal, accepted or not. Those without a density count as weights of 0 in the evidence. */
function diagnose(stats: Readonly<Record<string, Float64Array>>) {
  const { proposal_log_weight: logWeights, map_log_weight: mapLogWeights, accept_stat: accepted } = stats;
  return {
    ...qualityOf(logWeights, mapLogWeights),
    lostDraws: logWeights.filter((logWeight) => !Number.isFinite(logWeight)).length,
    ...(accepted && { acceptance: meanOf(accepted) }),
  };
}

function review(stats: Readonly<Record<string, Float64Array>>, { correction }: SamplerSettings): string[] {
  const { divergence, lostDraws } = diagnose(stats);
  const all = counted(stats.log_weight.length, "draw");
  return thatApply([
    correction === "none" &&
      "the draws are not corrected, so the parameters may be off and their intervals too narrow: weigh them by exp(log_weight), or leave 'correction' out",
    lostDraws > 0 &&
      `${grouped(lostDraws)} of ${all} from the maps had no density and were rejected: try a lower 'degree'`,
    correction === "none" &&
      divergence > POOR_PATHS &&
      `the maps are far from the posterior (divergence ${rounded(divergence)}), so the draws may miss its tails and the evidence may be too low: try another 'degree', or the sampler 'pmmh'`,
  ]);
}

/** Weights this uneven have a tail that the draws have not explored, so their own error cannot be trusted. */
const LEAST_EFFICIENCY = 0.1;

function fault(stats: Readonly<Record<string, Float64Array>>, { correction }: SamplerSettings): string | undefined {
  const { efficiency } = diagnose(stats);
  if (correction === "none" || efficiency >= LEAST_EFFICIENCY) return undefined;
  return `the maps miss part of the posterior (their draws are worth ${rounded(100 * efficiency)}% of exact ones, and ${100 * LEAST_EFFICIENCY}% is needed), so do not use these results: raise 'degree', or use the sampler 'pmmh'`;
}

export const transport: Sampler<SamplerSettings> = {
  name: "transport",
  summary: "independent draws of the parameters and the states from transport maps",
  settings: { correction: choiceSetting("metropolis", ["metropolis", "none"]) },
  needs: { ...TO_SAMPLE, prefers: ({ entry }) => entry === method },
  refusal: (task) => refuseOwn(task) ?? refusal(task),
  suits: ({ problem }) => problem.choice.entry === method,
  usesOwnDensity: true,
  chain,
  review,
  fault,
  diagnose,
  statesOf: (task, stats) => fitFor(task).maps.states(stats.proposal, "accept_stat" in stats),
};
