// The rows that record both the guessed states and what the guess is given, and what the guess makes of them.
import { broadcast, concat, flatten, lift, range, sizeOf, type Value, zeros } from "../../autodiff/index.js";
import { counted, InputError, quoted } from "../../diagnostics/index.js";
import { type Column, type Dataset, onlySeriesOf, type ParameterValues, type Problem } from "../../inference/index.js";
import {
  type Context,
  type FunctionCall,
  type InverseModel,
  type Model,
  type NamedValues,
  type Parameter,
  parametersBehind,
  probeIn,
  type Series,
  System,
} from "../../model/index.js";
import { cannotFit } from "../learner.js";

/** For each guessed state, the observed series that equals it, if there is one. */
export function recordsOf(model: Model): (Series | undefined)[] {
  const copies = model.observations.flatMap((rule) => {
    if (rule.distribution !== undefined || rule.needs.reads.some(({ oldest }) => oldest > 0)) return [];
    const { result, seriesLeaves } = probeIn({ parameters: model.parameters }, rule.law);
    return [[seriesLeaves.get(result.moments().mean), rule.targets[0]] as const];
  });
  return (model.inverse?.targets ?? []).map((state) => copies.find(([source]) => source === state)?.[1]);
}

const GOLDEN_RATIO = (1 + Math.sqrt(5)) / 2;

/** Row numbers from 0. The held-out ones are spread evenly, with no period that the data could share. */
export function exampleRows(data: Dataset, holdOut: number): { training: number[]; heldOut: number[] } {
  const { model, skipped, kept } = data;
  const needed = [...(recordsOf(model) as Series[]), ...(model.inverse as InverseModel).given];
  const isWhole = (row: number) => needed.every((series) => !cellsAt(data, series, row).includes(Number.NaN));
  const rows = range(kept).flatMap((i) => (isWhole(skipped + i) ? [skipped + i] : []));
  const isHeld = (_: number, i: number) => ((i + 1) * GOLDEN_RATIO) % 1 < holdOut;
  const split = { training: rows.filter((row, i) => !isHeld(row, i)), heldOut: rows.filter(isHeld) };
  if (split.training.length > 1 && (holdOut === 0 || split.heldOut.length > 1)) return split;
  const names = quoted(needed.map(({ name }) => name));
  throw new InputError({
    code: "too-few-rows",
    message: `the data has ${counted(rows.length, "row")} with all of ${names}, too few to learn the guess from`,
    hint: "fit to data in which the states were recorded, and give that fit with --params (the option 'params')",
  });
}

export function cellsAt({ series }: Pick<Dataset, "series">, one: Series, row: number): Float64Array {
  const { values, columns } = series.get(one) as Column;
  return values.subarray(row * columns.length, (row + 1) * columns.length);
}

/** The guess's mean and spread, and the call of a learnable function that each is, if it is one. */
function guessIn(inverse: InverseModel, context: Context) {
  const calls: FunctionCall[] = [];
  const [mean, spread] = inverse.args?.({ ...context, onCall: (call) => calls.push(call) }) ?? [];
  const callOf = (value: Value) => calls.find(({ result }) => result === value);
  return { mean, calls, meanCall: callOf(mean), spreadCall: callOf(spread) };
}

/** The free kernels. Their examples can be chosen only where one is the whole mean, or the whole covariance. */
export function kernelsOf(model: Model, fixed: NamedValues): { mean?: Parameter; covariance?: Parameter } {
  const inverse = model.inverse as InverseModel;
  const guess = (context: Context) => guessIn(inverse, context);
  function kernelAs(type: string, place: "meanCall" | "spreadCall"): Parameter | undefined {
    const kernels = model.parameters.filter(({ name, type: { function: f } }) => f?.type === type && !fixed.has(name));
    const probed = probeIn(model, guess, (found) => found[place]?.args ?? []);
    const { calls, [place]: call } = probed.result;
    const isAlone = ({ name }: Parameter) =>
      call?.name === name && calls.filter((one) => one.name === name).length === 1;
    const isKnown = parametersBehind(probed).every((name) => fixed.has(name));
    const misplaced = kernels.find((kernel) => !isAlone(kernel) || !isKnown);
    if (!misplaced) return kernels[0];
    const part = place === "meanCall" ? "mean" : "covariance";
    throw cannotFit(
      `'supervised' needs '${misplaced.name}' to be the guess's whole ${part}, with no free parameter in its arguments`,
      "write it as in 'z[t] given x[t] ~ mvnormal(f(x[t]), Q(x[t]))'",
      inverse.span,
    );
  }
  return { mean: kernelAs("kernel_mean", "meanCall"), covariance: kernelAs("kernel_cov", "spreadCall") };
}

/** Zeros stand for the parameters that have no value yet. */
export function valuesInOrder(model: Model, values: NamedValues): ParameterValues {
  return model.parameters.map(({ name, shape }) => values.get(name) ?? new Float64Array(sizeOf(shape)));
}

/** For each of the rows in turn: the states, the guess's mean, and the arguments of the kernels. */
export function examplesAt(problem: Problem, values: NamedValues, rows: readonly number[]) {
  const { model, data } = problem;
  const records = recordsOf(model) as Series[];
  const compiled = onlySeriesOf(problem).compile("examples", [], (stage) => {
    const system = System.of(model, stage.parameters);
    const joined = (parts: readonly Value[] = [lift(0)]) => concat(parts.map(flatten));
    return stage.rows.map((row) => {
      const found = guessIn(model.inverse as InverseModel, system.contextAt(zeros([system.layout.size]), row));
      const states = joined(records.map((series) => row.values(series)));
      const means = broadcast(flatten(found.mean), states.shape);
      return [states, means, joined(found.meanCall?.args), joined(found.spreadCall?.args)];
    });
  });
  function picked(series: Float64Array): Float64Array {
    const width = series.length / data.kept;
    const result = new Float64Array(rows.length * width);
    rows.forEach((row, i) =>
      result.set(series.subarray((row - data.skipped) * width, (row - data.skipped + 1) * width), i * width),
    );
    return result;
  }
  const [states, means, meanInputs, spreadInputs] = compiled.run(valuesInOrder(model, values)).map(picked);
  return { states, means, meanInputs, spreadInputs };
}
