// The shock that a path of the states implies for each equation in each row, and sums of those over the rows.
import * as ad from "../../autodiff/index.js";
import type { Value } from "../../autodiff/index.js";
import { isDefinite, type Path, type SeriesProblem, type TraceContext } from "../../inference/index.js";
import { gaussianOf, type Parameters, type Row, type Rule, System } from "../../model/index.js";

export interface Shock {
  /** The value less its mean, flat, and 0 where it was not seen. */
  readonly error: Value;
  /** A vector of variances, or a matrix. */
  readonly covariance: Value;
  readonly seen: Value;
}

/** A row's terms. `shockAt` gives the shock with some parameters changed. */
export type Terms = (shockAt: (changes?: Parameters) => Shock, row: Row, rule: Rule) => readonly Value[];

function shockOf(system: System, rule: Rule, row: Row, before: Value, x: Value): Shock {
  const { layout, model } = system;
  const isObserved = model.observations.includes(rule);
  const context = isObserved
    ? system.contextAt(x, row)
    : system.context((series, oldest, newest) => {
        const past = oldest > 0 ? [layout.part(before, series, oldest - 1, Math.max(newest - 1, 0))] : [];
        return ad.concat(newest === 0 ? [...past, layout.part(x, series)] : past);
      }, row);
  const values = rule.targets.map((series) => {
    if (!isObserved) return layout.part(x, series);
    return model.logged.has(series) ? ad.log(row.values(series)) : row.values(series);
  });
  const { mean, covariance } = gaussianOf({ law: rule.law(context) });
  const error = ad.sub(ad.concat(values), ad.flatten(mean));
  const seen = isObserved ? ad.concat(rule.targets.map((series) => row.seen(series))) : ad.ones(error.shape);
  return { error: ad.select(seen, error, 0), covariance, seen };
}

/** Adds to `start` the terms of each rule in each row where it applies. */
export function sumOverPath(
  { system, rows, path }: { system: System; rows: TraceContext["rows"]; path: Path },
  rules: readonly Rule[],
  start: readonly Value[],
  terms: Terms,
): readonly Value[] {
  const { model, layout, parameters } = system;
  const step = ([before, ...totals]: readonly Value[], [x, packed]: readonly Value[]) => {
    const row = rows.format.unpack(packed);
    for (const rule of rules) {
      const isStart = model.start.anchor === 1 && !model.observations.includes(rule);
      const applies = isStart ? ad.less(rows.first.t, row.t) : ad.lift(1);
      const shockAt = (changes: Parameters = new Map()) =>
        shockOf(new System(model, layout, new Map([...parameters, ...changes])), rule, row, before, x);
      terms(shockAt, row, rule).forEach((term, i) => (totals[i] = ad.add(totals[i], ad.select(applies, term, 0))));
    }
    return { carry: [x, ...totals] };
  };
  const first: readonly Value[] = [path.before ?? ad.zeros([layout.size]), ...start];
  return ad.scan(step, first, [path.states, rows.current]).carry.slice(1);
}

/** A variance that the other elements explain to within this share counts as none. */
const NEARLY_SINGULAR = 1e-9;

/** The equations whose noise is positive definite in every row, at these parameters. */
export function definiteRules(problem: SeriesProblem, values: readonly Float64Array[]): Set<Rule> {
  const rules = problem.model.equations.filter(({ distribution }) => distribution !== undefined);
  if (rules.length === 0) return new Set();
  const compiled = problem.compile("definite", [], ({ rows, ...stage }) => {
    const { system } = stage.setup();
    // The noise does not depend on the states.
    const path = { states: ad.zeros([ad.ROWS, system.layout.size]) };
    const singularities: Terms = (shockAt) => [ad.not(isDefinite(shockAt().covariance, NEARLY_SINGULAR))];
    return rules.map((rule) => sumOverPath({ system, rows, path }, [rule], [ad.lift(0)], singularities)[0]);
  });
  const counts = compiled.run(values);
  return new Set(rules.filter((_, i) => counts[i][0] === 0));
}
