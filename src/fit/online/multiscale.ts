// The 1/f Kalman learner: Jones and others, "Learning in Temporally Structured Environments" (2023). Each coordinate is
// its start plus a part for each timescale. Arrays over the parts have a row for each timescale.
import * as ad from "../../autodiff/index.js";
import { add, div, mul, select, square, type Value } from "../../autodiff/index.js";
import { badSetting, brief, choiceSetting, positive, type SettingsOf, wholeSetting } from "../../diagnostics/index.js";
import { observedLayout } from "../../inference/queries/checks/index.js";
import { perParameter } from "../ascent/settings.js";
import { compiledUpdater, correct, project } from "./compiled.js";
import { annealed, byCoordinate, measurementWith, refuseLargeCovariance } from "./options.js";
import type { Subject, Updater, UpdaterKind } from "./updater.js";

const OPTIONS = {
  form: choiceSetting("full", ["full", "variational", "extended"]),
  amplitude: perParameter(positive(undefined)),
  shortest: positive(2),
  longest: positive(800),
  count: wholeSetting(10, 1, 100),
  noise: annealed(undefined),
};
type Options = SettingsOf<typeof OPTIONS>;

/** The 1/f prior over all the parts. */
class Prior {
  readonly key: unknown;
  readonly shape: ad.Shape;
  /** The long-run variance of each part. */
  readonly variances: Float64Array;
  /** The share of each part that survives a row, and the variance that the row adds. */
  readonly decay: Value;
  readonly shocks: Value;
  private readonly origin: Float64Array;

  constructor({ amplitude, shortest, longest, count }: Options, subject: Subject) {
    const amplitudes = byCoordinate("amplitude", amplitude, 0.1, subject);
    const size = amplitudes.length;
    const rates = new Float64Array(count * size).map((_, part) => {
      const share = Math.floor(part / size) / Math.max(1, count - 1);
      return 1 / (shortest * (longest / shortest) ** share);
    });
    this.key = [[...amplitudes], shortest, longest, count];
    this.shape = [count, size];
    this.origin = subject.origin;
    this.variances = rates.map((_, part) => 2 * amplitudes[part % size] ** 2);
    this.decay = ad.constant(
      rates.map((rate) => Math.exp(-rate)),
      this.shape,
    );
    this.shocks = ad.constant(
      rates.map((rate, part) => -this.variances[part] * Math.expm1(-2 * rate)),
      this.shape,
    );
  }

  /** What the state of every form holds besides its uncertainty. */
  get start() {
    return { position: this.origin, base: this.origin, parts: new Float64Array(this.variances.length) };
  }

  /** The same after a correction by `move`, and then a row's decay. */
  advance({ base, parts }: { readonly base: Value; readonly parts: Value }, move: Value) {
    const next = mul(this.decay, add(ad.reshape(parts, this.shape), ad.reshape(move, this.shape)));
    return { position: add(base, ad.sum(next, 0)), base, parts: next };
  }
}

/** The Kalman filter over all the parts (equations 45 to 56). */
function full(prior: Prior, { noise }: Options, { model }: Subject): Updater {
  const [count, size] = prior.shape;
  const side = count * size;
  refuseLargeCovariance(side, "use fewer timescales, or the form 'extended', which holds no covariance");
  const covariance = new Float64Array(side * side);
  prior.variances.forEach((variance, part) => (covariance[part * (side + 1)] = variance));
  return compiledUpdater(model, {
    key: ["multiscale full", prior.key],
    start: { ...prior.start, covariance },
    argumentsFor: (feedback) => ({ ...measurementWith(noise, feedback) }),
    step(state, { slopes, errors, variances }) {
      const rows = ad.reshape(slopes, [errors.shape[0], size]);
      const repeated = ad.concat(new Array<Value>(count).fill(rows), 1);
      const projected = project(ad.reshape(state.covariance, [side, side]), repeated);
      const corrected = correct(projected, add(projected.spread, ad.diagonalMatrix(variances)), errors);
      const decay = ad.flatten(prior.decay);
      const decayed = mul(ad.outer(decay, decay), corrected.covariance);
      return {
        ...prior.advance(state, corrected.move),
        covariance: add(decayed, ad.diagonalMatrix(ad.flatten(prior.shocks))),
      };
    },
  });
}

