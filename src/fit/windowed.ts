// The objective one window of rows at a time: Algorithm 4.2 of Chen, Sanz-Alonso and Willett, "Auto-differentiable
// Ensemble Kalman Filters" (2022). Pooled data sets go side by side.
import * as ad from "../autodiff/index.js";
import {
  addParts,
  beliefTemplate,
  filterWindow,
  methods,
  parameterMap,
  type ParameterValues,
} from "../inference/index.js";
import { type Part, type TraceContext, windowsOf } from "../inference/index.js";
import { logPrior } from "../model/index.js";
import { type ValueAndGradient } from "../optim/vector.js";
import { sumOf } from "../plain/numbers.js";
import type { Objective } from "./objective.js";

export class WindowedObjective {
  /** The number of windows in a pass. */
  readonly count: number;
  private readonly sequences: readonly ReturnType<typeof sequenceOf>[];
  private index = 0;

  constructor(
    private readonly objective: Objective,
    size: number,
  ) {
    const { parts, model, choice } = objective.problem;
    methods.require(model, choice, { operations: { filter: "be fitted in windows" } });
    const lengths = parts.map(({ problem }) => Math.ceil(problem.data.kept / size));
    // The priors count once in a pass.
    const priorShare = 1 / sumOf(lengths);
    this.count = lengths.reduce((most, length) => Math.max(most, length));
    this.sequences = parts.map((part) => sequenceOf(objective, part, size, priorShare));
  }

  /** The term of the next window, or −∞ where it is undefined. After the last comes the first, from a new start. */
  next(position: Float64Array, seed: number): ValueAndGradient {
    const { index } = this;
    const { space } = this.objective;
    const rejected = { value: -Infinity, gradient: new Float64Array(position.length) };
    const values = space.allowedValues(position);
    if (!values) return rejected;
    this.index = (index + 1) % this.count;
    const running = this.sequences.filter(({ length }) => index < length);
    const [[value], ...declared] = running.map((one) => one.advance(index, values, seed)).reduce(addParts);
    if (!Number.isFinite(value)) return rejected;
    const gradient = space.pullBack(position, declared);
    return gradient.every(Number.isFinite) ? { value, gradient } : rejected;
  }
}

/** One data set on its way through its windows. */
function sequenceOf({ priors }: Objective, part: Part, size: number, priorShare: number) {
  const { model } = part.problem;
  const template = beliefTemplate(part.problem);
  const shapes = ad.leaves(template).map(({ shape }) => shape);
  const build = (stage: TraceContext, resumes: ad.Value, share: ad.Value, ...held: ad.Value[]) => {
    const { value, pullback } = ad.vjp((parameters: readonly ad.Value[]) => {
      const { logLikelihood, last } = filterWindow(stage, parameters, { resumes, belief: ad.rebuild(template, held) });
      const prior = logPrior(model, priors, parameterMap(model, parameters));
      return [ad.add(logLikelihood, ad.mul(share, prior)), ...ad.leaves(last)];
    }, stage.parameters);
    const [term, ...last] = value;
    return [term, ...pullback([ad.lift(1), ...shapes.map(ad.zeros)]), ...last];
  };
  const name = ["window", ...priors.map((prior) => prior.name)].join(" ");
  const programs = windowsOf(part.problem, size).map((window) => window.compile(name, [[], [], ...shapes], build));

  let belief: Float64Array[] = shapes.map((shape) => new Float64Array(ad.sizeOf(shape)));
  let isSound = false;
  return {
    length: programs.length,
    /** The window's value, and then its gradient in each parameter. */
    advance(index: number, values: ParameterValues, seed: number) {
      const resumes = index > 0 && isSound;
      const results = programs[index].run(values, [[Number(resumes)], [priorShare], ...belief], part.seedFor(seed));
      const [terms, last] = ad.partition(results, 1 + values.length);
      belief = last;
      // After a window that failed there is nothing to go on from, so the next begins at the model's start.
      isSound = Number.isFinite(terms[0][0]);
      return terms;
    },
  };
}
