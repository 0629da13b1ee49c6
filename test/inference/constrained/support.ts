import { readFileSync } from "node:fs";
import { join } from "node:path";
import { normalCdf } from "../../../src/distributions/host/normal.js";
import { ROOT } from "../../support/references.js";
import { cells, normalDensity, overGrid } from "../particle/support.js";

export const RATE = readFileSync(join(ROOT, "models/constrained.ssm"), "utf8");
export const PARAMS = { persistence: 0.9, s_rate: 0.5, s_obs: 0.4 };
export const Y = [0.3, -0.4, -0.2, 0.5, -0.6];

export const conditioned = (source) => source.replace(/^ *constrain .*$/gm, "$& by conditioning");

/** The rate's model by quadrature. */
export function rateOnGrid([persistence, sRate, sObs], ys, isConditioned) {
  const { width, points } = cells(0, 5, 250);
  const inside = new Map([0.2, ...points].map((from) => [from, normalCdf((persistence * from) / sRate)]));
  const move = (to, from) =>
    (width * normalDensity(to, persistence * from, sRate)) / (isConditioned ? 1 : inside.get(from));
  return overGrid({ points, start: (x) => move(x, 0.2), move, observe: (y, x) => normalDensity(y, x, sObs) }, ys);
}

/** Standard normal numbers, by Box and Muller from Park and Miller's generator. */
export function normals(seed) {
  let state = seed;
  const uniform = () => (state = (state * 48_271) % 2_147_483_647) / 2_147_483_647;
  return () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
}

/** The definition itself: whole paths drawn from the model, each step tried until it is inside, and then weighed. */
export function byWholePaths({ start, move, inside, density }, ys, isConditioned, count = 60_000) {
  const normal = normals(20_150_901);
  let [total, squares] = [0, 0];
  const sums = ys.map(() => 0);
  for (let i = 0; i < count; i++) {
    let [x, weight] = [start(normal), 1];
    const path = ys.map((y, row) => {
      let next = move(x, normal, row + 1);
      while (!isConditioned && !inside(next, row + 1)) next = move(x, normal, row + 1);
      x = next;
      weight *= inside(x, row + 1) ? (y === null ? 1 : density(y, x)) : 0;
      return x[0];
    });
    total += weight;
    squares += weight ** 2;
    path.forEach((value, row) => (sums[row] += weight * value));
  }
  return { loglik: Math.log(total / count), means: sums.map((sum) => sum / total), error: Math.sqrt(squares) / total };
}
