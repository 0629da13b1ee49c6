// Extended Kalman trainers, which take the parameters as a hidden state: Vural, Ergüt and Kozat, "An Efficient and
// Effective Second-Order Training Algorithm for LSTM-based Adaptive Learning" (2020).
import * as ad from "../../autodiff/index.js";
import { nonNegative, numberSetting, positive, type SettingsOf } from "../../diagnostics/index.js";
import { observedLayout } from "../../inference/queries/checks/index.js";
import type { Coordinate } from "../../model/index.js";
import { perParameter } from "../ascent/settings.js";
import { compiledUpdater, correct, project } from "./compiled.js";
import {
  type Annealed,
  annealed,
  annealedAt,
  byCoordinate,
  measurementWith,
  refuseLargeCovariance,
} from "./options.js";
import type { Measurement, Subject, Updater, UpdaterKind } from "./updater.js";

/** `count` blocks of `size` coordinates each, one after another. Their covariances are size × size × count. */
interface Run {
  readonly size: number;
  count: number;
}

/** A block is a row of a matrix, which in a network is one neuron's weights, or else a whole parameter. */
function runsOf(axes: readonly Coordinate[]): Run[] {
  const runs: Run[] = [];
  for (const parameter of new Set(axes.map((axis) => axis.parameter))) {
    const elements = axes.filter((axis) => axis.parameter === parameter).length;
    const count = parameter.shape.length === 2 && !parameter.type.joint ? parameter.shape[0] : 1;
    const last = runs.at(-1);
    if (last?.size === elements / count) last.count += count;
    else runs.push({ size: elements / count, count });
  }
  return runs;
}

function diagonalCovariances(runs: readonly Run[], variances: Float64Array): Float64Array {
  const all = new Float64Array(runs.reduce((total, { size, count }) => total + size * size * count, 0));
  let [coordinate, offset] = [0, 0];
  for (const { size, count } of runs) {
    for (let block = 0; block < count; block++) {
      for (let i = 0; i < size; i++) all[offset + i * (size + 1) * count + block] = variances[coordinate++];
    }
    offset += size * size * count;
  }
  return all;
}

/** `mapLast`, but a lone block keeps the matrix kernels. */
function eachBlock<X, Y>(f: (x: X) => Y, blocks: X): Y {
  if (ad.leaves(blocks)[0].shape.at(-1) !== 1) return ad.mapLast(f, blocks);
  const result = f(ad.mapTree(blocks, (leaf) => ad.reshape(leaf, leaf.shape.slice(0, -1))));
  return ad.mapTree(result, (leaf) => ad.reshape(leaf, [...leaf.shape, 1]));
}

/** Whose spread a block takes the errors to have: all the blocks', its own, or its own with noise in proportion. */
type Coupling = "shared" | "own" | "proportional";

/** In Algorithm 1 a block's noise is this multiple of its own spread, so it removes at most a quarter of the error. */
const NOISE_PER_SPREAD = 3;

type StepArguments = Readonly<Record<keyof Measurement | "drift" | "seen", ad.Value>>;

function step(runs: readonly Run[], coupling: Coupling, covariance: ad.Value, args: StepArguments) {
  const { errors, variances, drift, seen } = args;
  const [measured] = errors.shape;
  const widths = runs.map(({ size, count }) => size * count);
  const slopes = ad.split(ad.reshape(args.slopes, [measured, args.slopes.shape[0] / measured]), widths, 1);
  const covariances = ad.split(
    covariance,
    runs.map(({ size }, i) => size * widths[i]),
  );
  const projected = runs.map(({ size, count }, i) =>
    eachBlock((block) => project(block.covariance, block.slopes), {
      covariance: ad.reshape(covariances[i], [size, size, count]),
      slopes: ad.transpose(ad.reshape(slopes[i], [measured, count, size]), [0, 2, 1]),
    }),
  );
  const sharedSpread = projected.map(({ spread }) => ad.sum(spread, 2)).reduce((a, b) => ad.add(a, b));

  function updateBlock(block: ReturnType<typeof project>) {
    const ownNoise = ad.div(ad.mul(NOISE_PER_SPREAD, ad.sum(ad.diagonalOf(block.spread))), seen);
    const noise = ad.diagonalMatrix(coupling === "proportional" ? ad.add(variances, ownNoise) : variances);
    const corrected = correct(block, ad.add(coupling === "shared" ? sharedSpread : block.spread, noise), errors);
    const growth = ad.mul(drift, ad.eye(block.covariance.shape[0]));
    return { move: corrected.move, covariance: ad.add(corrected.covariance, growth) };
  }
  const updated = projected.map((blocks) => eachBlock(updateBlock, blocks));
  return {
    move: ad.concat(updated.map(({ move }) => ad.flatten(ad.transpose(move)))),
    covariance: ad.concat(updated.map((blocks) => ad.flatten(blocks.covariance))),
  };
}

