// Predicting a row by running the filter again over the latest rows, at the present parameters. The belief before
// those rows is a constant, so derivatives reach back only that far.
import * as ad from "../../autodiff/index.js";
import type { Value } from "../../autodiff/index.js";
import type { Program } from "../../backend/index.js";
import { InferenceError } from "../../diagnostics/index.js";
import { flatBelief, isBrokenStep, predictedMoments, RANDOM_STREAMS } from "../../inference/index.js";
import type { Filter, Running, StepContext } from "../../inference/index.js";
import { constrain, gaussianObservation, type Model, type Row } from "../../model/index.js";
import { allFinite } from "../../optim/vector.js";
import { cannotFit } from "../learner.js";
import type { Learning } from "./filter.js";
import type { Measurement, Spreads } from "./updater.js";

/** Where a replay starts, and what it goes over. */
export interface Stretch {
  readonly position: Float64Array;
  /** The belief after the row before the first of `earlier`. */
  readonly anchor: Float64Array;
  /** The packed rows before the present one, oldest first, and then that row. */
  readonly earlier: Float64Array;
  readonly packed: Float64Array;
  /** The number of the first row that was kept, which under the anchor 1 no transition precedes. */
  readonly firstRow: number;
}

export interface Prediction {
  /** As `Running.record` takes them. */
  readonly outputs: readonly Float64Array[];
  /** Of the observations, on the scale on which they are held. */
  readonly mean: Float64Array;
  readonly variance: Float64Array;
  /** 0 at the gaps. */
  readonly errors: Float64Array;
  /** The belief after the first row replayed. */
  readonly nextAnchor: Float64Array;
}

/** The replay inside a graph, up to the present row's prior. */
type Approach = (position: Value) => ReturnType<StepContext["at"]> & { prior: unknown; beliefs?: Value };

export class Replay {
  private readonly programs = new Map<string, Program<unknown>>();

  constructor(
    private readonly running: Running,
    /** `looksBack` says whether there can be earlier rows. */
    private readonly form: Learning & { readonly model: Model; readonly looksBack: boolean },
  ) {}

  predict(stretch: Stretch): Prediction {
    const forward = this.compile("predict", (stage, approach, position) => {
      const { row, seed } = stage;
      const { filter, system, prior, beliefs } = approach(position);
      refuseRemainder(filter, prior, system.model);
      const key = ad.foldKey(ad.foldKey(seed, RANDOM_STREAMS.summary), row.t);
      const { mean, variance } = predictedMoments(filter, system, prior, row, key);
      const { logLikelihood, belief, monitors = {} } = filter.update(prior, row);
      const errors = gaussianObservation(system, row).residual(mean);
      return [logLikelihood, flatBelief(belief), monitors, mean, variance, errors, beliefs ?? flatBelief(belief)];
    });
    const { args, rows } = this.argumentsFor(stretch);
    const outputs = forward.runFlat(args, rows);
    if (isBrokenStep(outputs)) throw this.running.failure(outputs[0][0], stretch.packed, forward, args, rows);
    const [mean, variance, errors, beliefs] = outputs.splice(-4);
    const nextAnchor = rows > 0 ? beliefs.slice(0, stretch.anchor.length) : outputs[1];
    return { outputs, mean, variance, errors, nextAnchor };
  }

  gradient(stretch: Stretch): Float64Array {
    const program = this.compile("gradient", ({ row }, approach, position) => {
      const loss = (at: Value) => {
        const { filter, prior } = approach(at);
        return ad.neg(filter.update(prior, row).logLikelihood);
      };
      return ad.grad(loss)(position);
    });
    return this.runFinite(program, stretch, "the gradient of the log-likelihood")[0];
  }

  measurement(stretch: Stretch, spreads: Spreads): Measurement {
    const measurer = this.compile(`measure ${spreads}`, (...args) => measure(...args, spreads));
    const [slopes, errors, variances] = this.runFinite(measurer, stretch, "the prediction, its variance or its slope");
    return { slopes, errors, variances };
  }

  private runFinite(program: Program<unknown>, stretch: Stretch, what: string): Float64Array[] {
    const { args, rows } = this.argumentsFor(stretch);
    const results = program.runFlat(args, rows);
    if (results.every(allFinite)) return results;
    throw new InferenceError({
      code: "not-a-number",
      message: `at row ${stretch.packed.at(-1)}, ${what} is not finite`,
      hint: "check that the equations have a slope there, and that the observations have a mean and a variance",
    });
  }

