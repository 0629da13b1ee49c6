// How each series responds to each shock, and how much of its forecast's variance each shock accounts for.
import { Matrix } from "ml-matrix";
import * as ad from "../../autodiff/index.js";
import type { Value } from "../../autodiff/index.js";
import { InferenceError, InputError } from "../../diagnostics/index.js";
import {
  type DerivedSeries,
  drawChain,
  elementName,
  hasLinearFuture,
  probeIn,
  type Model,
  noiseSizeOf,
  type Row,
  type Series,
  startingStep,
  withRole,
} from "../../model/index.js";
import type { ParameterValues, SeriesProblem } from "../engine/series-problem.js";
import { Future } from "./future.js";
import { reportedStates } from "./states.js";
import { isAffine } from "./summary.js";

export interface Response extends Pick<Series, "name" | "shape"> {
  readonly shock: string;
  /** Step after step, from 0. */
  readonly values: Float64Array;
  /** NaN while the series has no variance. */
  readonly shares: Float64Array;
}

export function refuseResponses(model: Model): void {
  const { transition, observation } = model.structure;
  if (hasLinearFuture(model) && !transition.nonGaussian && !observation.nonGaussian) return;
  throw new InputError({
    code: "no-responses",
    message:
      "responses need linear equations with Gaussian noise, as otherwise a shock's effect depends on its size and on the state that it meets",
    hint: "compare two forecasts with different inputs or assumed values in --future",
  });
}

/** The observed series, the states, and the `let` series that are linear in those. */
export function respondingSeries(model: Model): { held: Series[]; derived: DerivedSeries[] } {
  const derived = model.derived.filter((one) => isAffine(model, one, ({ role }) => role !== "input"));
  return { held: [...withRole(model, "observed"), ...reportedStates(model)], derived };
}

/** A shock has the name of the element that its equation draws. They are in the order in which a transition draws them. */
export function shocksOf(model: Model): string[] {
  return model.equations.flatMap(({ targets, law, distribution }) => {
    const names = targets.flatMap((one) =>
      ad.range(ad.sizeOf(one.shape)).map((i) => elementName(one, i).replaceAll(" ", "")),
    );
    return distribution === undefined ? [] : names.slice(0, probeIn(model, law).result.noiseSize);
  });
}

/**
 * Coefficients that change from row to row are held as they are at the last one. Under `time step:` every row is as long
 * as that one, and a shock is spread evenly over the steps that lead to its row.
 */
export function responsesOf(problem: SeriesProblem, values: ParameterValues, steps: number): Response[] {
  const { model } = problem;
  const { held, derived } = respondingSeries(model);
  const compiled = problem.compile("responses", [], ({ parameters, rows }) => {
    const future = new Future(model, parameters, rows.format);
    const { system } = future;
    const rest = ad.zeros([system.layout.size]);
    const chain = future.step(rest, rows.last);
    const calm = ad.zeros([Math.max(1, noiseSizeOf(chain))]);
    const reported = (x: Value) =>
      ad.concat([
        ...held.map((one) => system.layout.part(x, one)),
        ...derived.map(({ value }) => ad.flatten(value(system.contextAt(x, rows.last)))),
      ]);
    const transitionAt = (step: Row) => ad.jacobian((x: Value) => drawChain(future.step(x, step), calm))(rest);
    return [
      ad.jacobian((noise: Value) => drawChain(chain, noise))(calm),
      transitionAt(startingStep(rows.last, 0)),
      transitionAt(rows.last),
      ad.jacobian(reported)(rest),
      ad.reshape(rows.last.substep?.count ?? ad.lift(1), [1, 1]),
    ];
  });
  const numbers = compiled.run(values);
  if (!numbers.every((matrix) => matrix.every(Number.isFinite))) {
    throw new InferenceError({ code: "no-responses", message: "the equations are undefined at these parameters" });
  }
  const [impact, opening, later, reading, count] = compiled.result.map(({ shape }, i) =>
    Matrix.from1DArray(shape[0], shape[1], numbers[i]),
  );
  // What the shocks of each step, from the last to the first, have become by the row.
  const impacts = [impact];
  let transition = opening;
  while (impacts.length < count.get(0, 0)) {
    impacts.push(later.mmul(impacts[impacts.length - 1]));
    transition = later.mmul(transition);
  }
  const spread = spreadOver(impacts);
  const effects: Matrix[] = [];
  const shares: Matrix[] = [];
  const squares = Matrix.zeros(reading.rows, impact.columns);
  for (let [step, ahead] = [0, reading]; step <= steps; [step, ahead] = [step + 1, ahead.mmul(transition)]) {
    effects.push(ahead.mmul(spread));
    for (const one of impacts) squares.add(ahead.mmul(one).pow(2));
    shares.push(squares.clone().divColumnVector(squares.sum("row")));
  }
  return shocksOf(model).flatMap((shock, column) => {
    let offset = 0;
    return [...held, ...derived].map(({ name, shape }) => {
      const [first, size] = [offset, ad.sizeOf(shape)];
      offset += size;
      const gather = (all: Matrix[]) =>
        new Float64Array(all.length * size).map((_, i) => all[Math.floor(i / size)].get(first + (i % size), column));
      return { shock, name, shape, values: gather(effects), shares: gather(shares) };
    });
  });
}

/** Equal parts whose squares add up to 1, at the steps where a shock reaches the row: for a reading, only the last. */
function spreadOver(impacts: readonly Matrix[]): Matrix {
  const total = impacts.reduce((sum, one) => Matrix.add(sum, one));
  const reaching = (shock: number) => impacts.filter((one) => one.getColumn(shock).some(Boolean)).length;
  return total.clone().divRowVector(ad.range(total.columns).map((shock) => Math.sqrt(reaching(shock) || 1)));
}
