// What shape the constraints have: whether they are a box in independent linear combinations of the states, and how
// the noise reaches them. Slopes may depend on parameters and data, so they are examined at arbitrary values, which
// show what holds for almost all. The filters check at each row that it holds there too.
import * as ad from "../autodiff/index.js";
import { InputError } from "../diagnostics/index.js";
import { dependenceOf } from "./affinity.js";
import { type Chain, chainCovariance, drawChain, noiseSizeOf } from "./chain.js";
import { stateLayout } from "./layout.js";
import type { Constraint, Context, Model } from "./model.js";
import { probeIn } from "./probe.js";
import { type Row, RowFormat } from "./row.js";
import { slackSlopes, slacksOf } from "./slack.js";
import { startChain } from "./start.js";
import type { Obstacle } from "./structure.js";
import { System } from "./system.js";

/** A slack whose slope is `ratio` times that of the first in its direction. A negative ratio makes an upper end. */
export interface Face {
  readonly slack: number;
  readonly ratio: number;
}

export interface Bounds {
  /** Whether a constraint is an observation that it held. Otherwise it truncates the transition. */
  readonly conditioned: boolean;
  /** Why the constraints are not a box. If so, there are no directions. */
  readonly notBox?: Obstacle;
  /** The linear combinations that are bounded, each with its slacks. */
  readonly directions: readonly (readonly Face[])[];
  /** For truncation, the directions in sets of one or two whose noise is independent of the others'. */
  readonly groups: readonly (readonly number[])[];
  /** A larger set, whose joint probability is not computed. */
  readonly entangled?: Obstacle;
  /** A constraint that is not linear in the Gaussian noise of its row. */
  readonly curved?: Obstacle;
}

type Matrix = readonly (readonly number[])[];

/** The squared sine, or cosine, below which an angle is rounding. */
export const NEGLIGIBLE = 1e-12;

/** `isLinear` says that the equations are linear and Gaussian. */
export function findBounds(model: Model, isLinear: boolean): Bounds | undefined {
  const { constraints } = model;
  if (constraints.length === 0) return undefined;
  const conditioned = commonMeaning(constraints);
  const notBox = (obstacle: Obstacle): Bounds => ({ conditioned, notBox: obstacle, directions: [], groups: [] });

  const owners: Constraint[] = [];
  for (const constraint of constraints) {
    const formula = (context: Context) => slacksOf(constraint, context).slacks;
    const probed = probeIn(model, formula, (slacks) => [slacks]);
    const [{ bend }] = dependenceOf(probed, ({ role }) => role === "state");
    if (bend) return notBox({ what: `this is not linear in '${bend.on.name}'`, span: bend.span ?? constraint.span });
    owners.push(...ad.range(probed.result.shape[0]).map(() => constraint));
  }

  const curved = isLinear ? undefined : curvedInNoise(model);
  const samples = sampleSlopes(model, !conditioned && !curved, isLinear);
  const directions = mergeParallel(samples.map(({ overlaps }) => overlaps));
  const leading = directions.map(([{ slack }]) => slack);
  const at = (direction: number, what: string) => ({ what, span: owners[leading[direction]].span });
  const among = (matrix: Matrix) => leading.map((i) => leading.map((j) => matrix[i][j]));
  const [{ overlaps, noises }] = samples;

  // The start's noise may well leave some directions fixed, so only the transition's must tell them apart.
  const [dependent] = [overlaps, ...noises.slice(0, 1)].flatMap((matrix) => dependentRows(among(matrix)));
  if (dependent !== undefined)
    return notBox(at(dependent, "this bounds a combination that the other bounds determine"));
  const groups = connectedSets(directions.length, noises.map(among));
  const large = groups.find((group) => group.length > 2);
  const entangled = large && at(large[2], `${large.length} bounded combinations have correlated noise`);
  return { conditioned, directions, groups, entangled, curved };
}

function commonMeaning([first, ...others]: readonly Constraint[]): boolean {
  const odd = others.find(({ conditioned }) => conditioned !== first.conditioned);
  if (!odd) return first.conditioned;
  throw new InputError({
    code: "constraint",
    message: "the constraints of a model must all truncate, or all condition",
    span: odd.span,
    related: [{ span: first.span, message: `this one ${first.conditioned ? "conditions" : "truncates"}` }],
    hint: "end each with 'by conditioning', or none",
  });
}

/** The ways in which a row's state comes about: by the transition from `parent`, or as the start. */
function arrivals(system: System, parent: ad.Value, row: Row): Chain[] {
  return [system.transition(parent, row), ...(system.model.start.anchor === 1 ? [startChain(system, row)] : [])];
}

