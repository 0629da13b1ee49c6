// The search as a whole: swarms from several starts, and a climb from each that may be on the highest hill.
import { range } from "../../autodiff/index.js";
import { positive, type SettingsOf, wholeSetting } from "../../diagnostics/index.js";
import { addScaled } from "../../optim/vector.js";
import { FitObjective } from "../ascent/fit-objective.js";
import { Frame } from "../ascent/frame.js";
import { levelCoordinates, plateauEdge } from "../ascent/plateau.js";
import { sampleGradients } from "../ascent/stochastic-objective.js";
import type { FitTask } from "../learner.js";
import { Objective } from "../objective.js";
import { ParameterSpace } from "../space.js";
import { guessedStarts, JUST_INSIDE, unitSizedStarts } from "../start/index.js";
import { climb, type Summit } from "./climb.js";
import { EstimatedLoss } from "./estimated-loss.js";
import { quadraticTerms } from "./surface.js";
import { IteratedFilter } from "./swarm.js";

export const SEARCH_SETTINGS = {
  starts: wholeSetting(5, 1, 1000),
  /** For each start. */
  passes: wholeSetting(undefined, 0, 10_000),
  /** For each climb. */
  evaluations: wholeSetting(undefined, 1, 10_000_000),
  /** The Monte Carlo error of the estimates, in standard errors. */
  tolerance: positive(0.15),
  maxParticles: wholeSetting(16_384, 32, 10_000_000),
};
export type SearchSettings = SettingsOf<typeof SEARCH_SETTINGS>;

/** How far the parameters wander in the first pass and in the last, and how far a swarm is scattered about its start. */
const [FIRST_SPREAD, LAST_SPREAD, SCATTER] = [1, 0.1, 1];
/** How many guesses of each kind are tried as starts. */
const CANDIDATES = 8;
/** A swarm that scores this far below the best is dropped halfway, and is not worth a climb at the end. */
const [HOPELESS, BEHIND] = [20, 4];
/** Within this many standard errors of a summit, a climb would only find that one again. */
const SAME_HILL = 5;

type Foot = Pick<Summit, "position" | "frame">;

export class HillSearch {
  readonly objective: Objective;
  readonly coordinates: FitObjective;
  readonly target: EstimatedLoss;
  /** Passes of the swarms, and rounds of the climbs. */
  iterations = 0;
  private isStopped = false;

  constructor(
    private readonly task: FitTask,
    private readonly settings: SearchSettings,
  ) {
    const space = new ParameterSpace(task.problem, task.fixed);
    this.objective = new Objective(task.problem, space);
    this.coordinates = new FitObjective(this.objective, range(space.size), new Float64Array(space.size));
    this.target = new EstimatedLoss(this.objective, this.coordinates, settings.maxParticles);
  }

  /** Where the climbs ended, the highest first. */
  summits(): Summit[] {
    const [first, ...others] = this.feet();
    const found = [this.climbFrom(first, [])];
    const tryFrom = (foot: Foot | undefined) => {
      if (!foot || this.isStopped || isOnOneOf(found, foot.position)) return;
      const summit = this.climbFrom(foot, found);
      if (summit.status !== "stopped") found.push(summit);
      // The height of a climb that has not finished is known less well.
      found.sort((a, b) => a.loss - Number(Boolean(a.measured)) - (b.loss - Number(Boolean(b.measured))) || 0);
    };
    if (found[0].measured) others.forEach(tryFrom);
    tryFrom(this.edgeOfPlateau(found[0]));
    return this.isStopped ? [{ ...found[0], status: "stopped", measured: undefined }] : found;
  }

  /** Where the swarms that are worth a climb ended, the best first. */
  feet(): Foot[] {
    const { task, target, objective } = this;
    const { size } = objective.space;
    const passes = this.settings.passes ?? (task.isNear ? 0 : 10 + 2 * size);
    const narrow = target.sizes.map((unit) => unit * LAST_SPREAD);
    if (passes === 0) return [{ position: this.starts(1)[0], frame: new Frame(narrow) }];

    const filter = new IteratedFilter(objective, 64 * (1 + size));
    let swarms = this.starts(this.settings.starts).map((start) => filter.at(start));
    const within = (margin: number) => swarms.filter(({ score }) => score >= swarms[0].score - margin);
    for (let pass = 0; pass < passes && !this.isStopped; pass++) {
      const spread = FIRST_SPREAD * (LAST_SPREAD / FIRST_SPREAD) ** ((pass / Math.max(1, passes - 1)) ** 2);
      swarms = (2 * pass < passes ? swarms : within(HOPELESS))
        .map((swarm) => filter.pass(swarm, target.freshSeed(), spread, pass === 0 ? SCATTER : 0))
        .sort((a, b) => b.score - a.score);
      this.watch(filter.summary(swarms[0]).mean, -swarms[0].score);
    }
    return within(BEHIND).map((swarm) => {
      const { mean, sd } = filter.summary(swarm);
      return { position: mean, frame: new Frame(sd.map((value, i) => Math.max(value, narrow[i] / 10))) };
    });
  }

  /** The start values, and then the likeliest of other guesses. */
  private starts(count: number): Float64Array[] {
    const { task, target } = this;
    const { space } = this.objective;
    const placed = (guess: Float64Array) => space.coordinates(space.offBounds(guess, JUST_INSIDE));
    const [first, ...others] = [...guessedStarts(task, space)].map(placed);
    if (count === 1) return [first];
    const distinct = others.filter((one, k) => one.some((x, i) => x !== (others[k - 1] ?? first)[i]));
    const ranked = [...unitSizedStarts(task, space).slice(0, CANDIDATES).map(placed), ...distinct.slice(0, CANDIDATES)]
      .map((position) => ({ position, loss: target.at(position) }))
      .sort((a, b) => a.loss - b.loss || 0);
    return range(count).map((k) => (k === 0 ? first : ranked[(k - 1) % ranked.length].position));
  }

  /** It stops on reaching the hill of one of the summits that are `known`. */
  private climbFrom({ position, frame }: Foot, known: readonly Summit[]): Summit {
    if (this.isStopped) return { position, frame, loss: Infinity, status: "stopped" };
    const { evaluations = 1000 + 100 * quadraticTerms(position.length), tolerance } = this.settings;
    return climb(this.target, position, frame, {
      evaluations,
      tolerance,
      watch: (at, loss) => {
        const best = known.find((summit) => summit.loss < loss) ?? { position: at, loss };
        this.watch(best.position, best.loss);
        return !this.isStopped && !isOnOneOf(known, at);
      },
    });
  }

  /** Near a bound the loss is level whether or not the best value is there, so a climb from further in must tell. */
  private edgeOfPlateau({ position, frame, measured }: Summit): Foot | undefined {
    const { target } = this;
    if (!measured || this.isStopped || levelCoordinates(target, frame).length === 0) return undefined;
    const here = sampleGradients(target, position);
    const edge = here && plateauEdge(target, here, frame);
    return edge && { position: edge.position, frame };
  }

  private watch(position: Float64Array, loss: number): void {
    const progress = { iteration: ++this.iterations, objective: -loss, best: () => this.coordinates.values(position) };
    this.isStopped = this.task.onProgress?.(progress) === false;
  }
}

function isOnOneOf(summits: readonly Summit[], place: Float64Array): boolean {
  return summits.some(
    ({ position, frame }) => Math.hypot(...frame.along([addScaled(place, -1, position)])[0]) < SAME_HILL,
  );
}