  private argumentsFor({ position, anchor, earlier, packed, firstRow }: Stretch) {
    const args = [...this.running.common(packed), anchor, position, [firstRow]];
    return { args: this.form.looksBack ? [...args, earlier] : args, rows: earlier.length / packed.length };
  }

  private compile(name: string, build: (stage: StepContext, approach: Approach, position: Value) => unknown) {
    const known = this.programs.get(name);
    if (known) return known;
    const { model, fixed, origin, looksBack } = this.form;
    const { steps } = this.running;
    const extras = [[origin.length], [], ...(looksBack ? [[ad.ROWS, steps.format.width]] : [])];
    const key = JSON.stringify(["online", name, [...fixed], looksBack]);
    const made = steps.withBelief(key, extras, (stage, anchor, position, firstRow, earlier) => {
      const held = new Map([...stage.system.parameters].filter(([parameter]) => fixed.has(parameter)));
      const approach: Approach = (at) => {
        const { filter, system } = stage.at(constrain(model, at, held).parameters);
        const moveTo = (belief: unknown, row: Row) =>
          stage.rows.moveTo(filter, belief, row, ad.less(firstRow, row.number)).belief;
        if (!looksBack) return { filter, system, prior: moveTo(anchor, stage.row) };
        const step = (before: unknown, packed: Value) => {
          const row = steps.format.unpack(packed);
          const { belief } = filter.update(moveTo(before, row), row);
          return { carry: belief as object, output: flatBelief(belief) };
        };
        const { carry, outputs } = ad.scan(step, anchor as object, earlier);
        return { filter, system, prior: moveTo(carry, stage.row), beliefs: outputs };
      };
      return build(stage, approach, position);
    });
    this.programs.set(name, made);
    return made;
  }
}

function refuseRemainder(filter: Filter, belief: unknown, model: Model): void {
  if ((filter.remainder?.(belief).logLikelihood ?? ad.lift(0)).fill === 0) return;
  throw cannotFit(
    "'online' needs a prediction for every row, which a diffuse or very wide start does not give",
    "give a start that covers the plausible values, as in 'x[1] ~ normal(0, 10)'",
    model.structure.diffuse?.span,
  );
}

/** The slopes, errors and variances of `Measurement`, with a reverse pass for each measurement. */
function measure({ system, row }: StepContext, approach: Approach, position: Value, spreads: Spreads): Value[] {
  const { value, pullback } = ad.vjp((at: Value) => {
    const { filter, prior } = approach(at);
    const predicted = filter.predictObserved?.(prior, row);
    if (!predicted) throw new Error("an updater measured with a method that has no 'predictObserved'");
    return { mean: predicted.mean, variance: predicted.variance };
  }, position);
  const { seen, residual } = gaussianObservation(system, row);
  const [count] = seen.shape;
  const none = ad.zeros([count]);
  const slopesOf = (pull: (weights: Value) => Value) => {
    const rows = count === 1 ? pull(ad.ones([1])) : ad.transpose(ad.mapLast(pull, ad.eye(count)));
    return ad.select(ad.asColumn(seen), rows, 0);
  };
  const errors = residual(value.mean);
  const variances = ad.select(seen, value.variance, 1);
  const ofMeans = [slopesOf((mean) => pullback({ mean, variance: none })), errors, variances];

  const ofVariances = (variance: Value) => pullback({ mean: none, variance });
  const isGaussian = !system.model.structure.observation.nonGaussian;
  if (spreads === "none" || !isGaussian || ofVariances(ad.ones([count])).fill === 0) return ofMeans;
  // A squared error over its variance V has the mean 1 and the variance 2, and so measures log V.
  const excess = ad.select(seen, ad.sub(ad.div(ad.square(errors), variances), 1), 0);
  // Shrinking a measurement's error and its variance alike keeps its gradient.
  const shrink =
    spreads === "bounded" ? ad.select(ad.less(0, excess), ad.div(ad.log1p(excess), excess), 1) : ad.ones([count]);
  const ofSpreads = [ad.div(slopesOf(ofVariances), ad.asColumn(variances)), ad.mul(excess, shrink), ad.mul(2, shrink)];
  return ofMeans.map((part, i) => ad.concat([part, ofSpreads[i]]));
}
