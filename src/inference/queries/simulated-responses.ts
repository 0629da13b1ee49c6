// Generalised impulse responses (Koop, Pesaran and Potter 1996). Paths go on from the last row with and without a shock,
// on the same random numbers, and the response is their mean difference.
import { Matrix } from "ml-matrix";
import * as ad from "../../autodiff/index.js";
import type { Value } from "../../autodiff/index.js";
import { type Chain, drawLink, noiseSizeOf, type Row, shockSizeOf, type System } from "../../model/index.js";
import { meanOf, varianceOf } from "../../plain/numbers.js";
import type { ParameterValues, SeriesProblem } from "../engine/series-problem.js";
import type { Records } from "../panel/records.js";
import { lastEstimate } from "./forecast.js";
import { BATCH, JointFuture } from "./joint-future.js";

export interface Simulation {
  readonly steps: number;
  readonly shocks: number;
  readonly paths: number;
  /** The numbers whose responses are wanted, from a vector of the future. */
  reported(system: System, x: Value, row: Row): Value;
}

/** For each step from 0, a row for each number reported and a column for each shock. */
export interface Effects {
  readonly effects: readonly Matrix[];
  /** What each shock adds to the variance of a forecast. */
  readonly variances: readonly Matrix[];
  /** The effects' Monte Carlo errors, if they have any. */
  readonly errors?: readonly Matrix[];
}

export function simulatedEffects(problem: SeriesProblem, values: ParameterValues, asked: Simulation): Effects {
  const { steps, shocks, paths } = asked;
  // The columns are a batch of paths without a shock, and then the same batch for each shock.
  const columns = ad.range(BATCH * (shocks + 1));
  const shockOf = (column: number) => Math.floor(column / BATCH) - 1;
  const repeated = (batch: Value) => ad.take(batch, ad.constant(columns.map((column) => column % BATCH)), 1);

  const joint = new JointFuture(heldAhead(problem.data, steps + 1), problem.data.rows);
  const batches = joint.drawn(
    lastEstimate(problem, values).estimate,
    values,
    { name: "responses", seed: problem.seed, paths },
    (ahead, members) => {
      const { future, first, seed } = ahead;
      const pushes = ad.constant(
        ad.range(shocks).flatMap((shock) => columns.map((column) => Number(shockOf(column) === shock))),
        [shocks, columns.length],
      );
      return ahead.fold(repeated(members), (before, row) => {
        const size = noiseSizeOf(future.step(ad.at(before, 0, 1), row));
        const noise = repeated(ad.randomNormal(ad.foldKey(seed, row.t), [size, BATCH]));
        const now = ad.mul(ad.equal(row.t, first.t), pushes);
        const next = ad.mapLast(([x, own, push]) => pushed(future.step(x, row), own, push), [before, noise, now]);
        const reported = ad.mapLast((x: Value) => asked.reported(future.system, x, row), next);
        return { carry: next, output: ad.matmul(ad.sub(reported, repeated(reported)), ad.transpose(pushes)) };
      }).outputs;
    },
  );
  const width = batches[0].length / (steps + 1);
  const over = (measure: (means: Float64Array) => number) =>
    ad.range(steps + 1).map((step) => {
      const cells = ad
        .range(width)
        .map((i) => measure(Float64Array.from(batches, (one) => one[step * width + i] / BATCH)));
      return Matrix.from1DArray(width / shocks, shocks, cells);
    });
  return {
    effects: over(meanOf),
    variances: over((means) => meanOf(means) ** 2),
    errors: over((means) => Math.sqrt(varianceOf(means) / means.length)),
  };
}

/** A draw of the chain, with each shock moved by its element of `push` times its standard deviation. */
function pushed(chain: Chain, noise: Value, push: Value): Value {
  let [drawn, moved] = [0, 0];
  return chain((link) => {
    const { law, rule } = link;
    const own = ad.slice(noise, drawn, (drawn += law.noiseSize));
    const size = rule ? shockSizeOf(rule, law) : 0;
    if (size === 0) return drawLink(link, own);
    const by = ad.slice(push, moved, (moved += size));
    if (law.gaussian) return drawLink(link, ad.add(own, by));
    const shift = ad.select(by, ad.sqrt(ad.flatten(law.moments().variance)), 0);
    return drawLink({ ...link, law: { ...law, draw: (z) => ad.add(ad.flatten(law.draw(z)), shift) } }, own);
  });
}

/** With further rows that observe nothing, and whose inputs and times are those of the last. */
function heldAhead(records: Records, steps: number): Records {
  const series = [...records.series].map(([one, { values, columns }]) => {
    const last = values.subarray(-columns.length);
    const longer = new Float64Array(values.length + steps * last.length).map((_, i) =>
      i < values.length ? values[i] : one.role === "observed" ? Number.NaN : last[i % last.length],
    );
    return [one, { values: longer, columns }] as const;
  });
  return { ...records, rows: records.rows + steps, series: new Map(series) };
}
