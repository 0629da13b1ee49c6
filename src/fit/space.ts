// The free parameters as one unconstrained vector, scaled so that a step of 1 is a large one in any units.
import { jvp, lift, partition, type Shape, type Value, vjp } from "../autodiff/index.js";
import { type Binding, type Program, program } from "../backend/index.js";
import { cachedProgram, type ParameterValues, type Problem } from "../inference/index.js";
import { constrain, type Coordinate, freeCoordinates, type Model, type NamedValues } from "../model/index.js";
import { ownParameters, type Parameter, unconstrain } from "../model/index.js";
import { copyOf, tabulate } from "../optim/vector.js";
import { guessValues } from "./start/guess.js";
import { type ElementSize, type Sizes, sizesOf } from "./start/sizes.js";

export interface Axis extends Coordinate, Pick<ElementSize, "use" | "power" | "ruler"> {}

/** The position 0 is the best guess from the data. An infinite component puts its element on a bound. */
export class ParameterSpace {
  readonly model: Model;
  /** With a stand-in for each of `own`. */
  readonly fixed: NamedValues;
  /** The parameters of which each series has its own value. They are integrated out, and so have no axes. */
  readonly own: readonly Parameter[];
  readonly sizes: Sizes;
  readonly axes: readonly Axis[];
  readonly size: number;
  readonly origin: Float64Array;
  readonly units: Float64Array;
  private binding: Binding | undefined;
  private readonly held: readonly Float64Array[];

  constructor({ model, data }: Problem, given: NamedValues) {
    this.model = model;
    this.sizes = sizesOf(data);
    this.own = ownParameters(model, given);
    const guess = guessValues(model, this.sizes, { given, declared: false, attempt: 0 });
    const standIns = this.own.map((one) => [one.name, guess[model.parameters.indexOf(one)]] as const);
    const fixed = (this.fixed = new Map([...given, ...standIns]));
    const coordinates = freeCoordinates(model, fixed);
    const described = coordinates.map((coordinate) => describe(coordinate, this.sizes));
    this.axes = described.map(({ use, power, ruler }, i) => ({ use, power, ruler, ...coordinates[i] }));
    this.size = coordinates.length;
    this.units = tabulate(this.size, (i) => (coordinates[i].kind === "linear" ? described[i].size : 1));
    const origin = unconstrain(model, this.named(guess), fixed);
    this.origin = tabulate(this.size, (i) => (Number.isFinite(origin[i]) ? origin[i] : 0));
    this.held = [...fixed.values()];
  }

  named(values: ParameterValues): NamedValues {
    return new Map(this.model.parameters.map(({ name }, i) => [name, values[i]]));
  }

  position(values: ParameterValues): Float64Array {
    const free = unconstrain(this.model, this.named(values), this.fixed);
    return tabulate(this.size, (i) => (free[i] - this.origin[i]) / this.units[i]);
  }

  /** The value, as declared, of each of these axes' elements. */
  valuesOf(position: Float64Array, axes: readonly number[]): number[] {
    const named = this.named(this.values(position));
    return axes.map((axis) => named.get(this.axes[axis].parameter.name)?.[this.axes[axis].element] ?? Number.NaN);
  }

  /** With those elements set, and all others as they were. Absent if that is not within the bounds. */
  withValues(position: Float64Array, axes: readonly number[], given: readonly number[]): Float64Array | undefined {
    const values = this.values(position);
    axes.forEach((axis, k) => {
      const { parameter, element } = this.axes[axis];
      values[this.model.parameters.indexOf(parameter)][element] = given[k];
    });
    const moved = this.position(values);
    return moved.every((x, i) => Number.isFinite(x) || x === position[i]) ? moved : undefined;
  }

  /** Every parameter, the held ones too. */
  values(position: Float64Array): ParameterValues {
    return parametersIn(this.map(position));
  }

  /** The same, unless bounds that read other parameters are broken there. */
  allowedValues(position: Float64Array): ParameterValues | undefined {
    const outputs = this.map(position);
    return outputs[1][0] ? parametersIn(outputs) : undefined;
  }

  /** Moves each element that is on a bound inside, to e^−depth of its guess's distance (squared for a variance). */
  offBounds(position: Float64Array, depth: number): Float64Array {
    return position.map((x, i) => (Math.abs(x) === Infinity ? Math.sign(x) * depth * this.axes[i].power : x));
  }

