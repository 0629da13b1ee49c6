// Estimates at times that the data has no row for. Each becomes a row in which nothing is recorded.
import { sizeOf } from "../../../autodiff/index.js";
import { type Label, type TimeAxis, timeAxisOf, timesOf } from "../../../data/index.js";
import { brief, InputError } from "../../../diagnostics/index.js";
import type { Model, Rule } from "../../../model/index.js";
import { toDataset } from "../../panel/dataset.js";
import { type Column, type Records, withClocks } from "../../panel/records.js";
import { type Outcome, valueFunction } from "../../engine/likelihood.js";
import { Problem } from "../../engine/problem.js";
import { type ParameterValues, SeriesProblem } from "../../engine/series-problem.js";

export interface Widened {
  /** Over the data's rows and the new ones. */
  readonly problem: SeriesProblem;
  /** The row of each time asked for. */
  readonly rows: readonly number[];
}

const STEP_HINT = "write each step in terms of 'elapsed[t]', as in 'x[t] ~ normal(x[t-1], sd * sqrt(elapsed[t]))'";

function refuse(message: string, more: { hint?: string; span?: Rule["span"] } = {}): InputError {
  return new InputError({ code: "between-rows", message, ...more });
}

/** A model that counts rows would take each new one for a whole step. */
function refuseRowCounting(model: Model): void {
  if (!model.series.some(({ clock }) => clock)) {
    throw refuse("'at' needs a model that reads the time, but this one only steps from row to row", {
      hint: STEP_HINT,
    });
  }
  const sum = model.series.find(({ clock }) => clock === "carried");
  if (sum) throw refuse("'at' would add rows, and so cut short the sums of 'accumulated'", { span: sum.span });
  const countsRows = ({ distribution, needs: { reads, row } }: Rule) =>
    row !== undefined ||
    (distribution !== undefined && reads.some(({ oldest }) => oldest > 0) && !reads.some(({ series }) => series.clock));
  const rule = model.equations.find(countsRows);
  if (!rule) return;
  const message = `'at' needs equations that follow the time, but that of '${rule.targets[0].name}' counts rows`;
  throw refuse(message, { span: rule.span, hint: STEP_HINT });
}

/** The label as the axis writes it, and its place in the axis's order. */
function readTime(given: Label, time: TimeAxis): { label: Label; order: number } {
  const formOf = ({ times }: TimeAxis) => times.form;
  const isBlank = typeof given === "number" ? !Number.isFinite(given) : given.trim() === "";
  const axis = isBlank ? undefined : timeAxisOf([given]);
  if (axis && formOf(axis) === formOf(time)) return { label: axis.labels.at(0) as Label, order: timesOf(axis)[0] };
  throw refuse(`the time '${given}' in 'at' is not written like those of the data, such as ${time.labels.at(0)}`);
}

export function withTimes(problem: SeriesProblem, at: readonly Label[]): Widened {
  const { model, data, choice } = problem;
  refuseRowCounting(model);
  const recorded = timesOf(data.time);
  const asked = at.map((given) => readTime(given, data.time));
  const known = new Set(recorded);
  const added = new Map(asked.flatMap(({ order, label }) => (known.has(order) ? [] : [[order, label] as const])));
  // An earlier row takes over the start, and only an exact likelihood can show that this changes nothing.
  const early = asked.find(({ order }) => order < recorded[0]);
  if (early && !isExact(problem)) {
    throw refuse(`the time ${early.label} is before the first row, which '${choice.entry.name}' cannot go back from`);
  }

  const orders = Float64Array.from([...recorded, ...added.keys()]).sort();
  let next = 0;
  const sources = Int32Array.from(orders, (order) => (added.has(order) ? -1 : next++));
  const labels = Array.from(sources, (source, row) =>
    source < 0 ? (added.get(orders[row]) as Label) : (data.time.labels.at(source) as Label),
  );
  const records: Records = {
    model,
    rows: labels.length,
    time: { ...timeAxisOf(labels), column: data.time.column },
    series: new Map([...data.series].map(([one, column]) => [one, spread(column, sizeOf(one.shape), sources)])),
    place: (row, column) =>
      sources[row] < 0 ? `'${column}' at the time ${labels[row]} from 'at'` : data.place(sources[row], column),
  };
  // Of rows that share a time, the last has seen them all.
  const rowOf = new Map(Array.from(orders, (order, row) => [order, row]));
  return {
    problem: new SeriesProblem(toDataset(withClocks(records)), problem.choice, problem.seed),
    rows: asked.map(({ order }) => rowOf.get(order) as number),
  };
}

function spread({ values, columns }: Column, size: number, sources: Int32Array): Column {
  const wider = new Float64Array(sources.length * size).fill(Number.NaN);
  sources.forEach((source, row) => {
    if (source >= 0) wider.set(values.subarray(source * size, (source + 1) * size), row * size);
  });
  return { values: wider, columns };
}

function isExact({ choice }: SeriesProblem): boolean {
  return choice.plan.accuracy === "exact";
}

/** The change in the log-likelihood that rounding may cause, for each recorded value, and that is worth a warning. */
const ROUNDING = 1e-8;
const NOTICEABLE = 0.01;
/** Beyond this the data tells the two models apart, so approximate steps are no excuse. */
const OTHER_MODEL = 2;
/** How far apart two random estimates may lie, in Monte Carlo errors of one. */
const CHANCE = 4 * Math.SQRT2;

/** Two short steps must amount to the long one that they replace, and then the likelihood stays as it was. */
export function checkSplitSteps(problem: SeriesProblem, values: ParameterValues, widened: Outcome): string[] {
  const { entry, plan } = problem.choice;
  if (!plan.operations.likelihood)
    return [`'${entry.name}' has no likelihood with which to check that the times in 'at' leave the model as it was`];
  const change = widened.loglik - valueFunction(Problem.of(problem))(values);
  const message = `the times in 'at' change the model: its log-likelihood moves by ${brief(change)}`;
  const beyondChance =
    Math.abs(change) - (plan.random ? CHANCE * Number(widened.diagnostics?.loglikError ?? Infinity) : 0);
  if (!isExact(problem) && beyondChance <= OTHER_MODEL)
    return beyondChance > NOTICEABLE ? [`${message}, as its steps are approximate`] : [];
  if (Math.abs(change) <= ROUNDING * (100 + problem.data.observations)) return [];
  throw refuse(message, {
    hint: "two short steps must amount to one long one, and a time before the first row needs a start that holds at any time",
  });
}
