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
  type Series,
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

/** Coefficients that change from row to row are held as they are at the last one. */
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
    return [
      ad.jacobian((noise: Value) => drawChain(chain, noise))(calm),
      ad.jacobian((x: Value) => drawChain(future.step(x, rows.last), calm))(rest),
      ad.jacobian(reported)(rest),
    ];
  });
  const numbers = compiled.run(values);
  if (!numbers.every((matrix) => matrix.every(Number.isFinite))) {
    throw new InferenceError({ code: "no-responses", message: "the equations are undefined at these parameters" });
  }
  const [impact, transition, reading] = compiled.result.map(({ shape }, i) =>
    Matrix.from1DArray(shape[0], shape[1], numbers[i]),
  );
  const effects: Matrix[] = [];
  const shares: Matrix[] = [];
  const squares = Matrix.zeros(reading.rows, impact.columns);
  for (let [step, state] = [0, impact]; step <= steps; [step, state] = [step + 1, transition.mmul(state)]) {
    effects.push(reading.mmul(state));
    squares.add(Matrix.mul(effects[step], effects[step]));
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
