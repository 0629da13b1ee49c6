// The L1 penalty, and the proximal gradient step that puts coordinates at exactly 0.

export function l1Penalty(weights: Float64Array | undefined, position: Float64Array): number {
  return weights?.reduce((total, weight, i) => total + (weight && weight * Math.abs(position[i])), 0) ?? 0;
}

/** After a gradient step has reached `value`: the point nearest to 0 within `threshold`, the rate times the weight. */
export function softThreshold(value: number, threshold: number): number {
  return Math.abs(value) <= threshold ? 0 : value - Math.sign(value) * threshold;
}

/** The slopes with the penalty's own. At 0 it can balance any slope up to its weight. */
export function penalisedSlopes(slopes: Float64Array, weights: Float64Array, position: Float64Array): Float64Array {
  return slopes.map((slope, i) =>
    position[i] === 0 ? softThreshold(slope, weights[i]) : slope + weights[i] * Math.sign(position[i]),
  );
}
