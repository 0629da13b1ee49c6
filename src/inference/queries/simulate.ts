// One draw of every series from the model.
import { cond, equal, foldKey, mapFirst, partition, ROWS, scan, sizeOf, type Value } from "../../autodiff/index.js";
import { program } from "../../backend/index.js";
import { counted, grouped, InputError, quoted } from "../../diagnostics/index.js";
import {
  deepestLag,
  futureLayout,
  stateLayout,
  type Model,
  type Row,
  recordedInputs,
  RowFormat,
  type Series,
  startChain,
  startingStep,
  throughSteps,
  withRole,
} from "../../model/index.js";
import { candidateCount, pathWithin, refuseCircularDraws } from "./constrained-future.js";
import { packRows } from "../panel/dataset.js";
import { refuseNeededGaps, rowsSetAside } from "../panel/needs.js";
import type { Column, Records } from "../panel/records.js";
import { drawOnce, Future } from "./future.js";
import { cachedProgram, failureOf } from "../engine/programs.js";
import { type ParameterValues, RANDOM_STREAMS } from "../engine/series-problem.js";
import type { Trace } from "./checks/observed.js";
import { reportedAt } from "./paths.js";
import { blankUndefined, reportedStates } from "./states.js";

export interface SimulatedSeries extends Trace {
  /** The columns that the model would read it from. */
  readonly columns?: readonly string[];
}

export interface Simulation {
  /** The observed series, the inputs, the states and the `let` series. */
  readonly series: readonly SimulatedSeries[];
  readonly warnings: readonly string[];
}

export function simulate(given: Records, values: ParameterValues, seed: number): Simulation {
  const { model } = given;
  refuseStartFromDraws(model);
  refuseCircularDraws(model);
  const skipped = rowsSetAside(withObservations(given, 0).records);
  if (skipped >= given.rows) {
    const message = `the model's lags use up the first ${counted(skipped, "row")}, which leaves none to simulate`;
    throw new InputError({ code: "too-few-rows", message, hint: "ask for more steps" });
  }
  const { records, warnings } = withObservations(given, skipped);
  const rows = { first: skipped, from: skipped, unknownFrom: skipped };
  refuseNeededGaps(records, rows);
  if (model.inverse) warnings.push("a simulation follows the equations alone, and takes no account of 'given'");
  if (model.structure.diffuse) warnings.push("a diffuse start has no distribution to draw from, so it is taken as 0");

  const format = new RowFormat(model, false);
  const drawn = [...withRole(model, "observed"), ...reportedStates(model)];
  const shapes = [...model.parameters.map(({ shape }) => shape), [format.width], [ROWS, format.width], []];
  const steps = records.rows - skipped;
  const candidates = candidateCount(model, steps * futureLayout(model, stateLayout(model, true)).size);
  if (candidates > 1) {
    warnings.push(
      `a conditioned path is picked from ${grouped(candidates)} candidates, so its distribution is approximate`,
    );
  }
  const compiled = cachedProgram(model, `simulate ${candidates}`, () =>
    program(shapes, (...args) => tracePath(model, { format, drawn, candidates }, args)),
  );
  const packed = packRows(records, format, skipped).subarray(0, steps * format.width);
  const args = [...values, packed.subarray(0, format.width), packed, [seed]];
  const paths = compiled.run(args, steps);
  if (paths.slice(0, drawn.length).some((path) => path.includes(Number.NaN))) {
    throw failureOf(
      compiled,
      { args, rows: steps, rowNumber: (step) => skipped + step + 1 },
      "the simulation is undefined",
    );
  }

  const series = [...drawn, ...model.derived].map(({ name, shape }, i): SimulatedSeries => {
    const derived = model.derived[i - drawn.length];
    const path = paths[i];
    if (derived) blankUndefined({ mean: path }, derived, records, rows);
    const recorded = records.series.get(drawn[i]);
    const whole = recorded?.values.slice() ?? new Float64Array(records.rows * sizeOf(shape)).fill(Number.NaN);
    whole.set(path, skipped * sizeOf(shape));
    const overflow = derived ? -1 : whole.findIndex((value) => Math.abs(value) === Infinity);
    if (overflow >= 0)
      warnings.push(`'${name}' grows too large to hold at row ${Math.floor(overflow / sizeOf(shape)) + 1}`);
    return { name, shape, values: whole, columns: drawn[i]?.columns };
  });
  const inputs = recordedInputs(model);
  const inputSeries = inputs.map((input) => ({ ...input, values: (records.series.get(input) as Column).values }));
  return { series: series.toSpliced(withRole(model, "observed").length, 0, ...inputSeries), warnings };
}

