// Independent draws of the parameters and the states from transport maps, made exact by Metropolis steps.
import { memoized } from "../autodiff/index.js";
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
import { meanOf, varianceOf } from "../optim/vector.js";
import { refuseReducedRank } from "./posterior.js";
import type { Random } from "./random.js";
import { type Draw, type Sampler, type SampleTask, TO_SAMPLE } from "./sampler.js";

interface SamplerSettings {
  readonly correction: "metropolis" | "none";
}

interface Proposal {
  /** Its number, from which its states can be drawn again. */
  readonly number: number;
  readonly position: Float64Array;
  readonly logWeight: number;
}

/** A chain starts at one of this many batches, so that no two chains meet. */
const OPENINGS = 2 ** 40;
const MOST_FREE = 24;

/** The maps depend on no random numbers, so the chains of a thread share them. */
const fitFor = memoized((task: SampleTask) => {
  const space = new ParameterSpace(task.problem, task.fixed);
  const values = startValues(task, space);
  // A start value on a bound has no coordinate, so the guess from the data stands in.
  const centre = space.coordinates(space.position(values).map((x) => (Number.isFinite(x) ? x : 0)));
  const maps = new JointMaps(onlySeriesOf(task.problem), new Set(task.fixed.keys()), {
    values,
    centre,
    spread: space.units,
  });
  return { maps, space };
});

function* proposals(maps: JointMaps, { origin, units }: ParameterSpace, random: Random): Generator<Proposal> {
  for (let index = Math.floor(random.uniform() * OPENINGS); ; index++) {
    const { coordinates, logWeights } = maps.batch(index);
    if (!logWeights.some(Number.isFinite)) {
      const message = `none of ${BATCH} draws from the maps has a density under the model`;
      throw new InferenceError({ code: "no-map", message, hint: "lower 'degree', or use the sampler 'pmmh'" });
    }
    for (let column = 0; column < BATCH; column++) {
      yield {
        number: index * BATCH + column,
        position: origin.map((zero, i) => (coordinates[i][column] - zero) / units[i]),
        logWeight: Number.isFinite(logWeights[column]) ? logWeights[column] : -Infinity,
      };
    }
  }
}

function* chain(task: SampleTask, { correction }: SamplerSettings, random: Random): Generator<Draw> {
  const { maps, space } = fitFor(task);
  let present: Proposal | undefined;
  for (const proposal of proposals(maps, space, random)) {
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
        proposal: present.number,
      },
      findings: maps.findings,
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
function diagnose({ proposal_log_weight: logWeights, accept_stat: accepted }: Readonly<Record<string, Float64Array>>) {
  const finite = logWeights.filter(Number.isFinite);
  const largest = finite.reduce((a, b) => Math.max(a, b), -Infinity);
  const weights = logWeights.map((logWeight) => Math.exp(logWeight - largest));
  return {
    evidence: largest + Math.log(meanOf(weights)),
    evidenceError: Math.sqrt(varianceOf(weights) / weights.length) / meanOf(weights),
    divergence: varianceOf(finite) / 2,
    lostDraws: logWeights.length - finite.length,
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
    divergence > POOR_PATHS &&
      `the maps are far from the posterior (divergence ${rounded(divergence)}), so the draws may miss its tails and the evidence may be too low: try another 'degree', or the sampler 'pmmh'`,
  ]);
}

export const transport: Sampler<SamplerSettings> = {
  name: "transport",
  summary: "independent draws of the parameters and the states from transport maps",
  settings: { correction: choiceSetting("metropolis", ["metropolis", "none"]) },
  needs: { ...TO_SAMPLE, prefers: ({ entry }) => entry === method },
  refusal,
  suits: ({ problem }) => problem.choice.entry === method,
  usesOwnDensity: true,
  chain,
  review,
  diagnose,
  statesOf: (task, { proposal }) => fitFor(task).maps.states(proposal),
};
