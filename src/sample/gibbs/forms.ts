// The algebraic form in which a formula holds a parameter, read from its graph.
import * as ad from "../../autodiff/index.js";
import { dependenceOf, type Formula, type Model, type Parameter, probeIn } from "../../model/index.js";
import type { Probe, Series } from "../../model/index.js";

/** The results of a formula, which are told apart by their positions. */
export class Forms {
  private readonly probed: Probe<readonly ad.Value[]>;

  constructor(model: Model, formula: Formula<readonly ad.Value[]>) {
    this.probed = probeIn(model, formula, (results) => results);
  }

  shapeOf(result: number): ad.Shape {
    return this.probed.result[result].shape;
  }

  reads(result: number, parameter: Parameter): boolean {
    return this.reached(parameter).has(this.probed.result[result]);
  }

  /** Whether the result is the parameter itself. */
  is(result: number, { name }: Parameter): boolean {
    return this.probed.result[result] === this.probed.parameterLeaves.get(name);
  }

  /** Whether the result is affine in all these parameters together. */
  isAffine(result: number, parameters: readonly Parameter[]): boolean {
    // The analysis is one of series, so the parameters pose as those.
    const seriesLeaves = new Map<ad.Value, Series>();
    for (const { name, shape, span } of parameters) {
      const leaf = this.probed.parameterLeaves.get(name);
      if (leaf) seriesLeaves.set(leaf, { name, shape, span, role: "state", kind: "real" });
    }
    return !dependenceOf({ ...this.probed, seriesLeaves, parameterLeaves: new Map() }, () => true)[result].bend;
  }

  /** Whether each element of the result is a multiple of one element of the parameter, or else free of it. */
  isProportional(result: number, parameter: Parameter): boolean {
    const reached = this.reached(parameter);
    const holds = (value: ad.Value): boolean => {
      if (!reached.has(value) || !value.node) return true;
      const { primitive, inputs } = value.node;
      const moving = inputs.filter((input) => reached.has(input));
      if (primitive.movesData) return moving.every(holds);
      if (primitive === ad.checkOp) return holds(inputs[0]);
      if (primitive === ad.select.primitive) return !reached.has(inputs[0]) && moving.every(holds);
      const isNumerator = (primitive === ad.div.primitive || primitive === ad.takeOp) && moving[0] === inputs[0];
      return (primitive === ad.mul.primitive || isNumerator) && moving.length === 1 && holds(moving[0]);
    };
    return holds(this.probed.result[result]);
  }

  /** Whether the result is `parameter * g + h`, for vectors g and h that are free of the parameter. */
  isRegression(result: number, parameter: Parameter): boolean {
    const reached = this.reached(parameter);
    const holds = (value: ad.Value): boolean => {
      if (!value.node || ad.sizeOf(value.shape) !== parameter.shape[0]) return false;
      const { primitive, inputs } = value.node;
      const moving = inputs.filter((input) => reached.has(input));
      if (moving.length !== 1) return false;
      if (primitive === ad.matmulOp) return inputs[0] === this.probed.parameterLeaves.get(parameter.name);
      const isKept = primitive === ad.reshapeOp || (primitive === ad.sub.primitive && moving[0] === inputs[0]);
      return (primitive === ad.add.primitive || isKept) && holds(moving[0]);
    };
    return holds(this.probed.result[result]);
  }

  /** The values that depend on the parameter. */
  private reached({ name }: Parameter): Set<ad.Value> {
    const leaf = this.probed.parameterLeaves.get(name);
    const reached = new Set(leaf ? [leaf] : []);
    for (const { inputs, outputs } of this.probed.region.nodes) {
      if (inputs.some((input) => reached.has(input))) outputs.forEach((output) => reached.add(output));
    }
    return reached;
  }
}
