// Chains that differ only in a factor's sign.
import { expect, test } from "vitest";
import { pooled, sample, simulate, smooth } from "../../src/api/index.js";
import { modelOf } from "../support/inline.js";
import { expectClose } from "../support/numbers.js";

const factor = (first: string) =>
  modelOf(`param a ${first}
    param b ~ normal(0, 2)
    param faint ~ normal(0, 2)
    param m ~ normal(0, 2)
    state f
    observe x, y, z
    f[1] ~ normal(0, 1)
    f[t] ~ normal(0.6 * f[t-1], 1)
    x[t] ~ normal(a * f[t], 0.5)
    y[t] ~ normal(b * f[t], 0.5)
    z[t] ~ normal(m + faint * f[t], 1)`);
const model = factor("~ normal(0, 2)");
const { f, ...data } = simulate(model, { params: { a: 1, b: -1.5, faint: 0.1, m: 0 }, steps: 50 }).series;
const OPTIONS = { chains: 6, warmup: 100, draws: 200 };

test("agree, and give the posterior of the model whose first loading is positive", () => {
  const found = sample(model, data, OPTIONS);
  expect(found.warnings).toContain(
    "the posterior does not fix the signs of 'a', 'b' and 'faint', so the draws were all brought to one choice",
  );
  expect(found.converged).toBe(true);
  const sign = Math.sign(found.summary.a.mean);
  const { summary } = sample(factor("> 0 ~ truncated(normal(0, 2), lower: 0)"), data, { ...OPTIONS, start: { b: -1 } });
  for (const name of ["a", "b", "faint", "m"]) {
    const [own, right] = [found.summary[name], summary[name]];
    expectClose([name === "m" ? own.mean : sign * own.mean, own.sd], [right.mean, right.sd], 0.2 * right.sd);
  }
  const { mean } = smooth(model, data, { draws: found }).states.f;
  expect(Math.hypot(...mean.map((x, row) => sign * x - f[row])) / Math.hypot(...f)).toBeLessThan(0.4);
});

test("still disagree where a prior tells the signs apart", () => {
  const found = sample(factor("~ normal(0.1, 2)"), data, OPTIONS);
  expect(found.converged).toBe(false);
});

test.for([
  ["each by itself", "own", 1],
  ["together with a shared one", "own * common", 1.5],
])("series' own values take one sign, %s", ([, loading, size]) => {
  // Only the product counts, and in the second model a prior ties the own values' signs to the shared one's.
  const isTied = loading !== "own";
  const joint = modelOf(`param common ~ normal(0, 2)
    param own ~ normal(${isTied ? "common, 0.1" : "0, 1 + common^2"}) per series
    observe y
    y[t] ~ normal(${isTied ? loading : "own^2"}, 0.1)`);
  const sets = pooled([0, 1, 2].map(() => ({ y: [size ** 2] })));
  const { converged, series, summary, warnings } = sample(joint, sets, { chains: 8, warmup: 100, draws: 100 });
  expect(warnings.join()).toMatch(/does not fix the signs of .*'own'/);
  expect(converged).toBe(true);
  for (const {
    summary: { own },
  } of Object.values(series)) {
    expectClose(isTied ? own.mean * Math.sign(summary.common.mean) : Math.abs(own.mean), size, 0.05);
  }
});
