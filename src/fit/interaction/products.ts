// The matrix-free products of sparse CG-GP (Gu, Liu, Fang and Tang, 2022, appendix 6.2). The velocities are U φ, where
// φ holds the kernel at each pair's distance and has the correlation R. Each product is linear in the number of pairs.
import { add, asColumn, lift, mul, scan, scatterAdd, slice, sub, sum, take, type Value } from "../../autodiff/index.js";

/** The pairs inside a graph. Velocities have a row for each particle of each frame. */
export interface Design {
  readonly first: Value;
  readonly second: Value;
  readonly offsets: Value;
  /** Multiplies each velocity, so that all have the same noise. It is 0 at a gap. */
  readonly scales: Value;
  /** The correlation of φ between each pair and the one before it, with a 0 at both ends: one more than the pairs. */
  readonly links: Value;
}

/** U g: the velocities under the kernel values g. */
export function toParticles({ first, second, offsets, scales }: Design, g: Value): Value {
  const pulls = mul(asColumn(g), offsets);
  const [rows] = scales.shape;
  return mul(scales, sub(scatterAdd(pulls, first, rows), scatterAdd(pulls, second, rows)));
}

/** U′ z. */
export function toPairs({ first, second, offsets, scales }: Design, z: Value): Value {
  const scaled = mul(scales, z);
  return sum(mul(offsets, sub(take(scaled, first), take(scaled, second))), 1);
}

/** The two halves of R g: over the pairs up to each one, and over those from it on. Nothing is divided, so ties are safe. */
export function runningSums({ links }: Design, g: Value): { upTo: Value; from: Value } {
  const [count] = g.shape;
  const gather = (total: Value, [link, term]: readonly [Value, Value]) => {
    const next = add(term, mul(link, total));
    return { carry: next, output: next };
  };
  return {
    upTo: scan(gather, lift(0), [slice(links, 0, count), g] as const).outputs,
    from: scan(gather, lift(0), [slice(links, 1, count + 1), g] as const, { reverse: true }).outputs,
  };
}

/** R g, for the exponential kernel. */
export function correlate(design: Design, g: Value): Value {
  const { upTo, from } = runningSums(design, g);
  return sub(add(upTo, from), g);
}
