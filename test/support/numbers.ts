import { expect } from "vitest";

/** A seeded generator that shares nothing with the one under test. */
export function generator(seed) {
  let state = seed >>> 0;
  const uniform = () => {
    state = (state + 0x6d2b79f5) >>> 0;
    let z = Math.imul(state ^ (state >>> 15), state | 1);
    z ^= z + Math.imul(z ^ (z >>> 7), z | 61);
    return (((z ^ (z >>> 14)) >>> 0) + 0.5) / 2 ** 32;
  };
  const normal = () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
  const vector = (n) => Array.from({ length: n }, normal);
  return {
    uniform,
    normal,
    vector,
    matrix: (rows, columns) => Array.from({ length: rows }, () => vector(columns)),
    integer: (low, high) => low + Math.floor(uniform() * (high - low + 1)),
    pick: (items) => items[Math.floor(uniform() * items.length)],
  };
}

export function flat(nested) {
  if (nested === null || typeof nested !== "object") return [nested];
  return Array.from(nested).flatMap(flat);
}

/** Each entry is within `tolerance` times the larger of `floor` and the expected entry's size. */
export function expectClose(actual, expected, tolerance, floor = 1) {
  const [got, wanted] = [flat(actual), flat(expected)];
  expect(got.length).toBe(wanted.length);
  const near = (x, y) => typeof x === "number" && Math.abs(x - y) <= tolerance * Math.max(floor, Math.abs(y));
  const bad = wanted.findIndex((y, i) => got[i] !== y && !(Number.isFinite(y) && near(got[i], y)));
  if (bad >= 0) expect.fail(`entry ${bad} is ${got[bad]}, not ${wanted[bad]} to ${tolerance}`);
}
