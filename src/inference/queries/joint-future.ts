// The future rows taken together: drawn paths of the observed series, and their totals.
import * as ad from "../../autodiff/index.js";
import type { Value } from "../../autodiff/index.js";
import { program } from "../../backend/index.js";
import { InferenceError, InputError } from "../../diagnostics/index.js";
import { maskCovariance } from "../../distributions/index.js";
import {
  type Chain,
  hasLinearFuture,
  Layout,
  type Model,
  type Row,
  RowFormat,
  type Series,
  throughSteps,
  withRole,
} from "../../model/index.js";
import { meanOf, varianceOf } from "../../plain/numbers.js";
import { cachedProgram, failureOf } from "../engine/programs.js";
import { type ParameterValues, RANDOM_STREAMS, type SeriesProblem } from "../engine/series-problem.js";
import { GaussianMarginal, isClosedForm, type Marginal, PointEstimate } from "../marginals/index.js";
import { systematicIndices } from "../numerics/particles/weights.js";
import { packRows } from "../panel/dataset.js";
import type { Column, Records } from "../panel/records.js";
import { lastEstimate } from "./forecast.js";
import { drawEach, Future } from "./future.js";
import { markNoVariance } from "./no-variance.js";
import { observedAhead } from "./scenario.js";
import { intervalArgument, intervalOf, type SeriesEstimate, type StateResult, toSeriesEstimate } from "./states.js";
import { summariseSeries } from "./summary.js";

/** Paths are drawn so many at a time, so that one program serves any number of them. */
export const BATCH = 100;

/** Whether a cell of the records counts towards its series' total. */
export type Counts = (series: Series, row: number, element: number) => boolean;

type Step<Carry, Output> = (carry: Carry, row: Row, beside: Value[]) => { carry: Carry; output?: Output };

/** What a program over the future rows is traced with. */
interface Ahead {
  readonly future: Future;
  readonly start: Marginal;
  readonly first: Row;
  /** Folds over the rows. Beside each are the weight of each observed element, its given value, and whether it has one. */
  fold<Carry extends object, Output>(start: Carry, step: Step<Carry, Output>): { carry: Carry; outputs: Output };
  /** The present values of the observed series, as they are held in a vector of the future. */
  observed(x: Value): Value;
  readonly seed: Value;
  readonly interval: Value;
}

export class JointFuture {
  readonly series: readonly Series[];
  private readonly model: Model;
  private readonly layout: Layout;
  private readonly format: RowFormat;
  private readonly steps: number;
  private readonly rowArguments: Float64Array[];
  private readonly isScenario: boolean;

  /** The rows of `records` from `from` on are the future. Any observed values there are conditioned on. */
  constructor(
    records: Records,
    private readonly from: number,
    counts: Counts = (_, row) => !records.time.isInserted?.(row),
  ) {
    const { model } = records;
    this.model = model;
    this.series = withRole(model, "observed");
    this.layout = new Layout(this.series.map((series) => [series, 1]));
    this.format = new RowFormat(model, false);
    this.steps = records.rows - from;
    this.isScenario = observedAhead(records, from).length > 0;
    if (model.constraints.length > 0)
      throw refusal("are not given for a model with 'constrain'", "'forecast' alone gives each row's own interval");

    const [weights, given, seen] = [0, 0, 0].map(() => new Float64Array(this.steps * this.layout.size));
    for (const { series, offset } of this.layout.slots) {
      const { values, columns } = records.series.get(series) as Column;
      values.subarray(from * columns.length).forEach((value, i) => {
        const [step, element] = [Math.floor(i / columns.length), i % columns.length];
        const at = step * this.layout.size + offset + element;
        weights[at] = Number(counts(series, from + step, element));
        if (!Number.isNaN(value)) [given[at], seen[at]] = [value, 1];
      });
    }
    const packed = packRows(records, this.format, from).subarray(0, this.steps * this.format.width);
    this.rowArguments = [packed.subarray(0, this.format.width), packed, weights, given, seen];
  }

