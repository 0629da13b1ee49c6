// The kinds of observed column, each with the loss of a recorded value at a natural parameter. Every loss is a
// deviance: 0 at a perfect fit, and on one scale, so that kinds can be mixed.
import * as ad from "../../autodiff/index.js";
import { add, mul, sub, type Value } from "../../autodiff/index.js";

export const KINDS = ["real", "count", "binary"] as const;
export type Kind = (typeof KINDS)[number];

/** How many columns are of each kind. They are stacked in the order of `KINDS`. */
export type Widths = Readonly<Record<Kind, number>>;

interface Family {
  loss(natural: Value, recorded: Value): Value;
  /** The least of loss + pull · natural, over all natural parameters. */
  dual(pull: Value, recorded: Value): Value;
  /** The loss's second derivative near there, or a bound on it. */
  curvature(natural: Value): Value;
}

/** With its limit at 0, below which only rounding can take it. */
const xLogX = (x: Value) => mul(x, ad.log(ad.select(ad.less(0, x), x, 1)));
const countEntropy = (mean: Value) => sub(mean, xLogX(mean));
const binaryEntropy = (mean: Value) => ad.neg(add(xLogX(mean), xLogX(sub(1, mean))));
const meanAt = (pull: Value, recorded: Value) => sub(recorded, mul(0.5, pull));

const FAMILIES: Readonly<Record<Kind, Family>> = {
  real: {
    loss: (natural, recorded) => ad.square(sub(natural, recorded)),
    dual: (pull, recorded) => sub(mul(pull, recorded), mul(0.25, ad.square(pull))),
    curvature: ({ shape }) => ad.broadcast(2, shape),
  },
  count: {
    loss: (natural, recorded) => mul(2, sub(sub(ad.exp(natural), mul(recorded, natural)), countEntropy(recorded))),
    dual: (pull, recorded) => mul(2, sub(countEntropy(meanAt(pull, recorded)), countEntropy(recorded))),
    curvature: (natural) => mul(2, ad.exp(natural)),
  },
  binary: {
    loss: (natural, recorded) => mul(2, sub(ad.softplus(natural), mul(recorded, natural))),
    dual: (pull, recorded) => mul(2, binaryEntropy(meanAt(pull, recorded))),
    curvature: ({ shape }) => ad.broadcast(0.5, shape),
  },
};

/** The kind of each column, in order. */
export function kindsOf(widths: Widths): Kind[] {
  return KINDS.flatMap((kind) => new Array<Kind>(widths[kind]).fill(kind));
}

/** Recorded values, with a row for each observed column. Both are 0 at the gaps. */
export interface Cells {
  readonly recorded: Value;
  readonly seen: Value;
}

/** A part of the families at each cell, and 0 at the gaps. The rows may hold the columns several times over. */
export function byFamily(part: keyof Family, widths: Widths, at: Value, { recorded, seen }: Cells): Value {
  const kinds = KINDS.filter((kind) => widths[kind] > 0);
  const views = recorded.shape[0] / kindsOf(widths).length;
  const blocks = kinds.length === 1 ? kinds : ad.range(views).flatMap(() => kinds);
  const evaluations = kinds.length === 1 ? [recorded.shape[0]] : blocks.map((kind) => widths[kind]);
  // Nothing holds a natural parameter back at a gap, where its exponential could overflow.
  const [points, values] = [mul(seen, at), recorded].map((whole) => ad.split(whole, evaluations));
  return mul(seen, ad.concat(blocks.map((kind, i) => FAMILIES[kind][part](points[i], values[i]))));
}
