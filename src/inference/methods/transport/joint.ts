// The parameters and the states together: one pass fits the maps, and each draw through them is then independent.
import * as ad from "../../../autodiff/index.js";
import { InferenceError } from "../../../diagnostics/index.js";
import { constrain, logPrior, stateLayout, System, withLivePriors } from "../../../model/index.js";
import { sumOf } from "../../../plain/numbers.js";
import type { Findings } from "../../engine/contract.js";
import {
  parameterMap,
  type ParameterValues,
  RANDOM_STREAMS,
  SeriesProblem,
  type TraceContext,
} from "../../engine/series-problem.js";

import { drawPaths, noiseSizes } from "./backward.js";
import { runPass } from "./failure.js";
import { forwardPass } from "./forward.js";
import type { Point } from "./map.js";
import { reviewMaps } from "./review.js";
import { type TransportSettings } from "./settings.js";
import { type Fitted, Targets } from "./targets.js";
import { variablesOf } from "./variables.js";

/** Where the search for the first map begins. */
export interface Opening {
  /** Only those of the held parameters are read. */
  readonly values: ParameterValues;
  /** The free coordinates, and the size of a large change in each. */
  readonly centre: Float64Array;
  readonly spread: Float64Array;
}

/** Each has a number for each draw of a batch. */
export interface Batch {
  /** For each free coordinate. */
  readonly coordinates: readonly Float64Array[];
  /** Their exponentials have the evidence as their mean. */
  readonly logWeights: Float64Array;
  /** The same against the maps' own density, and 1 for each draw that was widened and so does not have that. */
  readonly mapLogWeights: Float64Array;
  readonly widened: Float64Array;
}

export const BATCH = 128;

/**
 * A map's tails are often lighter than the posterior's. Draws that never go there are miscalibrated, and nothing in them
 * shows it. So in this share of them the lasting unknowns are drawn wider (Hesterberg, 1995).
 */
const WIDENED_SHARE = 0.25;
/** A divergence that is only rounding. */
const EXACT = 1e-9;

/** The noise with some columns widened in its first `count` rows, and the log of the mixture's density over the normal's. */
function widen(noise: ad.Value, count: number, share: ad.Value, key: ad.Value) {
  const factor = 1 + 2 / Math.sqrt(count);
  const widened = ad.less(ad.randomUniform(key, [BATCH]), share);
  const isLasting = ad.asColumn(ad.padTo(ad.ones([count]), noise.shape[0]));
  const wide = ad.mul(noise, ad.select(ad.and(isLasting, widened), factor, 1));
  const squares = ad.sum(ad.square(ad.slice(wide, 0, count)), 0);
  const ratio = ad.exp(ad.sub(ad.mul(0.5 * (1 - factor ** -2), squares), count * Math.log(factor)));
  return { wide, widened, logRatio: ad.log(ad.add(ad.sub(1, share), ad.mul(share, ratio))) };
}

/** Throws if a row's map cannot be fitted. */
export class JointMaps {
  readonly findings: Findings;
  private readonly settings: TransportSettings;
  /** Such maps have the posterior's own tails. */
  private readonly isExact: boolean;
  private readonly template: Fitted;
  /** The numbers of the opening, and then those of all the rows' maps. */
  private readonly extras: readonly Float64Array[];
  private readonly shapes: readonly ad.Shape[];

  constructor(
    private readonly problem: SeriesProblem,
    private readonly held: ReadonlySet<string>,
    private readonly opening: Opening,
    readonly degree: number,
  ) {
    this.settings = problem.settings as TransportSettings;
    const { values, centre, spread } = opening;
    const build = (stage: TraceContext, guess: ad.Value[]) =>
      forwardPass(this.targets(stage, guess), { ...this.settings, closedForm: false });
    const pass = runPass(problem, { name: this.programName("maps"), values, extras: [centre, spread], build });
    if (pass instanceof InferenceError) throw pass;
    const { template, leaves, terms, monitors } = pass;
    const { warnings, diagnostics } = reviewMaps({ monitors, rowLogLikelihoods: terms, data: problem.data });
    const mapEvidence = sumOf(terms);
    this.findings = { warnings, diagnostics: { mapEvidence, ...diagnostics } };
    this.isExact = monitors.rowDivergence.every((divergence) => divergence < EXACT);
    this.template = template;
    this.extras = [centre, spread, ...leaves];
    this.shapes = [[centre.length], [spread.length], ...ad.leaves(template).map(({ shape }) => shape)];
  }