  /** Under `observed`, each series' total as one row. It comes from `paths` draws unless it has a closed form. */
  totals(problem: SeriesProblem, values: ParameterValues, level: number, paths: number): StateResult {
    const { model, layout, series } = this;
    const { outcome, estimate } = lastEstimate(problem, values);
    const { template } = estimate;
    const isGaussian = template instanceof GaussianMarginal && !model.structure.whole.nonGaussian;
    const isLinear = hasLinearFuture(model) && !series.some((one) => model.logged.has(one));
    const result = (observed: SeriesEstimate[], random: boolean) => ({
      ...outcome,
      estimates: [],
      // Angles have no meaningful sum.
      observed: observed.filter((_, i) => series[i].kind !== "angle"),
      random,
      isPoint: false,
    });
    if (isLinear && isGaussian) {
      const run = this.compile("exact total", estimate, values, (ahead) => {
        const total = gaussianTotal(ahead, layout.size, this.isScenario);
        return series.map((one) => summariseSeries({ model, layout }, one, total, intervalOf(ahead.interval)));
      });
      const summaries = run(0, level).numbers;
      return result(
        series.map((one, i) => toSeriesEstimate(one, summaries[i])),
        Boolean(problem.choice.plan.random),
      );
    }
    const batches = this.batches(estimate, values, { seed: problem.seed, paths, keepsRows: false });
    const summaries = series.map((one) => {
      const [start, end] = layout.positions(one);
      const sorted = ad
        .range(end - start)
        .map((element) =>
          new Float64Array(paths)
            .map((_, path) => batches[Math.floor(path / BATCH)][(start + element) * BATCH + (path % BATCH)])
            .sort(),
        );
      const beyond = Math.floor((paths * (1 - level)) / 2);
      const [mean, sd, lower, upper] = [
        meanOf,
        (draws: Float64Array) => Math.sqrt(varianceOf(draws)),
        (draws: Float64Array) => draws[beyond],
        (draws: Float64Array) => draws[paths - 1 - beyond],
      ].map((measure) => Float64Array.from(sorted, measure));
      return { name: one.name, shape: one.shape, mean, sd, lower, upper };
    });
    return result(markNoVariance(model, values, summaries), true);
  }

  /** For each path and each series, its values over all the future rows. */
  paths(problem: SeriesProblem, values: ParameterValues, seed: number, paths: number): Float64Array[][] {
    const { layout, steps } = this;
    const batches = this.batches(lastEstimate(problem, values).estimate, values, { seed, paths, keepsRows: true });
    return ad.range(paths).map((path) =>
      layout.slots.map(({ series, offset }) => {
        const size = ad.sizeOf(series.shape);
        const place = (i: number) =>
          (Math.floor(i / size) * layout.size + offset + (i % size)) * BATCH + (path % BATCH);
        return new Float64Array(steps * size).map((_, i) => batches[Math.floor(path / BATCH)][place(i)]);
      }),
    );
  }

  private batches(
    estimate: Last,
    values: ParameterValues,
    { keepsRows, ...asked }: { seed: number; paths: number; keepsRows: boolean },
  ): Float64Array[] {
    const logged = this.layout.mask((series) => this.model.logged.has(series));
    return this.drawn(estimate, values, { ...asked, name: `paths ${keepsRows}` }, (ahead, members) => {
      const { future, seed: key } = ahead;
      const { carry, outputs } = ahead.fold(
        [members, ad.zeros([this.layout.size, BATCH])],
        ([before, total], row, [weights]) => {
          const next = throughSteps(row, before, (all, step) =>
            drawEach(all, (x) => future.step(x, step), ad.foldKey(key, step.t)),
          );
          const held = ad.mapLast((x: Value) => ahead.observed(x), next);
          const drawn = ad.select(ad.asColumn(logged), ad.exp(held), held);
          return {
            carry: [next, ad.add(total, ad.mul(ad.asColumn(weights), drawn))],
            output: keepsRows ? drawn : undefined,
          };
        },
      );
      return keepsRows ? (outputs as Value) : carry[1];
    });
  }

  /** For each batch of `paths`, what `follow` makes of its draws of the last state. `name` tells its program from others. */
  drawn(
    estimate: Last,
    values: ParameterValues,
    { name, seed, paths }: { name: string; seed: number; paths: number },
    follow: (ahead: Ahead, members: Value) => Value,
  ): Float64Array[] {
    this.refuseToDraw(estimate);
    const run = this.compile(name, estimate, values, (ahead) => {
      const draws = equallyWeighted(ahead.start, ad.foldKey(ahead.seed, 0));
      return [
        follow(
          ahead,
          ad.mapLast((x: Value) => ahead.future.lift(x, ahead.first), draws),
        ),
      ];
    });
    const stream = ad.foldKey(seed, RANDOM_STREAMS.future);
    return ad.range(Math.ceil(paths / BATCH)).map((batch) => {
      const { numbers, failure } = run(ad.tensorOf(ad.foldKey(stream, batch)).data[0]);
      if (numbers[0].includes(Number.NaN)) throw failure();
      return numbers[0];
    });
  }

  private refuseToDraw({ template, numbers }: Last): void {
    if (this.isScenario) {
      throw refusal(
        "cannot be drawn given future observations",
        "a scenario has a total under a linear-Gaussian model, without --paths; or take the observed columns out of the future rows",
      );
    }
    if (template instanceof PointEstimate)
      throw refusal("need a method that gives variances", "name another with --method");
    if (!template.flat || numbers[ad.leaves(template).indexOf(template.flat)].every((entry) => entry === 0)) return;
    const message = "the data has not settled every diffuse state, so paths of the future cannot be drawn";
    throw new InferenceError({ code: "still-diffuse", message, hint: "give more rows, or a proper start" });
  }

