// A random model's description as one joint Gaussian, by the rules of grammar.md and with no state vector.
import { combine, constant, JointGaussian } from "../../support/joint-gaussian.js";
import { generator } from "../../support/numbers.js";
import { FACTORS, PARAMS, sizeOf } from "./random-model.js";
import { HUGE } from "./source.js";

export const HORIZON = 3;
/** Stationary states start from zero this many rows back, which they have forgotten to within rounding. */
const BURN_IN = 120;

class BeforeData extends Error {}

export const rowsFrom = (first, last) => Array.from({ length: last - first + 1 }, (_, i) => first + i);

/** All values are on the scale on which they are Gaussian. `leading(series, t)` gives the rows set aside. */
function unroll(model, params, inputs, skipped, leading) {
  const joint = new JointGaussian();
  const anchorRow = skipped + model.anchor;
  const known = new Map();
  const once = (owner, t, make) => {
    if (!known.has(owner)) known.set(owner, new Map());
    if (!known.get(owner).has(t)) known.get(owner).set(t, make());
    return known.get(owner).get(t);
  };
  const recorded = (t) => {
    if (t < 1) throw new BeforeData();
    return t;
  };

  function noiseOf({ factor, sd, root }, scaleOf) {
    const matrix = root ?? sd.map((value, i) => sd.map((_, j) => (i === j ? value : 0)));
    const scale = factor === "huge" ? 1 : Math.abs(scaleOf(factor));
    const shocks = matrix[0].map(() => (factor === "huge" ? joint.vague(HUGE) : joint.shock()));
    return matrix.map((row) => row.map((weight, j) => [scale * weight, shocks[j]]));
  }

  function draw({ terms, drift, noise }, t) {
    const row = { t, input: (lag) => inputs[recorded(t - lag) - 1] };
    const scaleOf = (factor) => (factor === "s" ? params.s : FACTORS[factor].value(params, row));
    const reads = terms.map(({ series, lag }) => valueOf(series, t - lag));
    const shocks = noise && noiseOf(noise, scaleOf);
    return drift.values.map((value, i) =>
      combine([
        [scaleOf(drift.factor), constant(value)],
        ...terms.flatMap(({ factor, weights }, k) => weights[i].map((w, j) => [scaleOf(factor) * w, reads[k][j]])),
        ...(shocks?.[i] ?? []),
      ]),
    );
  }

  function valueOf(series, t) {
    const { role, rule, size, start, startLaws } = series;
    const each = (make) => Array.from({ length: size }, make);
    if (role === "observed" && t <= skipped) return leading(series, recorded(t)).map(constant);
    if (t <= anchorRow && start === "diffuse") return once(series, t, () => each(() => joint.diffuse()));
    if (t <= anchorRow && startLaws) return once(series, t, () => draw(startLaws[anchorRow - t] ?? startLaws[0], t));
    if (t < -BURN_IN) return each(() => constant(0));
    const offset = sizeOf(rule.targets.slice(0, rule.targets.indexOf(series)));
    return once(rule, t, () => draw(rule, t)).slice(offset, offset + size);
  }

  for (const t of rowsFrom(skipped + 1, model.rows + HORIZON)) {
    for (const series of [...model.states, ...model.observed]) valueOf(series, t);
  }
  return { joint, valueOf, report: (t) => draw(model.report, t)[0] };
}

/** The fewest leading rows that the equations need, found by trying. */
function rowsSetAside(model, inputs, leading) {
  for (let skipped = 0; ; skipped++) {
    try {
      unroll(model, PARAMS, inputs, skipped, leading);
      return skipped;
    } catch (error) {
      if (!(error instanceof BeforeData)) throw error;
    }
  }
}

/** Data drawn from the model, and the exact answers for it. */
export function denseCase(model) {
  const random = generator(model.seed + 1e6);
  const inputs = rowsFrom(1, model.rows + HORIZON).map(() => random.pick([-1, 1]) * (0.5 + 0.7 * random.uniform()));
  const leading = ({ size }, t) => rowsFrom(1, size).map((i) => Math.sin(t + 2 * i));
  const skipped = rowsSetAside(model, inputs, leading);
  const build = (params) => unroll(model, params, inputs, skipped, leading);
  const { joint, valueOf, report } = build(PARAMS);

  const cells = rowsFrom(1, model.rows).flatMap((t) =>
    model.observed.flatMap((series) => valueOf(series, t).map((form, element) => ({ series, t, element, form }))),
  );
  const values = joint.draw(
    cells.map(({ form }) => form),
    random.normal,
  );
  cells.forEach((cell, i) => {
    const isGap = cell.series !== model.fedBack && random.uniform() < model.gaps;
    cell.value = isGap ? null : values[i];
  });
  const seen = cells.filter(({ t, value }) => t > skipped && value !== null);
  const logJacobian = -seen.reduce((total, { series, value }) => total + (series.logged ? value : 0), 0);

  const columns = { u: inputs.slice(0, model.rows) };
  for (const { series, element, value } of cells) {
    const column = (columns[series.size > 1 ? `${series.name}${element + 1}` : series.name] ??= []);
    column.push(value !== null && series.logged ? Math.exp(value) : value);
  }
  function givenAll(params) {
    const other = build(params);
    return other.joint.given(seen.map((cell) => ({ ...cell, form: other.valueOf(cell.series, cell.t)[cell.element] })));
  }
  return {
    data: columns,
    future: { u: inputs.slice(model.rows) },
    skipped,
    nobs: seen.length,
    cells,
    valueOf,
    report,
    givenRows: (last) => joint.given(seen.filter(({ t }) => t <= last)),
    loglik: (params) => givenAll(params).loglik + logJacobian,
    marginalTerm: (params) => givenAll(params).marginalTerm,
  };
}