/** The same step, after which only the diagonal of the precision is kept (equations 68 to 71). */
function variational(prior: Prior, { noise }: Options, { model }: Subject): Updater {
  if (observedLayout(model).size > 1)
    throw badSetting(
      "the form 'variational' takes one observed number in each row",
      "use the form 'extended' or 'full'",
    );
  const { decay, shocks, shape } = prior;
  return compiledUpdater(model, {
    key: ["multiscale variational", prior.key],
    start: { ...prior.start, variances: prior.variances },
    argumentsFor: (feedback) => ({ ...measurementWith(noise, feedback, "none") }),
    step(state, { slopes, errors, variances: ownNoise }) {
      const variances = ad.reshape(state.variances, shape);
      const cross = mul(slopes, variances);
      const shares = mul(slopes, cross);
      const total = add(ad.sum(shares), ownNoise);
      const predicted = add(mul(square(decay), variances), shocks);
      const remaining = add(ad.sum(div(mul(shares, shocks), predicted)), ownNoise);
      // With neither noise nor slope the row says nothing, and the parts only decay.
      const gained = select(total, div(square(mul(decay, cross)), mul(predicted, remaining)), 0);
      const move = select(total, div(mul(cross, errors), total), 0);
      return { ...prior.advance(state, move), variances: div(predicted, add(1, gained)) };
    },
  });
}

/** An update that removes more than this multiple of an error leaves a larger one behind. */
const OVERSHOOT = 2;

/** Each part is corrected on its own, by the diagonal of the Fisher information (equations 73 to 78). */
function extended(prior: Prior, { noise }: Options, { model }: Subject): Updater {
  if (noise !== undefined)
    throw badSetting("the form 'extended' takes no 'noise'", "it uses the model's own; or use the form 'variational'");
  const { decay, shocks, shape } = prior;
  const updater = compiledUpdater(model, {
    key: ["multiscale extended", prior.key],
    start: { ...prior.start, variances: prior.variances, mostRemoved: Float64Array.of(0) },
    argumentsFor(feedback) {
      const { slopes, variances } = feedback.measurement("fisher");
      return { slopes, noises: variances, gradient: feedback.gradient() };
    },
    step(state, { slopes, noises, gradient }) {
      const precisions = ad.asColumn(select(noises, div(1, noises), 0));
      const information = mul(precisions, square(ad.reshape(slopes, [noises.shape[0], shape[1]])));
      const posterior = div(1, add(div(1, ad.reshape(state.variances, shape)), ad.sum(information, 0)));
      const removed = ad.largest(ad.matmul(information, ad.sum(posterior, 0)));
      return {
        ...prior.advance(state, ad.neg(mul(posterior, gradient))),
        variances: add(mul(square(decay), posterior), shocks),
        mostRemoved: ad.max(state.mostRemoved, removed),
      };
    },
  });
  const warnings = ({ mostRemoved: [removed] }: typeof updater.start) =>
    removed > OVERSHOOT
      ? ["some updates overshot, by removing over twice the error: lower 'amplitude', or use the form 'full'"]
      : [];
  return { ...updater, warnings } as Updater;
}

const FORMS = { full, variational, extended };

export const MULTISCALE_KALMAN: UpdaterKind<Options> = {
  name: "multiscale_kalman",
  options: OPTIONS,
  measures: true,
  build(options, subject) {
    const { form, shortest, longest } = options;
    if (longest < shortest)
      throw badSetting(
        `'longest' is ${brief(longest)}, which is below 'shortest'`,
        `make it at least ${brief(shortest)}`,
      );
    return [FORMS[form](new Prior(options, subject), options, subject)];
  },
};