interface Design {
  readonly runs: readonly Run[];
  readonly coupling: Coupling;
  readonly variances: Float64Array;
  readonly drift: Annealed;
  /** In place of the model's own variances. */
  readonly noise: Annealed | undefined;
  /** Errors up to twice this change nothing. */
  readonly threshold?: number;
}

function trainer({ runs, coupling, variances, drift, noise, threshold }: Design, { model, origin }: Subject): Updater {
  refuseLargeCovariance(
    Math.max(...runs.map(({ size }) => size)),
    "use 'decoupled_ekf' with the parameters in matrices, whose rows it takes apart; or use an optimiser",
  );
  return compiledUpdater(model, {
    key: ["ekf", runs, coupling],
    start: { position: origin, covariance: diagonalCovariances(runs, variances) },
    argumentsFor(feedback) {
      if (threshold !== undefined && feedback.squaredError <= 4 * threshold ** 2) return undefined;
      return {
        ...measurementWith(noise, feedback),
        drift: Float64Array.of(annealedAt(drift, feedback.index)),
        seen: Float64Array.of(feedback.seen),
      };
    },
    step(state, args) {
      const { move, covariance } = step(runs, coupling, state.covariance, args);
      return { position: ad.add(state.position, move), covariance };
    },
  });
}

/** `variance` is that of each coordinate at the start, and `drift` what each row adds to it. */
const OPTIONS = { variance: perParameter(positive(undefined)), drift: annealed(1e-6), noise: annealed(undefined) };

function plainTrainer(
  name: string,
  coupling: Coupling,
  blocksOf: (axes: readonly Coordinate[]) => Run[],
): UpdaterKind<SettingsOf<typeof OPTIONS>> {
  return {
    name,
    options: OPTIONS,
    measures: true,
    build({ variance, drift, noise }, subject) {
      const variances = byCoordinate("variance", variance, 1, subject);
      return [trainer({ runs: blocksOf(subject.axes), coupling, variances, drift, noise }, subject)];
    },
  };
}

const THRESHOLD_OPTIONS = {
  variance: OPTIONS.variance,
  drift: annealed(1e-7),
  /** Added to each block's noise. The paper has none, and then every block takes its full quarter however small its slope. */
  floor: nonNegative(0.5),
  threshold: nonNegative(0.01),
};
type ThresholdOptions = SettingsOf<typeof THRESHOLD_OPTIONS>;

/** Algorithm 1. */
function thresholded({ variance, drift, floor, threshold }: ThresholdOptions, subject: Subject): Updater {
  const variances = byCoordinate("variance", variance, 10, subject);
  const runs = runsOf(subject.axes);
  return trainer({ runs, coupling: "proportional", variances, drift, noise: floor, threshold }, subject);
}

const THRESHOLDED: UpdaterKind<ThresholdOptions> = {
  name: "thresholded_ekf",
  options: THRESHOLD_OPTIONS,
  measures: true,
  build: (options, subject) => [thresholded(options, subject)],
};

/** Algorithm 2. Its thresholds fall geometrically, by at most a half each, from the largest error that can occur. */
const MIXTURE: UpdaterKind<ThresholdOptions> = {
  name: "mixture_ekf",
  options: {
    ...THRESHOLD_OPTIONS,
    threshold: numberSetting(0.01, "from 1e-6 to below 1", (least) => least >= 1e-6 && least < 1),
  },
  measures: true,
  build(options, subject) {
    const largest = Math.sqrt(observedLayout(subject.model).size);
    const halvings = Math.ceil(Math.log2(largest / options.threshold));
    return ad.range(halvings + 1).map((i) => {
      const threshold = largest * (options.threshold / largest) ** (i / halvings);
      return thresholded({ ...options, threshold }, subject);
    });
  },
};

export const TRAINERS: readonly UpdaterKind[] = [
  plainTrainer("ekf", "shared", (axes) => [{ size: axes.length, count: 1 }]),
  plainTrainer("decoupled_ekf", "shared", runsOf),
  plainTrainer("independent_ekf", "own", runsOf),
  THRESHOLDED,
  MIXTURE,
];