function curvedInNoise(model: Model): Obstacle | undefined {
  const [layout, format] = [stateLayout(model), new RowFormat(model, false)];
  const slacksOfNoise = (constraint: Constraint) => (context: Context) => {
    const { span } = constraint;
    const unknown = (name: string, size: number) => {
      const series = { name, role: "input", shape: [size], kind: "real", span } as const;
      return context.read({ series, oldest: 0, newest: 0, stacked: false, span });
    };
    const parameters = new Map(model.parameters.map(({ name }) => [name, context.parameter(name, span)]));
    const system = new System(model, layout, parameters);
    const row = format.unpack(unknown("row", format.width));
    return arrivals(system, unknown("parent", layout.size), row).map((chain) => {
      const x = drawChain(chain, unknown("noise", Math.max(1, noiseSizeOf(chain))));
      return slacksOf(constraint, system.contextAt(x, row)).slacks;
    });
  };
  const curved = model.constraints.find((constraint) => {
    const probed = probeIn(model, slacksOfNoise(constraint), (all) => all);
    return dependenceOf(probed, ({ name }) => name === "noise").some(({ bend }) => bend);
  });
  return curved && { what: "what this bounds is not Gaussian, given the row before", span: curved.span };
}

/** At two arbitrary points: the inner products of the slacks' slopes, and their covariance under each arrival. */
function sampleSlopes(model: Model, withNoise: boolean, isLinear: boolean): { overlaps: Matrix; noises: Matrix[] }[] {
  const [layout, format] = [stateLayout(model), new RowFormat(model, false)];
  const shapes: ad.Shape[] = [[layout.size], [format.width - 1], [], ...model.parameters.map(({ shape }) => shape)];
  const region = ad.traceProgram(shapes, ([parent, recorded, t, ...raw]) => {
    const parameters = model.parameters.map(({ name, type: { rank: covariance } }, i) => {
      return [name, covariance ? ad.add(ad.gram(raw[i]), ad.eye(raw[i].shape[0])) : raw[i]] as const;
    });
    const system = new System(model, layout, new Map(parameters));
    const row = format.unpack(ad.concat([recorded, ad.flatten(t)]));
    const slopes = slackSlopes(system, row);
    const noiseOf = (chain: Chain) => {
      if (isLinear) return ad.matmul(ad.matmul(slopes, chainCovariance(chain)), ad.transpose(slopes));
      const origin = ad.zeros([Math.max(1, noiseSizeOf(chain))]);
      return ad.gram(ad.jacobian((noise) => ad.matmul(slopes, drawChain(chain, noise)))(origin));
    };
    return [ad.gram(slopes), ...(withNoise ? arrivals(system, parent, row).map(noiseOf) : [])];
  });
  return [2, 3].map((t) => {
    // Small and positive numbers suit most deviations, shares and stable coefficients.
    let drawn = 0;
    const arbitrary = () => 0.05 + 0.2 * Math.abs(Math.sin(t + ++drawn * drawn));
    const args = shapes.map((shape, i) => ({
      shape,
      data: Float64Array.from({ length: ad.sizeOf(shape) }, i === 2 ? () => t : arbitrary),
    }));
    const [overlaps, ...noises] = ad
      .evaluate(region, args, 0)
      .map(({ data, shape: [size] }) => ad.range(size).map((i) => [...data.subarray(i * size, (i + 1) * size)]));
    return { overlaps, noises };
  });
}

/** Slacks share a direction if their slopes are in one fixed ratio at every sample. */
function mergeParallel(samples: readonly Matrix[]): Face[][] {
  const directions: Face[][] = [];
  for (const slack of samples[0].keys()) {
    const ratioTo = (leader: number, overlaps: Matrix) => overlaps[slack][leader] / overlaps[leader][leader];
    const shared = directions.find(([{ slack: leader }]) => {
      const ratio = ratioTo(leader, samples[0]);
      return samples.every((overlaps) => {
        const own = overlaps[slack][slack];
        const misfit = own - 2 * ratio * overlaps[slack][leader] + ratio ** 2 * overlaps[leader][leader];
        return Math.abs(misfit) < NEGLIGIBLE * own;
      });
    });
    if (shared) shared.push({ slack, ratio: ratioTo(shared[0].slack, samples[0]) });
    else directions.push([{ slack, ratio: 1 }]);
  }
  return directions;
}

/** Of vectors with these inner products, those that are not zero but lie in the span of the ones before. */
function dependentRows(products: Matrix): number[] {
  const rest = products.map((row) => [...row]);
  const dependent: number[] = [];
  for (const [i, pivotRow] of rest.entries()) {
    if (pivotRow[i] > NEGLIGIBLE * products[i][i]) {
      for (const row of rest.slice(i + 1)) {
        const share = row[i] / pivotRow[i];
        for (const j of row.keys()) row[j] -= share * pivotRow[j];
      }
    } else if (products[i][i] > 0) dependent.push(i);
  }
  return dependent;
}

/** The sets that correlation links, in any of the covariances. One that is undefined counts as a link. */
function connectedSets(count: number, covariances: readonly Matrix[]): number[][] {
  const linked = (i: number, j: number) => covariances.some((c) => !(c[i][j] ** 2 <= NEGLIGIBLE * c[i][i] * c[j][j]));
  let sets: number[][] = [];
  for (const i of ad.range(count)) {
    const joined = sets.filter((set) => set.some((j) => linked(i, j)));
    sets = [...sets.filter((set) => !joined.includes(set)), [...joined.flat(), i]];
  }
  return sets;
}
