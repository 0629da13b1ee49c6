// How each series responds to each shock, and how much of its forecast's variance each shock accounts for.
import { Matrix } from "ml-matrix";
import * as ad from "../../autodiff/index.js";
import type { Value } from "../../autodiff/index.js";
import { InferenceError, InputError, thatApply } from "../../diagnostics/index.js";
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
  shockSizeOf,
  startingStep,
  type System,
  withRole,
} from "../../model/index.js";
import type { ParameterValues, SeriesProblem } from "../engine/series-problem.js";
import { Future } from "./future.js";
import { type Effects, simulatedEffects } from "./simulated-responses.js";
import { reportedStates } from "./states.js";
import { isAffine } from "./summary.js";

export interface Response extends Pick<Series, "name" | "shape"> {
  readonly shock: string;
  /** Step after step, from 0. */
  readonly values: Float64Array;
  /** Their Monte Carlo errors, if they are simulated. */
  readonly errors?: Float64Array;
  /** NaN while the series has no variance. */
  readonly shares: Float64Array;
}

/** Otherwise a shock's effect depends on its size and on the state that it meets, and is simulated. */
export function hasExactResponses(model: Model): boolean {
  const { transition, observation } = model.structure;
  return hasLinearFuture(model) && !transition.nonGaussian && !observation.nonGaussian;
}

export function refuseResponses(model: Model): void {
  const reason = thatApply([
    shocksOf(model).length === 0 &&
      "no equation has noise that can be moved by a standard deviation, as that of a count cannot",
    !hasExactResponses(model) && model.constraints.length > 0 && "a shock could break its 'constrain' statements",
    !hasExactResponses(model) && model.clock?.step !== undefined && "its shocks fall within the steps of a row",
  ]).at(0);
  if (!reason) return;
  throw new InputError({
    code: "no-responses",
    message: `this model has no responses: ${reason}`,
    hint: "compare two forecasts with different inputs or assumed values in --future",
  });
}

/** The observed series, the states that are numbers, and the `let` series: where responses are exact, only the linear ones. */
export function respondingSeries(model: Model): { held: Series[]; derived: DerivedSeries[] } {
  const isExact = hasExactResponses(model);
  const derived = model.derived.filter((one) => !isExact || isAffine(model, one, ({ role }) => role !== "input"));
  const held = [...withRole(model, "observed"), ...reportedStates(model)];
  return { held: held.filter(({ categories, kind }) => !categories && (isExact || kind !== "angle")), derived };
}

/** A shock has the name of the element that its equation draws. They are in the order in which a transition draws them. */
export function shocksOf(model: Model): string[] {
  return model.equations.flatMap((rule) => {
    const names = rule.targets.flatMap((one) =>
      ad.range(ad.sizeOf(one.shape)).map((i) => elementName(one, i).replaceAll(" ", "")),
    );
    return names.slice(0, shockSizeOf(rule, probeIn(model, rule.law).result));
  });
}

function reported(system: System, x: Value, row: Row): Value {
  const { held, derived } = respondingSeries(system.model);
  return ad.concat([
    ...held.map((one) => system.layout.part(x, one)),
    ...derived.map(({ value }) => ad.flatten(value(system.contextAt(x, row)))),
  ]);
}

/**
 * Coefficients that change from row to row are held as they are at the last one. Under `time step:` every row is as long
 * as that one, and a shock is spread evenly over the steps that lead to its row.
 */
function exactEffects(problem: SeriesProblem, values: ParameterValues, steps: number): Effects {
  const { model } = problem;
  const compiled = problem.compile("responses", [], ({ parameters, rows }) => {
    const future = new Future(model, parameters, rows.format);
    const { system } = future;
    const rest = ad.zeros([system.layout.size]);
    const chain = future.step(rest, rows.last);
    const calm = ad.zeros([Math.max(1, noiseSizeOf(chain))]);
    const transitionAt = (step: Row) => ad.jacobian((x: Value) => drawChain(future.step(x, step), calm))(rest);
    return [
      ad.jacobian((noise: Value) => drawChain(chain, noise))(calm),
      transitionAt(startingStep(rows.last, 0)),
      transitionAt(rows.last),
      ad.jacobian((x: Value) => reported(system, x, rows.last))(rest),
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
  const variances: Matrix[] = [];
  for (let [step, ahead] = [0, reading]; step <= steps; [step, ahead] = [step + 1, ahead.mmul(transition)]) {
    effects.push(ahead.mmul(spread));
    variances.push(impacts.map((one) => ahead.mmul(one).pow(2)).reduce((sum, one) => sum.add(one)));
  }
  return { effects, variances };
}

/** `paths` is for responses that are simulated. Their shares are those of Lanne and Nyberg (2016). */
export function responsesOf(problem: SeriesProblem, values: ParameterValues, steps: number, paths: number): Response[] {
  const { model } = problem;
  const { held, derived } = respondingSeries(model);
  const { effects, variances, errors } = hasExactResponses(model)
    ? exactEffects(problem, values, steps)
    : simulatedEffects(problem, values, { steps, paths, shocks: shocksOf(model).length, reported });
  const squares = Matrix.zeros(effects[0].rows, effects[0].columns);
  const shares = variances.map((variance) => squares.add(variance).clone().divColumnVector(squares.sum("row")));
  return shocksOf(model).flatMap((shock, column) => {
    let offset = 0;
    return [...held, ...derived].map(({ name, shape }) => {
      const [first, size] = [offset, ad.sizeOf(shape)];
      offset += size;
      const gather = (all: readonly Matrix[]) =>
        new Float64Array(all.length * size).map((_, i) => all[Math.floor(i / size)].get(first + (i % size), column));
      return { shock, name, shape, values: gather(effects), errors: errors && gather(errors), shares: gather(shares) };
    });
  });
}

/** Equal parts whose squares add up to 1, at the steps where a shock reaches the row: for a reading, only the last. */
function spreadOver(impacts: readonly Matrix[]): Matrix {
  const total = impacts.reduce((sum, one) => Matrix.add(sum, one));
  const reaching = (shock: number) => impacts.filter((one) => one.getColumn(shock).some(Boolean)).length;
  return total.clone().divRowVector(ad.range(total.columns).map((shock) => Math.sqrt(reaching(shock) || 1)));
}
