// How a model uses its polynomial: in which equation, on which series, and beside how much noise.
import * as ad from "../../autodiff/index.js";
import { program } from "../../backend/index.js";
import { quoted, type Span } from "../../diagnostics/index.js";
import type { Refusal } from "../../inference/index.js";
import { atLag, type Context, gaussianOf, type Model, monomials, type NamedValues } from "../../model/index.js";
import { type Parameter, type Rule, type Series, shapeOfReading } from "../../model/index.js";
import { refusedBy } from "../learner.js";

/** One element of a series, some rows back. */
export interface Variable {
  readonly series: Series;
  readonly element: number;
  readonly lag: number;
}

export interface Output {
  readonly state: Variable;
  /** What the output is multiplied by in the state's mean, such as a time step. */
  readonly gain: number;
  /** Whether the mean is the polynomial alone, with nothing added. */
  readonly isWhole: boolean;
  readonly noise: number;
}

export interface Setting {
  readonly polynomial: Parameter;
  readonly rule: Rule;
  readonly inputs: readonly Variable[];
  readonly outputs: readonly Output[];
  /** Each column's factors, as positions among the inputs. */
  readonly terms: readonly number[][];
}

const EXAMPLE = "write it as in 'x[t] ~ normal(f(x[t-1]), sd)' or 'x[t] ~ normal(x[t-1] + dt * f(x[t-1]), sd)'";

const refused = (refusal: Refusal) => refusedBy("graphgrad", refusal);

function elementsOf(series: Series, lag: number): Variable[] {
  return ad.range(ad.sizeOf(series.shape)).map((element) => ({ series, element, lag }));
}

/** A state in the row before goes by its bare name. */
export function nameOf({ series, element, lag }: Variable): string {
  const name = series.role === "state" && lag === 1 ? series.name : atLag(series, lag);
  return series.shape.length === 0 ? name : `${name}[${element + 1}]`;
}

/** Throws if the model is not one that can be learned. `fixed` must hold every parameter but the polynomial. */
export function settingOf(model: Model, fixed: NamedValues): Setting {
  const polynomial = learnedParameter(model, fixed);
  const misused = (what: string, span: Span) =>
    refused({ needs: `'${polynomial.name}' to give the mean of a normal transition`, what, span, hint: EXAMPLE });
  const [rule, other] = model.equations.filter(({ needs }) => needs.parameters.has(polynomial.name));
  if (!rule) throw misused("no equation reads it", polynomial.span);
  if (other) throw misused("a second equation reads it", other.span);
  if (rule.distribution !== "normal" || !model.transitions.includes(rule)) throw misused("this is not one", rule.span);

  const sizes = polynomial.type.function?.sizes ?? {};
  const states = rule.targets.flatMap((series) => elementsOf(series, 1));
  if (states.length !== sizes.outputs) throw misused("it does not have one output for each element here", rule.span);
  const terms = monomials(sizes.inputs, sizes.degree);

  // The equation is read off its slopes in the coefficients at one arbitrary point, and confirmed at another.
  const [first, second] = [0, 1].map((point) => examine(model, rule, polynomial, fixed, point));
  const gains = states.map((_, i) => first.slope(i, i, 0));
  const inputs = ad.range(sizes.inputs).flatMap((k) => first.variableAt(first.slope(0, 0, 1 + k) / gains[0]) ?? []);
  const product = (factors: number[]) => factors.reduce((total, k) => total * second.valueOf(inputs[k]), 1);
  const isPlain = (i: number, row: number) =>
    terms.every((factors, j) => isClose(second.slope(i, row, j), i === row ? gains[i] * product(factors) : 0));
  if (inputs.length < sizes.inputs) throw misused("its arguments here are not plain series", rule.span);
  if (!states.every((_, i) => gains[i] !== 0 && states.every((__, row) => isPlain(i, row)))) {
    throw misused("here it is not just scaled by a constant and added", rule.span);
  }
  if (first.variances.some((variance, i) => !(variance > 0) || variance !== second.variances[i])) {
    throw refused({ needs: "state noise that is constant and above 0", what: "this is not", span: rule.span });
  }
  const outputs = states.map((state, i) => ({
    state,
    gain: gains[i],
    isWhole: first.mean[i] === 0,
    noise: Math.sqrt(first.variances[i]),
  }));
  return { polynomial, rule, inputs, outputs, terms };
}

