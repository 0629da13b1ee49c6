// `npm run sweep:epidemics -- [--seeds N] [--population N]`: whether the default fit of an epidemic converges from its own
// starts, at any population, and how often its 95% intervals hold the truth.
import { parseArgs } from "node:util";
import { compile, fit, simulate } from "../../src/api/index.js";

const epidemicAmong = (population) => `model Epidemic {
  time step: 1 / 6, origin: 0
  const N = ${population}
  param beta, gamma > 0
  param rho in (0, 1)
  state S, I, infected, recovered: int
  observe cases: int

  S[0] = N - 20
  I[0] = 20
  infected[t] ~ binomial(S[t-1], -expm1(-beta * I[t-1] / N * elapsed[t]))
  recovered[t] ~ binomial(I[t-1], -expm1(-gamma * elapsed[t]))
  S[t] = S[t-1] - infected[t]
  I[t] = I[t-1] + infected[t] - recovered[t]
  cases[t] ~ negative_binomial(rho * I[t] + 0.01, 30)
}`;
const TRUTH = { beta: 0.6, gamma: 0.25, rho: 0.3 };
const time = Array.from({ length: 50 }, (_, day) => day + 1);

const { values } = parseArgs({ options: { seeds: { type: "string", default: "10" }, population: { type: "string" } } });
const seeds = Number(values.seeds);
const populations = values.population ? [Number(values.population)] : [1e3, 1e4, 1e5, 1e6, 1e7];
const fits = populations.flatMap((population, k) => {
  const model = compile(epidemicAmong(population));
  const before = process.cpuUsage();
  const found = Array.from({ length: seeds }, (_, i) => {
    const seed = 100 * k + i + 1;
    const { cases } = simulate(model, { time }, { params: TRUTH, seed }).series;
    const { converged, params, stderr, warnings } = fit(model, { time, cases }, { seed: seed + 1000 });
    for (const warning of warnings) console.log(`  seed ${seed}: ${warning}`);
    // A missing standard error is null, and so holds nothing.
    const held = Object.entries(TRUTH).map(([name, truth]) => Math.abs(params[name] - truth) <= 1.96 * stderr[name]);
    return { converged, held };
  });
  const { user, system } = process.cpuUsage(before);
  console.log(`${population} people: ${summary(found)}; ${((user + system) / 1e6 / seeds).toFixed(1)} s each`);
  return found;
});
console.log(`in all: ${summary(fits)}`);
if (!fits.every(({ converged }) => converged) || heldCounts(fits).some((count) => count < 0.85 * fits.length)) {
  process.exitCode = 1;
}

function heldCounts(found) {
  return Object.keys(TRUTH).map((_, i) => found.filter(({ held }) => held[i]).length);
}

function summary(found) {
  const each = heldCounts(found).map((count, i) => `${Object.keys(TRUTH)[i]} in ${count}`);
  const all = found.filter(({ held }) => held.every(Boolean)).length;
  return `${found.filter(({ converged }) => converged).length} of ${found.length} converged; the intervals hold ${each.join(", ")}, and all three in ${all}`;
}