function refuseStartFromDraws({ start }: Model): void {
  const reads = start.steps.flatMap((step) => (step.kind === "law" && step.shift === 0 ? step.rule.needs.reads : []));
  const read = reads.find(({ series, newest }) => series.role === "observed" && newest === 0);
  if (!read) return;
  const message = `the start needs the first value of '${read.series.name}', which a simulation has yet to draw`;
  throw new InputError({ code: "start-reads-data", message, span: read.span, hint: "use a constant in its place" });
}

/** The records with only the first `leading` rows of each observed series, which its lags start from. */
function withObservations(given: Records, leading: number): { records: Records; warnings: string[] } {
  const { model } = given;
  const series = new Map(given.series);
  const invented: string[] = [];
  for (const one of withRole(model, "observed")) {
    const { values, columns } = given.series.get(one) as Column;
    const kept = values.slice().fill(Number.NaN, leading * columns.length);
    const head = kept.subarray(0, leading * columns.length);
    if (deepestLag(model.equations, one) > 0 && head.includes(Number.NaN)) {
      invented.push(one.name);
      head.set(head.map((value) => (Number.isNaN(value) ? Number(model.logged.has(one)) : value)));
    }
    series.set(one, { values: kept, columns });
  }
  const warning = `the lags of ${quoted(invented, "and")} need ${counted(leading, "first row")}, taken as 0 (1 if lognormal): give data to set them`;
  return { records: { ...given, series }, warnings: invented.length > 0 ? [warning] : [] };
}

interface Plan {
  readonly format: RowFormat;
  readonly drawn: readonly Series[];
  /** How many paths a constrained one is picked from. */
  readonly candidates: number;
}

function tracePath(model: Model, { format, drawn, candidates }: Plan, args: readonly Value[]): Value[] {
  const [parameters, [first, packed, seed]] = partition(args, model.parameters.length);
  const future = new Future(model, parameters, format);
  const key = foldKey(seed, RANDOM_STREAMS.future);
  const firstRow = startingStep(format.unpack(first), model.start.anchor);
  const report = (x: Value, row: Row) => reportedAt(future.system, drawn, x, row);
  if (model.constraints.length > 0) {
    const states = pathWithin(future, { format, first: firstRow, packed }, { count: candidates, key });
    return mapFirst(([x, row]) => report(x, format.unpack(row)), [states, packed]);
  }

  const start = future.lift(drawOnce(startChain(future.past, firstRow), foldKey(key, 0)), firstRow);
  function advance(x: Value, row: Row): Value {
    const draw = (before: Value, step: Row, rules = model.equations) =>
      drawOnce(future.step(before, step, rules), foldKey(key, step.t));
    const move = () => throughSteps(row, x, draw);
    if (model.start.anchor === 0) return move();
    // The start is the state at the first row, so only its observations are left to draw.
    return cond(equal(row.t, firstRow.t), () => draw(x, row, model.observations), move);
  }
  const step = (before: Value, packedRow: Value) => {
    const row = format.unpack(packedRow);
    const x = advance(before, row);
    return { carry: x, output: report(x, row) };
  };
  return scan(step, start, packed).outputs;
}