  /** The draws numbered from `index` times `BATCH`. They depend only on the arguments and on the problem's seed. */
  batch(index: number, isWide: boolean): Batch {
    const compiled = this.withPaths(
      "draws",
      (noise) => noise,
      ({ lasting, logWeights, logRatio, widened }, { variables }) => ({
        coordinates: variables.parameters.map((slot) => lasting[slot]),
        logWeights: ad.sub(logWeights, logRatio),
        mapLogWeights: logWeights,
        widened,
      }),
    );
    return compiled.run(this.opening.values, [[index * BATCH], [Number(isWide && !this.isExact)], ...this.extras]);
  }

  /** The state vector at each row, with the lags that `let` series read, in the draw of this number. */
  states(draw: number, isWide: boolean): Float64Array {
    const compiled = this.withPaths(
      "states",
      (noise, column) => ad.take(noise, ad.stack([column]), 1),
      ({ states }) => states,
    );
    return compiled.run(this.opening.values, [[draw], [Number(isWide && !this.isExact)], ...this.extras]);
  }

  /** A program that takes the number of a draw. `narrow` picks the columns that it wants of that batch's noise. */
  private withPaths<Result>(
    name: string,
    narrow: (noise: ad.Value, column: ad.Value) => ad.Value,
    read: (paths: ReturnType<typeof drawPaths> & ReturnType<typeof widen>, targets: Targets) => Result,
  ) {
    return this.problem.compile(
      this.programName(name),
      [[], [], ...this.shapes],
      (stage, draw, isWide, centre, spread, ...rest) => {
        const targets = this.targets(stage, [centre, spread]);
        const index = ad.floor(ad.div(draw, BATCH));
        const key = ad.foldKey(ad.foldKey(stage.seed, RANDOM_STREAMS.paths), index);
        const normals = (label: ad.Operand, size: number) => ad.randomNormal(ad.foldKey(key, label), [size, BATCH]);
        const first = normals(0, noiseSizes(targets).opening);
        const opening = widen(
          first,
          targets.variables.lasting,
          ad.mul(isWide, WIDENED_SHARE),
          ad.foldKey(ad.foldKey(key, 0), 1),
        );
        const noise = (label: ad.Operand, size: number) =>
          narrow(label === 0 ? opening.wide : normals(label, size), ad.sub(draw, ad.mul(index, BATCH)));
        return read({ ...drawPaths(targets, ad.rebuild(this.template, rest), stage.rows, noise), ...opening }, targets);
      },
      { everyStep: true },
    );
  }

  private programName(kind: string): string {
    return JSON.stringify(["transport", kind, this.degree, [...this.held]]);
  }

  private targets(stage: TraceContext, [centre, spread]: readonly ad.Value[]): Targets {
    const { model } = this.problem;
    const given = new Map([...parameterMap(model, stage.parameters)].filter(([name]) => this.held.has(name)));
    const live = withLivePriors(model, given);
    const layout = stateLayout(model, true);
    const at = (coordinates: Point, counted = model.parameters) => {
      const { parameters, logJacobian, allowed } = constrain(model, ad.stack(coordinates), given, counted);
      const priors = live.filter((parameter) => counted.includes(parameter));
      const values = parameterMap(model, parameters);
      const density = ad.add(logPrior(model, priors, values), logJacobian);
      return { system: new System(model, layout, values), logPrior: ad.select(allowed, density, -Infinity) };
    };
    const unknowns = { at, guess: { centre: ad.unstack(centre), spread: ad.unstack(spread) } };
    return new Targets(variablesOf(model, given), this.degree, unknowns, stage.rows.format);
  }
}