  /** Turns a gradient in the parameters as declared into one in the position. It is 0 for an element on its bound. */
  pullBack(position: Float64Array, gradient: ParameterValues): Float64Array {
    return this.scaled(copyOf(this.map(position, gradient)[0]), position);
  }

  /** How `pullBack` changes along one axis while `gradient` stays as it is. */
  bend(position: Float64Array, gradient: ParameterValues, axis: number): Float64Array {
    const compiled = this.compile("bend", [[this.size]], (pulledBack, free, direction) => [
      jvp((at: Value) => pulledBack(at)[0], free, direction).tangent,
    ]);
    const direction = this.units.map((unit, i) => (i === axis ? unit : 0));
    const args = [this.coordinates(position), ...this.held, ...gradient, direction];
    return this.scaled(compiled.runFlat(args, 0)[0], position);
  }

  /** The position in the coordinates that `constrain` takes. */
  coordinates(position: Float64Array, free: Float64Array = new Float64Array(this.size)): Float64Array {
    for (let i = 0; i < this.size; i++) free[i] = this.origin[i] + this.units[i] * position[i];
    return free;
  }

  /** Turns a gradient in those coordinates into one in the position, in place. */
  scaled(gradient: Float64Array, position: Float64Array): Float64Array {
    for (let i = 0; i < this.size; i++) gradient[i] = Number.isFinite(position[i]) ? gradient[i] * this.units[i] : 0;
    return gradient;
  }

  /** The results are overwritten by the next call. Without a gradient, the first means nothing. */
  private map(position: Float64Array, gradient: ParameterValues = []): readonly Float64Array[] {
    const { inputs, outputs, call } = (this.binding ??= this.compile("map", [], (pulledBack, free) =>
      pulledBack(free),
    ).bind());
    const { held } = this;
    this.coordinates(position, inputs[0]);
    for (let p = 0; p < held.length; p++) copyOf(held[p], inputs[1 + p]);
    for (let p = 0; p < gradient.length; p++) copyOf(gradient[p], inputs[1 + held.length + p]);
    call();
    return outputs;
  }

  /** `pulledBack` gives the gradient in the coordinates, whether they are allowed, and then the parameters. */
  private compile(
    name: string,
    extras: readonly Shape[],
    build: (pulledBack: (free: Value) => Value[], free: Value, ...extras: Value[]) => Value[],
  ): Program<Value[]> {
    const { model } = this;
    const names = [...this.fixed.keys()];
    const shapes = model.parameters.map(({ shape }) => shape);
    const heldShapes = names.map((held) => shapes[model.parameters.findIndex((one) => one.name === held)]);
    const trace = (free: Value, ...args: Value[]) => {
      const [given, gradient, rest] = partition(args, names.length, shapes.length);
      const held = new Map(names.map((one, i) => [one, given[i]]));
      const pulledBack = (at: Value) => {
        const { value, pullback } = vjp((x: Value) => {
          const { allowed, parameters } = constrain(model, x, held);
          return [allowed, ...parameters];
        }, at);
        return [pullback([lift(0), ...gradient]), ...value];
      };
      return build(pulledBack, free, ...rest);
    };
    return cachedProgram(model, JSON.stringify(["transform", name, names]), () =>
      program([[this.size], ...heldShapes, ...shapes, ...extras], trace),
    );
  }
}

const parametersIn = (outputs: readonly Float64Array[]) => outputs.slice(2).map((output) => copyOf(output));

/** The parameters, with exact zeros at the elements `pruned`, which the map from a position may round away, and flags on those. */
export function withZeros(space: ParameterSpace, position: Float64Array, pruned: readonly Coordinate[]) {
  const values = space.values(position);
  const held = new Map<string, Uint8Array>();
  for (const { parameter, element } of pruned) {
    const value = values[space.model.parameters.indexOf(parameter)];
    value[element] = 0;
    held.set(parameter.name, (held.get(parameter.name) ?? new Uint8Array(value.length)).fill(1, element, element + 1));
  }
  return { values, held };
}

/** An entry of a Cholesky factor has the size of its row's standard deviation. */
function describe({ parameter, element }: Coordinate, sizes: Sizes): ElementSize {
  const elements = sizes.get(parameter.name) ?? [];
  if (!parameter.type.rank) return elements[element];
  const [n] = parameter.shape;
  const variance = elements[Math.floor(element / n) * (n + 1)];
  return { use: "noise", power: 1, centre: 0, size: Math.sqrt(variance.size) };
}
