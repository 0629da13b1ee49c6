// Drawing parameters from their priors.
import { Matrix } from "ml-matrix";
import { foldKey, randomNormal, sizeOf, type Value } from "../autodiff/index.js";
import { program } from "../backend/index.js";
import { InferenceError, InputError, quoted } from "../diagnostics/index.js";
import { cachedProgram, failureOf, parameterMap, RANDOM_STREAMS } from "../inference/index.js";
import { evaluateOn, limitsOn, type Model, type NamedValues, type Parameter, priorLaw } from "../model/index.js";
import { factsOf, hasReducedRank, type Prior } from "../model/index.js";
import { drawReduced } from "./gibbs/ranks.js";
import { foldSeed, Random } from "./random.js";

/** The given values, a draw for each other parameter that has a prior, and for the rest any declared start value. */
export function drawFromPriors(model: Model, given: NamedValues, seed: number): NamedValues {
  const values = new Map(given);
  const reads = ({ prior, after }: Parameter) => [...after, ...(prior?.needs.parameters ?? [])];
  for (;;) {
    const waiting = model.parameters.filter(
      (one) => !values.has(one.name) && (hasReducedRank(one) || (one.prior ?? one.start)),
    );
    if (waiting.length === 0) return values;
    const next = waiting.find((parameter) => reads(parameter).every((name) => values.has(name)));
    if (!next) {
      const [{ name, span }] = waiting;
      const lacking = new Set(reads(waiting[0]).filter((read) => !values.has(read)));
      const message = `'${name}' cannot be drawn without a value for ${quoted(lacking)}`;
      throw new InputError({
        code: "missing-parameters",
        message,
        span,
        hint: "give one with --set (the option 'params')",
      });
    }
    const key = foldSeed(seed, RANDOM_STREAMS.priors, model.parameters.indexOf(next));
    if (hasReducedRank(next)) values.set(next.name, drawByDefault(next, new Random(key)));
    else if (next.prior) values.set(next.name, drawWithin(model, next, values, key));
    else values.set(next.name, evaluateOn(model, next, next.start, values) as Float64Array);
  }
}

/** From the default prior of a covariance of reduced rank, under which all ranks are equally likely. */
function drawByDefault({ type, shape: [n] }: Parameter, random: Random): Float64Array {
  const rank = typeof type.rank === "number" ? type.rank : Math.ceil(n * random.uniform());
  return drawReduced(rank, Matrix.eye(n), random);
}

const MOST_TRIES = 200_000;

/** By rejection. A prior that is truncated has independent elements, so each is kept as soon as it fits. */
function drawWithin(model: Model, parameter: Parameter, values: NamedValues, key: number): Float64Array {
  const { name, shape, type } = parameter;
  const prior = parameter.prior as Prior;
  const { undrawable } = factsOf(prior);
  if (undrawable) throw new InputError(undrawable);
  const compiled = cachedProgram(model, `prior ${name}`, () =>
    program([[], [], ...model.parameters.map((one) => one.shape)], (seed, attempt, ...all: Value[]) => {
      const law = priorLaw(model, parameter, parameterMap(model, all));
      return law.draw(randomNormal(foldKey(seed, attempt), [law.noiseSize]));
    }),
  );
  const others = model.parameters.map((one) => values.get(one.name) ?? new Float64Array(sizeOf(one.shape)));
  const { lower, upper } = limitsOn(model, parameter, values);
  const kept = new Float64Array(sizeOf(shape)).fill(Number.NaN);
  for (let attempt = 0; attempt < MOST_TRIES; attempt++) {
    const args = [[key], [attempt], ...others];
    const drawn = compiled.run(args);
    if (drawn.includes(Number.NaN)) {
      throw failureOf(compiled, { args, rows: 0, rowNumber: () => 0 }, `the prior of '${name}' is undefined`);
    }
    if (type.fault?.(parameter, drawn)) continue;
    drawn.forEach((x, i) => {
      const fits = Number.isFinite(x) && x >= (lower?.[i] ?? x) && x <= (upper?.[i] ?? x);
      if (fits && Number.isNaN(kept[i])) kept[i] = x;
    });
    if (!kept.includes(Number.NaN)) return kept;
  }
  throw new InferenceError({
    code: "prior-outside-range",
    message: `almost none of the prior of '${name}' lies within its range, so it cannot be drawn`,
    span: prior.span,
    hint: "move the prior into the range",
  });
}
