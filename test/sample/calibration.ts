// Simulation-based calibration (Talts et al., 2018): where data is simulated from the prior, a correct sampler ranks
// the true parameters uniformly among its draws.
import { readFileSync } from "node:fs";
import { compile, likelihood, type Params, sample, simulate } from "../../src/api/index.js";

const ROWS = 12;
/** The draws are thinned, since correlated ones would pile the ranks up at the ends. */
const KEPT = 19;
const THINNING = 8;
/** Quick to fit. Affine maps would be quicker, but their tails are too light for this thinning: the chain sticks. */
const SMALL_MAPS = { degree: 2, nodes: 3 };

/** For each quantity, how often its rank fell in each of `bins` equal ranges. `bins` divides 20. */
export function rankCounts(sampler: string, replications: number, bins: number): Record<string, number[]> {
  const model = compile(readFileSync(new URL("../../models/nile_priors.ssm", import.meta.url), "utf8"));
  const counts: Record<string, number[]> = {};
  for (let seed = 1; seed <= replications; seed++) {
    const { params, series } = simulate(model, { steps: ROWS, priors: true, seed });
    const data = { flow: series.flow as number[] };
    const options = { sampler, seed, chains: 1, warmup: 100, draws: KEPT * THINNING, paths: KEPT };
    const { draws, paths } = sample(model, data, { ...options, ...(sampler === "transport" && SMALL_MAPS) });
    const exact = likelihood(model, data);
    // The log-likelihood shows up a sampler that ignores the data, which the parameters' own ranks would not.
    const quantities = (values: Params, level: number[]): Record<string, number> => ({
      ...(values as Record<string, number>),
      loglik: exact.value(values),
      "last level": level[ROWS - 1],
      "first change of level": level[1] - level[0],
    });
    const drawn = (paths?.draw ?? []).map((draw, k) => {
      const values = { var_level: draws.var_level[0][draw], var_obs: draws.var_obs[0][draw] };
      return quantities(values, paths?.states.level[k] as number[]);
    });
    for (const [name, truth] of Object.entries(quantities(params as Params, series.level as number[]))) {
      const rank = drawn.filter((one) => one[name] < truth).length;
      counts[name] ??= Array<number>(bins).fill(0);
      counts[name][Math.floor((rank * bins) / (KEPT + 1))]++;
    }
  }
  return counts;
}

export function chiSquare(counts: readonly number[]): number {
  const expected = counts.reduce((a, b) => a + b) / counts.length;
  return counts.reduce((total, count) => total + (count - expected) ** 2 / expected, 0);
}