  private compile<Result>(
    name: string,
    { template, numbers }: Last,
    values: ParameterValues,
    build: (ahead: Ahead) => Result,
  ) {
    const { model, format, layout, steps } = this;
    const held = ad.leaves(template).map(({ shape }) => shape);
    const cells: ad.Shape = [ad.ROWS, layout.size];
    const shapes = [
      ...model.parameters.map(({ shape }) => shape),
      ...held,
      [format.width],
      [ad.ROWS, format.width],
      cells,
      cells,
      cells,
      [],
      [2],
    ];
    const trace = (...args: Value[]) => {
      const [parameters, parts, [first], rows, [seed, interval]] = ad.partition(args, values.length, held.length, 1, 4);
      const future = new Future(model, parameters, format);
      return build({
        future,
        start: ad.rebuild(template, parts),
        first: format.unpack(first),
        fold: <Carry extends object, Output>(start: Carry, step: Step<Carry, Output>) => {
          const each = (carry: unknown, [packed, ...beside]: Value[]) =>
            step(carry as Carry, format.unpack(packed), beside);
          const { carry, outputs } = ad.scan<unknown, Value[], Output>(each, start, rows);
          return { carry: carry as Carry, outputs };
        },
        observed: (x) => layout.join(({ series }) => [future.system.layout.part(x, series)]),
        seed,
        interval,
      });
    };
    const key = JSON.stringify([name, this.isScenario, template.constructor.name, held]);
    const compiled = cachedProgram(model, key, () => program(shapes, trace));
    return (seed: number, level = 0) => {
      const args = [...values, ...numbers, ...this.rowArguments, [seed], intervalArgument(level)];
      const run = { args, rows: steps, rowNumber: (step: number) => this.from + step + 1 };
      return {
        numbers: compiled.run(args, steps),
        failure: () => failureOf(compiled, run, "the forecast is undefined"),
      };
    };
  }
}

type Last = ReturnType<typeof lastEstimate>["estimate"];

function refusal(reason: string, hint: string): InputError {
  return new InputError({ code: "no-joint-future", message: `paths and totals ${reason}`, hint });
}

/** `BATCH` independent draws, one in each column. */
function equallyWeighted(marginal: Marginal, key: Value): Value {
  const { members, shares, weights } = marginal.draws(key, BATCH);
  if (isClosedForm(marginal) && !weights && members.shape[1] === BATCH) return members;
  const places = ad.floor(ad.mul(ad.randomUniform(ad.foldKey(key, 1), [BATCH]), members.shape[1]));
  return ad.take(members, ad.take(systematicIndices(shares, ad.foldKey(key, 2)), places), 1);
}

/** The running total joins the state, so that it keeps its covariance with all that is to come. */
function gaussianTotal(ahead: Ahead, width: number, isScenario: boolean): GaussianMarginal {
  const { future, first } = ahead;
  const { size } = future.system.layout;
  const start = (ahead.start as GaussianMarginal).through((x) => ad.concat([future.lift(x, first), ad.zeros([width])]));
  const plain = (one: GaussianMarginal) => new GaussianMarginal(one.mean, one.covariance, one.flat);
  const { carry } = ahead.fold(isScenario ? plain(start) : start, (belief, row, [weights, given, seen]) => {
    const moved = throughSteps(row, belief, (before, step) =>
      before.advance((joint): Chain => (choose) => {
        const x = future.step(ad.slice(joint, 0, size), step)(choose);
        const counted = ad.mul(ad.mul(weights, step.substep?.isLast ?? 1), ahead.observed(x));
        return ad.concat([x, ad.add(ad.slice(joint, size, size + width), counted)]);
      }),
    );
    if (!isScenario) return { carry: moved };
    const observed = (joint: Value) => ahead.observed(ad.slice(joint, 0, size));
    const cross = ad.select(ad.asColumn(seen), ad.mapLast(observed, moved.covariance), 0);
    const factor = ad.cholesky(maskCovariance(ad.mapLast(observed, ad.transpose(cross)), seen));
    const gain = ad.transpose(ad.choleskySolve(factor, cross));
    const mean = ad.add(moved.mean, ad.matmul(gain, ad.select(seen, ad.sub(given, observed(moved.mean)), 0)));
    return {
      carry: new GaussianMarginal(mean, ad.mirrorLower(ad.sub(moved.covariance, ad.matmul(gain, cross))), moved.flat),
    };
  });
  return carry.part(size, size + width);
}
