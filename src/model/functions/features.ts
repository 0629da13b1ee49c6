// Learnable functions that are a linear map plus Gaussian features, whose moments under a Gaussian are known exactly.
// A value holds a row for each output (its constant, its slopes, then each feature's height), and after those a row
// for each feature, which gives its shape.
import * as ad from "../../autodiff/index.js";
import type { Node, Value } from "../../autodiff/index.js";
import { meanOf, populationVariance } from "../../plain/numbers.js";
import type { FunctionType } from "./type.js";
import { joinedArguments } from "./polynomial.js";

/** One evaluation of a function's features in a graph. */
export interface FeatureCall {
  /** The function's own value, and what it is applied to. */
  readonly parameter: Value;
  readonly argument: Value;
  /** A column u for each feature, which is affine in the argument. */
  readonly projections: Value;
  /** exp(−|u|² / 2) for each column. */
  readonly values: Value;
}

/** What a learner needs to know of such a function. */
export interface Features {
  /** The function is linear in all but the shapes. */
  roleOf(element: number): "linear" | "height" | "shape";
  /** For a height: which feature it scales, and the element that is the constant of its output. */
  placeOf(element: number): { readonly feature: number; readonly constant: number };
  /** The same value, with shapes that cover these arguments. */
  spreadOver(value: Float64Array, points: readonly Float64Array[]): Float64Array;
}

const calls = new WeakMap<Node, FeatureCall>();

/** The call whose features this node computes, if it is such a node. */
export function featureCallAt(node: Node): FeatureCall | undefined {
  return calls.get(node);
}

/** Where the arguments lie. */
interface ArgumentSpread {
  readonly deviations: readonly number[];
  /** One of them, which differs from feature to feature. */
  readonly point: ArrayLike<number>;
}

interface Family {
  /** `shapes` has a row for each feature: one number, then one for each input. */
  project(shapes: Value, x: Value): Value;
  /** A feature's row, from a standard normal number for each input. */
  shapeFor(spread: ArgumentSpread, random: readonly number[]): number[];
}

/** The same in every run. */
function normalRows(count: number, width: number, label: number): number[][] {
  const drawn = ad.randomNumbers("normal", label, count * width);
  return ad.range(count).map((i) => [...drawn.subarray(i * width, (i + 1) * width)]);
}

function deviationOf(values: readonly number[]): number {
  const mean = meanOf(values);
  const deviation = Math.sqrt(populationVariance(values));
  // An argument that never moves says nothing about a width.
  return deviation > 1e-12 * Math.abs(mean) ? deviation : Math.abs(mean) || 1;
}

function featureType(type: string, feature: string, family: Family): FunctionType {
  return {
    summary: `A linear map plus Gaussian features of the form ${feature}.`,
    parameters: ["inputs", "outputs", "count"],
    defaults: { count: 10 },
    make(sizes) {
      const { inputs, outputs, count } = sizes;
      const width = 1 + inputs + count;
      const counts = [outputs * width, count * (1 + inputs)];
      const roleOf: Features["roleOf"] = (element) => {
        if (element >= counts[0]) return "shape";
        return element % width > inputs ? "height" : "linear";
      };
      function withShapes(value: Float64Array, spreadFor: (feature: number) => ArgumentSpread): Float64Array {
        const shapes = normalRows(count, inputs, 1).flatMap((random, i) => family.shapeFor(spreadFor(i), random));
        const shaped = value.slice();
        shaped.set(shapes, counts[0]);
        return shaped;
      }
      return {
        type,
        sizes,
        shape: [counts[0] + counts[1]],
        call(parameter, args) {
          const argument = joinedArguments(args, inputs);
          const [weights, shapes] = ad.split(parameter, counts);
          const projections = family.project(ad.reshape(shapes, [count, 1 + inputs]), argument);
          const values = ad.exp(ad.mul(-0.5, ad.sum(ad.square(projections), 0)));
          if (values.node) calls.set(values.node, { parameter, argument, projections, values });
          const [constant, slopes, heights] = ad.split(ad.reshape(weights, [outputs, width]), [1, inputs, count], 1);
          const linear = ad.add(ad.flatten(constant), ad.matmul(slopes, argument));
          const result = ad.add(linear, ad.matmul(heights, values));
          return outputs === 1 ? ad.reshape(result, []) : result;
        },
        // The function starts as zero, with features that suit arguments of about unit size.
        initial() {
          const points = normalRows(count, inputs, 3);
          const deviations = Array<number>(inputs).fill(1);
          return withShapes(new Float64Array(counts[0] + counts[1]), (i) => ({ point: points[i], deviations }));
        },
        features: {
          roleOf,
          placeOf: (element) => ({ feature: (element % width) - inputs - 1, constant: element - (element % width) }),
          spreadOver(value, points) {
            const deviations = ad.range(inputs).map((i) => deviationOf(points.map((point) => point[i])));
            const pointFor = (feature: number) => points[Math.floor(((feature + 0.5) * points.length) / count)];
            return withShapes(value, (feature) => ({ point: pointFor(feature), deviations }));
          },
        },
      };
    },
  };
}

/** Each is constant across the direction w. A feature's row is o, then w. */
export const ridges = featureType("ridges", "exp(−(w′x − o)² / 2)", {
  project(shapes, x) {
    const [offsets, directions] = ad.split(shapes, [1, x.shape[0]], 1);
    return ad.reshape(ad.sub(ad.matmul(directions, x), ad.flatten(offsets)), [1, shapes.shape[0]]);
  },
  shapeFor({ point, deviations }, random) {
    const direction = random.map((x, i) => x / deviations[i]);
    return [direction.reduce((total, w, i) => total + w * point[i], 0), ...direction];
  },
});

/** A feature's row is s, then c. With s in place of a width, every value is allowed. */
export const radial = featureType("radial", "exp(−s² ‖x − c‖² / 2)", {
  project(shapes, x) {
    const [sharpness, centres] = ad.split(ad.transpose(shapes), [1, x.shape[0]]);
    return ad.mul(sharpness, ad.sub(ad.asColumn(x), centres));
  },
  shapeFor: ({ point, deviations }) => [Math.sqrt(deviations.length) / Math.hypot(...deviations), ...Array.from(point)],
});
