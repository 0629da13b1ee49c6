// Whether flat priors have left no posterior: its mass is infinite if the density does not fall off far out.
import { elementName } from "../model/index.js";
import { ParameterSpace } from "../fit/space.js";
import type { Chain, SamplePlan } from "./chain.js";
import { JointPosterior } from "./joint.js";
import { Posterior, refuseReducedRank } from "./posterior.js";

/** How far out the density is read, as logarithms of the distance from where the data puts the element. */
const DISTANCES = [8, 13, 18];
/** Per unit of that logarithm, a slope that is this near 0 is level, and two that are this near are of one power law. */
const LEVEL = 0.05;
/** The logarithm of the largest number. */
const FURTHEST = 709;
/** Mass that is e⁻ᵗʰⁱˢ of that around the draws changes nothing. */
const NEGLIGIBLE = 20;
const RUNAWAY = 1e100;

/** The elements in which the posterior has no end, looking along each from the first chain's last draw. */
export function improperElements({ task, draws }: SamplePlan, [first, ...others]: readonly Chain[]): string[] {
  const { problem, fixed } = task;
  const { parameters } = problem.model;
  const flat = parameters.filter(({ name, prior, type }) => !prior && !type.isFinite && !fixed.has(name));
  const runaways = flat.filter((parameter) =>
    [first, ...others].some(({ values }) => values[parameters.indexOf(parameter)].some((x) => Math.abs(x) > RUNAWAY)),
  );
  const plain = flat.filter(({ type }) => !type.joint);
  if (runaways.length > 0 || plain.length === 0 || refuseReducedRank(task)) return runaways.map(({ name }) => name);

  const space = new ParameterSpace(problem, fixed);
  const drawn = space.position(first.values.map((column) => column.slice(-column.length / draws)));
  const posterior =
    space.own.length > 0 ? JointPosterior.about(problem, space, drawn) : new Posterior(problem, space, false);
  const height = posterior.at(drawn).logDensity;

  const endless = space.axes.filter(({ parameter }, i) => {
    if (!plain.includes(parameter)) return false;
    // A bounded element's coordinate is already the logarithm of a distance.
    const isLogged = parameter.lower ?? parameter.upper;
    return [-1, 1].some((side) => {
      const [near, middle, far] = DISTANCES.map((distance) => {
        const position = drawn.with(i, side * (isLogged ? distance / space.units[i] : Math.exp(distance)));
        return posterior.at(position).logDensity + (isLogged ? 0 : distance);
      });
      const [before, slope] = [middle - near, far - middle].map((rise) => rise / (DISTANCES[1] - DISTANCES[0]));
      return slope > -LEVEL && Math.abs(slope - before) < LEVEL && far + slope * FURTHEST > height - NEGLIGIBLE;
    });
  });
  return endless.map(({ parameter, element }) => elementName(parameter, element));
}
