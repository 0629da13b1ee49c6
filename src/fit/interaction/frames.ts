// Reading a model and its data as velocities that are linear in the kernel, and the positions that they belong to.
import { jvp, reshape, sizeOf, type Value, zeros } from "../../autodiff/index.js";
import { type InputError, quoted } from "../../diagnostics/index.js";
import { type ParameterValues, type Problem, type Refusal, reviewedLikelihood } from "../../inference/index.js";
import { gaussianObservation, System } from "../../model/index.js";
import type { LearnableFunction, Model, NamedValues, Parameter, Reading } from "../../model/index.js";
import { largest } from "../../optim/vector.js";
import { refusedBy } from "../learner.js";
import type { Configuration } from "./pairs.js";

export interface Unknowns {
  readonly kernel: Parameter & { readonly type: { readonly function: LearnableFunction } };
  /** A number that scales the noise. */
  readonly noise?: Parameter;
}

/** velocities = scales · (U φ) + noise, element by element, where every recorded element has the same noise. */
export interface Frames {
  readonly configuration: Configuration;
  readonly velocities: Float64Array;
  readonly scales: Float64Array;
  /** 1 where the velocity was recorded. Elsewhere it and its scale are 0. */
  readonly seen: Float64Array;
  /** What the model leaves of the velocities under a table of the kernel. */
  residuals(table: Float64Array): Float64Array;
  /** All the parameters, given the table and the variance of the velocities' noise. */
  valuesFor(table: Float64Array, variance: number): ParameterValues;
}

const EXAMPLE = "write it as in 'x[t] ~ normal(x[t-1] + dt * f(x[t-1]), sd)' or 'v[t] ~ normal(f(x[t]), sd)'";
const OTHERWISE = "or fit with 'lbfgs' and fewer points";
const ROUNDING = 1e-9;

export const refused = (refusal: Refusal) => refusedBy("interaction", refusal);

/** Throws unless the free parameters are one interaction and at most one number. */
export function unknownsOf(model: Model, fixed: NamedValues): Unknowns {
  const free = model.parameters.filter(({ name }) => !fixed.has(name));
  const kernel = free.find((one): one is Unknowns["kernel"] => one.type.function?.type === "interaction");
  if (!kernel) {
    const hint = "declare one, as in 'param f: interaction[reach: 5]', or fit the rest with 'lbfgs'";
    throw refused({ needs: "an interaction to learn", what: "the model has no free one", span: model.span, hint });
  }
  const others = free.filter((one) => one !== kernel);
  if (others.length > 1 || others.some(({ shape }) => shape.length > 0)) {
    throw refused({
      needs: `everything but '${kernel.name}' and one number for the noise to be known`,
      what: `${quoted(others.map(({ name }) => name))} ${others.length === 1 ? "is" : "are"} free`,
      span: others[0].span,
      hint: `hold the rest fixed, as with --set, ${OTHERWISE}`,
    });
  }
  const [noise] = others;
  const limited = (kernel.lower ?? kernel.upper) ? kernel : free.find(({ prior }) => prior);
  if (limited) {
    const what = `'${limited.name}' has a ${limited.prior ? "prior" : "bound"}`;
    const needs = "its Gaussian process to be all that is assumed";
    throw refused({ needs, what, span: limited.span, hint: `remove it, ${OTHERWISE}` });
  }
  return { kernel, noise };
}

/** The series that the equation reads and that could be the positions. */
function candidatesIn(model: Model): Reading[] {
  const [{ needs, targets }] = model.equations;
  const size = sizeOf(targets[0].shape);
  const fits = ({ series, stacked }: Reading) => !stacked && series.shape[0] > 1 && sizeOf(series.shape) === size;
  return targets.length === 1 ? needs.reads.filter(fits) : [];
}

/**
 * For every row: what the mean leaves of the data, and the mean's slope in the kernel along `direction`. Beside them, for
 * each candidate, its values and the forces that `direction` would give as a kernel on those.
 */
function examine(problem: Problem, { kernel }: Unknowns, values: ParameterValues, direction: Float64Array) {
  const { model } = problem;
  const index = model.parameters.indexOf(kernel);
  const runs = problem.parts.map((part) => {
    const compiled = part.problem.compile(`interaction ${kernel.name}`, [kernel.shape], (stage, along) => {
      const { parameters, rows } = stage;
      return rows.map((row) => {
        const noState = zeros([0]);
        const observe = (table: Value) => {
          const system = System.of(model, parameters.with(index, table));
          return gaussianObservation(system, row);
        };
        const { value: mean, tangent } = jvp((table) => observe(table).mean(noState), parameters[index], along);
        const observation = observe(parameters[index]);
        const candidates = candidatesIn(model).flatMap(({ series, oldest }) => {
          const positions = row.values(series, oldest, oldest);
          return [positions, kernel.type.function.call(along, [reshape(positions, series.shape)])];
        });
        return [observation.residual(mean), observation.seen, observation.covariance(noState), tangent, ...candidates];
      });
    });
    return compiled.run(values, [direction]);
  });
  const joined = runs[0].map((_, i) => Float64Array.from(runs.flatMap((run) => Array.from(run[i]))));
  if (joined.some((part) => !part.every(Number.isFinite))) {
    // The filter can name the expression and the row.
    throw reviewedLikelihood(problem, values).impossible ?? misused(model, "its mean and noise to be finite");
  }
  const [residuals, seen, variances, slopes, ...candidates] = joined;
  const [positions, forces] = [0, 1].map((side) => candidates.filter((_, i) => i % 2 === side));
  return { residuals, seen, variances, slopes, positions, forces };
}

