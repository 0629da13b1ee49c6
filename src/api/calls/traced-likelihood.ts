// A log-likelihood as one operation in a graph of the user's own. It calls the model's compiled programs, so it has their
// speed, their bounds on memory and their messages, inside `jit` or not.
import * as ad from "../../autodiff/index.js";
import { type NestedInput, Value } from "../../autodiff/index.js";
import { InputError } from "../../diagnostics/index.js";
import type { ParameterValues } from "../../inference/index.js";
import type { Model, Parameter } from "../../model/index.js";
import { numbersFor, parameterNamed, type ParamsInput } from "../parameters/params.js";

/** Numbers, a value of `ssmlang/autodiff`, or a list of those. */
export type TracedInput = NestedInput | Value | readonly TracedInput[];
export type TracedParams = Readonly<Record<string, TracedInput | undefined>>;

const holdsValue = (given: unknown): boolean =>
  given instanceof Value || (Array.isArray(given) && given.some(holdsValue));

export const isTraced = (params: unknown, seed: unknown) => holdsValue([seed, Object.values(params ?? {})]);

/** A log-likelihood and its derivatives, on numbers. */
export interface Derivatives {
  value(params: ParamsInput | undefined, seed: number): number;
  gradient(params: ParamsInput | undefined, seed: number): { value: number; gradient: ParameterValues };
  curvature(params: ParamsInput, direction: ParameterValues, seed: number): ParameterValues;
}

/** The value, its gradient, or its Hessian times a direction. The node reads the seed, the parameters and any direction. */
interface Attrs {
  readonly order: 0 | 1 | 2;
  readonly given: readonly Parameter[];
}

let likelihoodsMade = 0;

export function tracedLikelihood(model: Model, compiled: Derivatives) {
  /** The Hessian is symmetric, so this is both the forward and the reverse rule of the gradient. */
  function curve({ inputs, attrs }: ad.Call<Attrs>, direction: readonly ad.Derivative[]): readonly Value[] {
    if (attrs.order === 2) {
      throw new InputError({ code: "no-gradient", message: "a likelihood has first and second derivatives only" });
    }
    return ad.apply(operation, [...inputs, ...ad.orZeros(direction, inputs.slice(1))], { ...attrs, order: 2 });
  }
  const slopes = ({ inputs, attrs }: ad.Call<Attrs>) => ad.apply(operation, inputs, { ...attrs, order: 1 });

  const id = likelihoodsMade++;
  const operation: ad.Primitive<Attrs> = {
    name: "likelihood",
    costly: true,
    key: ({ order, given }) => [id, order, ...given.map(({ name }) => name)].join(" "),
    shapes: (_, { order, given }) => (order === 0 ? [[]] : given.map(({ shape }) => shape)),
    evaluate([{ data: seeds }, ...inputs], outputs, { order, given }) {
      const [seed] = seeds;
      const params = Object.fromEntries(given.map(({ name }, i) => [name, ad.toNested(inputs[i])]));
      if (order === 0) {
        outputs[0].data[0] = compiled.value(params, seed);
        return;
      }
      const directions = new Map(inputs.slice(given.length).map(({ data }, i) => [given[i], data]));
      const direction = () => model.parameters.map((one) => directions.get(one) ?? ad.emptyTensor(one.shape).data);
      const parts =
        order === 1 ? compiled.gradient(params, seed).gradient : compiled.curvature(params, direction(), seed);
      given.forEach((one, i) => outputs[i].data.set(parts[model.parameters.indexOf(one)]));
    },
    forward(call, [, ...tangents]) {
      if (call.attrs.order > 0) return [...curve(call, tangents)];
      const terms = slopes(call).map((slope, i) => tangents[i] && ad.sum(ad.mul(slope, tangents[i])));
      return [terms.reduce<Value>((total, term) => ad.add(total, term ?? 0), ad.lift(0))];
    },
    pullback(call, bars) {
      if (call.attrs.order > 0) return [undefined, ...curve(call, bars)];
      return [undefined, ...slopes(call).map((slope) => ad.mul(slope, bars[0] ?? 0))];
    },
  };

  return (params: TracedParams, seed: ad.Operand): Value => {
    const names = Object.keys(params).filter((name) => params[name] !== undefined);
    const given = names.map((name) => parameterNamed(model, name));
    const inputs = given.map((parameter) => valueFor(parameter, params[parameter.name] as TracedInput));
    return ad.apply(operation, [ad.reshape(ad.lift(seed), []), ...inputs], { order: 0, given })[0];
  };
}

function valueFor(parameter: Parameter, given: TracedInput): Value {
  if (!holdsValue(given)) return ad.constant(numbersFor(parameter, given as NestedInput), parameter.shape);
  const value = stacked(given);
  // Numbers of the same shape would meet the same complaint.
  numbersFor(parameter, ad.toNested(ad.emptyTensor(value.shape)));
  return ad.reshape(value, parameter.shape);
}

function stacked(given: TracedInput): Value {
  if (given instanceof Value) return given;
  return holdsValue(given) ? ad.stack((given as TracedInput[]).map(stacked)) : ad.array(given as NestedInput);
}