function learnedParameter(model: Model, fixed: NamedValues): Parameter {
  const free = model.parameters.filter(({ name }) => !fixed.has(name));
  const polynomial = free.find((parameter) => parameter.type.function?.type === "polynomial");
  if (!polynomial) {
    const hint = "declare one, as in 'param f: polynomial[3, 3, degree: 2]'";
    throw refused({ needs: "a polynomial to learn", what: "the model has no free one", span: model.span, hint });
  }
  const others = free.filter((parameter) => parameter !== polynomial);
  if (others.length > 0) {
    throw refused({
      needs: `everything but '${polynomial.name}' to be known`,
      what: `${quoted(others.map(({ name }) => name))} ${others.length === 1 ? "is" : "are"} free`,
      span: others[0].span,
      hint: `make it a constant, or hold it fixed, as with --set ${others[0].name}=VALUE; to estimate it first, fit all the terms with --optimizer lbfgs`,
    });
  }
  if (polynomial.lower ?? polynomial.upper ?? polynomial.prior) {
    const what = `'${polynomial.name}' has a bound or a prior`;
    throw refused({ needs: "coefficients that are free to be 0", what, span: polynomial.span, hint: "remove it" });
  }
  return polynomial;
}

function isClose(found: number, expected: number): boolean {
  return Math.abs(found - expected) <= 1e-9 * Math.abs(expected);
}

/** The rule's mean, its slopes and its variances at zero coefficients, where each variable has a value of its own. */
function examine(model: Model, rule: Rule, polynomial: Parameter, fixed: NamedValues, point: number) {
  const known = new Map<string, { variable: Variable; value: number }>();
  function valueOf(variable: Variable): number {
    const name = nameOf(variable);
    const entry = known.get(name) ?? { variable, value: 1 + 1 / (Math.PI + point / 2 + known.size) };
    known.set(name, entry);
    return entry.value;
  }
  const contextWith = (coefficients: ad.Value): Context => ({
    parameter(name) {
      const held = fixed.get(name);
      const shape = model.parameters.find((parameter) => parameter.name === name)?.shape ?? [];
      return held ? ad.constant(held, shape) : coefficients;
    },
    read(reading) {
      const lags = ad.range(reading.oldest - reading.newest + 1).map((i) => reading.oldest - i);
      const values = lags.flatMap((lag) => elementsOf(reading.series, lag)).map(valueOf);
      return ad.constant(Float64Array.from(values), shapeOfReading(reading));
    },
    row: () => ad.lift(2 + point),
  });
  const gaussianAt = (coefficients: ad.Value) => gaussianOf({ law: rule.law(contextWith(coefficients)) });
  const meanAt = (coefficients: ad.Value) => ad.flatten(gaussianAt(coefficients).mean);
  const traced = program(
    [polynomial.shape],
    (at) => ({ mean: meanAt(at), slopes: ad.jacobian(meanAt)(at), variances: gaussianAt(at).covariance }),
    { backend: "interpreter" },
  );
  const [rows, columns] = polynomial.shape;
  const { mean, slopes, variances } = traced.run([new Float64Array(rows * columns)]);
  return {
    mean,
    variances,
    valueOf,
    /** Of element `i` of the mean, in one coefficient. */
    slope: (i: number, row: number, column: number) => slopes[(i * rows + row) * columns + column],
    variableAt: (value: number) => [...known.values()].find((entry) => isClose(value, entry.value))?.variable,
  };
}