type Examined = ReturnType<typeof examine>;

function misused({ equations: [{ span }] }: Model, needs: string, hint = EXAMPLE): InputError {
  return refused({ needs, what: "here that is not so", span, hint });
}

/** What each element of a candidate's forces is multiplied by in the mean, if one factor explains both looks. */
function gainsOf(a: Examined, b: Examined, candidate: number): Float64Array | undefined {
  const [forcesA, forcesB] = [a.forces[candidate], b.forces[candidate]];
  const gains = forcesA.map((force, i) => {
    const squares = force ** 2 + forcesB[i] ** 2;
    return squares > 0 ? (a.slopes[i] * force + b.slopes[i] * forcesB[i]) / squares : 0;
  });
  const explains = ({ slopes, forces }: Examined) =>
    largest(slopes.map((slope, i) => slope - gains[i] * forces[candidate][i])) <= ROUNDING * largest(slopes);
  return explains(a) && explains(b) ? gains : undefined;
}

/** Throws if the model is not one that can be learned. */
export function framesOf(problem: Problem, fixed: NamedValues, unknowns: Unknowns): Frames {
  const { model } = problem;
  const { kernel, noise } = unknowns;
  const valuesWith = (table: Float64Array, level: number) =>
    model.parameters.map((one) => fixed.get(one.name) ?? (one === kernel ? table : Float64Array.of(level)));

  // The equation is read off at a kernel of zero and a noise of 1, and confirmed at another kernel and a noise of 2.
  const zero = new Float64Array(kernel.shape[0]);
  const [oneKernel, another] = [1, 2].map((turn) => zero.map((_, i) => 2 + Math.sin(turn * (1 + i))));
  const a = examine(problem, unknowns, valuesWith(zero, 1), oneKernel);
  const b = examine(problem, unknowns, valuesWith(another, 2), another);
  const allGains = a.forces.map((_, candidate) => gainsOf(a, b, candidate));
  const candidate = allGains.findIndex(Boolean);
  const gains = allGains[candidate];
  if (!gains) throw misused(model, `'${kernel.name}' to be called on one plain series, and only scaled and added`);

  const power = [0, 1, 2].find((exponent) =>
    a.variances.every((one, i) => one > 0 && Math.abs(b.variances[i] / one - 2 ** exponent) < ROUNDING),
  );
  const slack = ROUNDING * Math.max(largest(b.slopes), largest(a.residuals), largest(a.positions[candidate]));
  const movesWithNoise = a.residuals.some((x, i) => Math.abs(x - b.residuals[i] - a.seen[i] * b.slopes[i]) > slack);
  if (power === undefined || (noise && power === 0) || movesWithNoise) {
    const needs = noise ? `'${noise.name}' to multiply the noise and do nothing else` : "a known noise above 0";
    throw misused(model, needs, noise && `hold '${noise.name}' fixed, as with --set, ${OTHERWISE}`);
  }

  // Dividing by the usual gain turns steps into velocities, so that the nugget does not depend on the time step.
  const weights = a.variances.map((variance, i) => a.seen[i] / Math.sqrt(variance));
  const sizes = gains.map((gain, i) => Math.abs(gain) * weights[i]).filter(Boolean);
  const usual = sizes.toSorted().at(sizes.length >> 1);
  if (usual === undefined) throw nothingToLearn(unknowns);
  const whitened = (values: Float64Array) => values.map((value, i) => (value * weights[i]) / usual);
  const [particles, dimensions = 1] = candidatesIn(model)[candidate].series.shape;
  return {
    configuration: { particles, dimensions, positions: a.positions[candidate] },
    velocities: whitened(a.residuals),
    scales: whitened(gains),
    seen: a.seen,
    residuals: (table) => whitened(examine(problem, unknowns, valuesWith(table, 1), zero).residuals),
    valuesFor: (table, variance) => valuesWith(table, (variance * usual ** 2) ** (1 / power)),
  };
}

function nothingToLearn({ kernel }: Unknowns): InputError {
  return refused({
    needs: `particles that '${kernel.name}' moves`,
    what: `no recorded value depends on two that are apart and within its reach of ${kernel.type.function.sizes.reach}`,
    span: kernel.span,
    hint: "check the reach against the distances in the data",
  });
}
