// The two ordinary models within one that has a guess: its equations, and the regression of its states on the data.
import * as ad from "../../autodiff/index.js";
import { readSettings } from "../../diagnostics/index.js";
import { type Distribution, DISTRIBUTIONS } from "../../distributions/index.js";
import { type Column, type Dataset, methods, Problem, type Records, toDataset } from "../../inference/index.js";
import {
  assemble,
  type Context,
  type Draft,
  type InverseModel,
  type Model,
  type NamedValues,
  type Rule,
  type Series,
} from "../../model/index.js";
import { populationVariance } from "../../plain/numbers.js";
import { lbfgsLearner } from "../lbfgs/index.js";
import { type FitTask, type Learned, TO_FIT } from "../learner.js";
import { cellsAt, recordsOf, valuesInOrder } from "./examples.js";

/** The model with only the parameters and series that its equations use, and the clocks, which `time step:` needs. */
export function ownPart(draft: Draft): Model {
  const rules = [...draft.equations, ...draft.starts.filter((start) => start.kind === "law")];
  const names = new Set(rules.flatMap(({ needs }) => [...needs.parameters]));
  // A set visits what is added to it during the loop.
  for (const name of names) {
    const { after = [], prior } = draft.parameters.find((parameter) => parameter.name === name) ?? {};
    for (const other of [...after, ...(prior?.needs.parameters ?? [])]) names.add(other);
  }
  const used = new Set(rules.flatMap(({ targets, needs }) => [...targets, ...needs.reads.map(({ series }) => series)]));
  return assemble({
    ...draft,
    parameters: draft.parameters.filter(({ name }) => names.has(name)),
    series: draft.series.filter((series) => used.has(series) || series.clock),
    derived: [],
    inverse: undefined,
    infer: undefined,
  });
}

/** The guess as the equation of the recorded states, in these rows alone. `leastSquares` ignores its covariance. */
export function regressionOf(data: Dataset, rows: readonly number[], leastSquares: boolean): Records {
  const inverse = data.model.inverse as InverseModel;
  const targets = recordsOf(data.model) as Series[];
  const series = new Map(data.series);
  for (const target of targets) {
    const { values, columns } = data.series.get(target) as Column;
    const kept = values.map(() => Number.NaN);
    for (const row of rows) kept.set(cellsAt(data, target, row), row * columns.length);
    series.set(target, { values: kept, columns });
  }
  const spreads = targets.flatMap((target) => {
    const examples = rows.map((row) => cellsAt(data, target, row));
    return [...examples[0].keys()].map((i) => spreadOf(examples.map((cells) => cells[i])));
  });
  const rule = { ...(leastSquares ? withSpreads(inverse, spreads) : inverse), targets };
  return { ...data, series, model: ownPart({ ...data.model, equations: [rule], starts: [] }) };
}

/** The standard deviation, or 1 where nothing varies. */
export function spreadOf(values: readonly number[]): number {
  return Math.sqrt(populationVariance(values)) || 1;
}

function withSpreads(inverse: InverseModel, spreads: readonly number[]): Rule {
  const args = (context: Context) => [ad.flatten(inverse.args?.(context)[0] as ad.Value), ad.constant(spreads)];
  const normal = DISTRIBUTIONS.get("normal") as Distribution;
  return {
    ...inverse,
    distribution: "normal",
    facts: normal,
    args,
    law: (context) => normal.bind(args(context), [spreads.length]),
  };
}

/** Fits the parameters of a part that `values` lacks, and adds them to it. */
export function fitPart(
  whole: FitTask,
  records: Records,
  values: Map<string, Float64Array>,
): { task: FitTask; learned: Learned } {
  const { model } = records;
  const own = (named: NamedValues) =>
    new Map([...named].filter(([name]) => model.parameters.some((one) => one.name === name)));
  const joined = (found: readonly Float64Array[]) => model.parameters.map(({ name }, i) => [name, found[i]] as const);
  const task: FitTask = {
    problem: new Problem([{ data: toDataset(records) }], methods.choose(model, TO_FIT), whole.problem.seed),
    fixed: own(values),
    start: own(whole.start),
    onProgress: (progress) =>
      whole.onProgress?.({
        ...progress,
        best: () => valuesInOrder(whole.problem.model, new Map([...values, ...joined(progress.best())])),
      }),
  };
  const learned = lbfgsLearner.run(task, readSettings({ name: "lbfgs", settings: {} }, lbfgsLearner.settings));
  for (const [name, value] of joined(learned.values)) values.set(name, value);
  return { task, learned };
}
