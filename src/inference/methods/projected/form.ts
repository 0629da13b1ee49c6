// Whether equations are affine in their unknowns and in Gaussian features of those, so that their moments are exact.
import type { Value } from "../../../autodiff/index.js";
import { dependenceOf, featureCallAt, gaussianOf, type Model, type Obstacle, probeIn } from "../../../model/index.js";
import type { Rule, Series } from "../../../model/index.js";

/** The graph for a product of two radial features grows as the cube of this. */
const MOST_RADIAL_INPUTS = 12;

/** What stands in the way for Gaussian `rules` that make one step together, in order. */
export function closedFormObstacle(
  model: Model,
  rules: readonly Rule[],
  isUnknown: (series: Series) => boolean,
): Obstacle | undefined {
  /** The series whose present values have passed through a feature, and so are no longer Gaussian. */
  const curved = new Set<Series>();
  for (const rule of rules) {
    const { obstacle, isCurved } = examine(model, rule, isUnknown, curved);
    if (obstacle) return obstacle;
    if (isCurved) for (const target of rule.targets) curved.add(target);
  }
  return undefined;
}

function examine(model: Model, rule: Rule, isUnknown: (series: Series) => boolean, curved: ReadonlySet<Series>) {
  const probed = probeIn(model, rule.law, (law) => {
    const { mean, covariance } = gaussianOf({ law });
    return [mean, covariance];
  });
  const { region, needs } = probed;
  const calls = region.nodes.flatMap((node) => featureCallAt(node) ?? []);

  // Each value that is not Gaussian is followed as a series of its own.
  const standIns = new Set<Series>();
  const standInFor = (series: Series) => {
    const copy = { ...series };
    standIns.add(copy);
    return copy;
  };
  const seriesLeaves = new Map(
    [...probed.seriesLeaves].map(([leaf, series], i) => {
      const isCurved = curved.has(series) && needs.reads[i].newest === 0;
      return [leaf, isCurved ? standInFor(series) : series] as const;
    }),
  );
  const nodes = region.nodes.filter((node) => !featureCallAt(node));
  const follow = (result: Value, watches: (series: Series) => boolean) =>
    dependenceOf({ ...probed, seriesLeaves, region: { ...region, nodes, results: [result] } }, watches)[0];
  const isStandIn = (series: Series) => standIns.has(series);

  for (const { projections, values } of calls) {
    const span = values.node?.origin ?? rule.span;
    const { on, bend } = follow(projections, isUnknown);
    if (!on) continue;
    if (bend ?? follow(projections, isStandIn).on) {
      return { obstacle: { what: `the argument of this function is not linear in '${(bend?.on ?? on).name}'`, span } };
    }
    if (projections.shape[0] > MOST_RADIAL_INPUTS) {
      return { obstacle: { what: `this 'radial' function has over ${MOST_RADIAL_INPUTS} inputs`, span } };
    }
    seriesLeaves.set(values, standInFor(on));
  }
  const [mean, covariance] = region.results;
  const spread = follow(covariance, isUnknown);
  if (spread.on) return { obstacle: { what: `this noise depends on '${spread.on.name}'`, span: rule.span } };
  const { bend } = follow(mean, isUnknown);
  return {
    obstacle: bend && { what: `this is not linear in '${bend.on.name}'`, span: bend.span ?? rule.span },
    isCurved: follow(mean, isStandIn).on !== undefined,
  };
}
