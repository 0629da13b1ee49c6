import { readFileSync } from "node:fs";
import * as ad from "../../../src/autodiff/index.js";
import { compile } from "../../../src/api/index.js";
import { completeParams } from "../../../src/api/parameters/params.js";
import { ensembleFilter } from "../../../src/inference/methods/enkf/filter.js";
import { enkf } from "../../../src/inference/methods/enkf/index.js";
import { Problem } from "../../../src/inference/index.js";
import { expectClose, flat, generator } from "../../support/numbers.js";
import { seriesFor } from "../../support/problems.js";

export function sourceOf(name) {
  return readFileSync(new URL(`../../../models/${name}.ssm`, import.meta.url), "utf8");
}

export function modelNamed(name, constants = {}) {
  return compile(sourceOf(name), { constants });
}

export function wavyRows(rows, width) {
  return ad.range(rows).map((t) => ad.range(width).map((i) => Math.sin(t + 1 + 2 * (i + 1))));
}

/** Gives rows that sum to zero, are orthogonal to all that it gave before, and have a sample variance of 1. */
function orthogonalRows(members) {
  const random = generator(5);
  const dot = (u, v) => u.reduce((total, x, i) => total + x * v[i], 0);
  const basis = [new Array(members).fill(1)];
  return () => {
    if (basis.length === members) throw new Error("there are too few members for orthogonal draws");
    let row = random.vector(members);
    // A second pass removes what rounding left.
    for (const earlier of [...basis, ...basis]) {
      const share = dot(row, earlier) / dot(earlier, earlier);
      row = row.map((x, i) => x - share * earlier[i]);
    }
    const scale = Math.sqrt((members - 1) / dot(row, row));
    basis.push(row.map((x) => x * scale));
    return basis.at(-1);
  };
}

/** The ensemble filter with draws whose sample moments are exact, and the parameters as it takes them. */
export function withOrthogonalDraws(model, data, settings, params = {}) {
  const usual = seriesFor(model, data, { method: "enkf", ...settings });
  const next = orthogonalRows(settings.particles);
  const tables = {};
  const draws = (use, row, size) => {
    const block = () => ad.range(size).map(next);
    if (use === "start") return (tables[use] ??= ad.array(block()));
    tables[use] ??= ad.array(ad.range(usual.data.rows).map(block));
    return ad.at(ad.take(tables[use], ad.stack([ad.sub(row.t, 1)])), 0);
  };
  const build = (setup) => ensembleFilter(setup, draws);
  const plan = { ...usual.choice.plan, operations: { likelihood: build, smoother: build } };
  const choice = { ...usual.choice, entry: { ...enkf, name: "orthogonal" }, plan };
  return [Problem.of({ data: usual.data, choice, seed: usual.seed }), completeParams(usual.model, params)];
}

/** Compares the slope in one random direction for each parameter with a central difference. */
export function expectTrueGradient(f, params, step = 1e-5) {
  const random = generator(3);
  const { grad } = f.valueAndGrad(params);
  const each = (x, change) => (Array.isArray(x) ? x.map((item) => each(item, change)) : change(x));
  for (const [name, value] of Object.entries(params)) {
    const direction = flat(value).map(random.normal);
    const valueAt = (distance) => {
      let i = 0;
      return f.valueAndGrad({ ...params, [name]: each(value, (x) => x + distance * direction[i++]) }).value;
    };
    const slope = flat(grad[name]).reduce((total, x, i) => total + x * direction[i], 0);
    if (Math.abs(slope) < 1e-3) throw new Error(`the slope in '${name}' is too small to compare`);
    expectClose(slope, (valueAt(step) - valueAt(-step)) / (2 * step), 1e-6, 0);
  }
}
