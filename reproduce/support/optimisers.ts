// What the optimisers' reproductions share: a bare loop, random numbers, and one small maximum-likelihood fit.
import { readFileSync } from "node:fs";
import { compile, fit } from "../../src/api/index.js";
import type { Groups, Optimizer } from "../../src/optim/index.js";
import type { Figure } from "../experiment.js";

type GradientAt = (position: Float64Array, step: number) => Float64Array;

/** The position after `steps` steps, and the last update. */
export function iterate(
  optimizer: Optimizer,
  gradientAt: GradientAt,
  start: ArrayLike<number>,
  steps: number,
  groups?: Groups,
) {
  const position = Float64Array.from(start);
  let update = {
    state: optimizer.init(position, groups),
    move: position.slice(),
    gain: position.slice(),
  } as ReturnType<Optimizer["update"]>;
  for (let step = 1; step <= steps; step++) {
    update = optimizer.update(gradientAt(position, step), update.state, position);
    for (let i = 0; i < position.length; i++) position[i] += update.move[i];
  }
  return { position, ...update };
}

/** 200 rows from a fixed Lehmer generator, so that their maximum is known. */
export function ar1Series(): number[] {
  let seed = 12345;
  const uniform = () => (seed = (16807 * seed) % 2147483647) / 2147483647;
  let x = 0;
  return Array.from({ length: 200 }, () => {
    const radius = Math.sqrt(-2 * Math.log(uniform()));
    const angle = 2 * Math.PI * uniform();
    x = 0.8 * x + radius * Math.cos(angle);
    return x + 0.5 * radius * Math.sin(angle);
  });
}

/** The point is phi and the logarithms of the two deviations. */
export const AR1_MAXIMUM = { loglik: -316.308832274, point: [0.852220677, -0.111616856, -0.478595734] };

/** `arrival` is how many steps it took to come within 0.001 of the highest log-likelihood. */
export function fitAr1(optimizer: string) {
  const model = compile(readFileSync(new URL("../../models/noisy_ar1.ssm", import.meta.url), "utf8"));
  let arrival: number | undefined;
  const { params, loglik } = fit(
    model,
    { y: ar1Series() },
    {
      optimizer,
      onProgress({ iteration, objective }) {
        // The objective is that of the point from which the step was taken.
        if (objective > AR1_MAXIMUM.loglik - 1e-3) arrival ??= iteration - 1;
      },
    },
  );
  const point = [Number(params.phi), Math.log(Number(params.sd_state)), Math.log(Number(params.sd_obs))];
  return { loglik, arrival, distance: Math.hypot(...point.map((value, i) => value - AR1_MAXIMUM.point[i])) };
}

/** The figures of a fit that must end within 1e-6 of the maximum, and come near it at a known step. */
export function ar1Figures(optimizer: string, expectedArrival?: number): Figure[] {
  const { distance, arrival } = fitAr1(optimizer);
  return [
    {
      name: `${optimizer}, distance from the maximum`,
      ours: distance.toExponential(1),
      guard: { needs: "at most 1e-6", passed: distance <= 1e-6 },
    },
    arrivalFigure(optimizer, arrival, expectedArrival),
  ];
}

export function arrivalFigure(optimizer: string, arrival: number | undefined, expected?: number): Figure {
  return {
    name: `${optimizer}, steps to come within 0.001 of its log-likelihood`,
    ours: String(arrival ?? "never"),
    guard:
      expected === undefined
        ? undefined
        : { needs: `${expected} ± 1`, passed: Math.abs((arrival ?? Infinity) - expected) <= 1 },
  };
}
