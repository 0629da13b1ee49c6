// Sizes that cannot fit in memory, refused before anything is traced or allocated.
import { sizeOf } from "../../autodiff/index.js";
import { grouped, InputError } from "../../diagnostics/index.js";
import { type Model, stateLayout, withRole } from "../../model/index.js";
import type { Choice } from "./needs.js";

/** Its covariance is then as large as an array may be. */
const LARGEST_DENSE_STATE = 5000;
const MOST_PARTICLE_NUMBERS = 100_000_000;
const MOST_FUTURE_NUMBERS = 50_000_000;

function refuse(message: string, hint: string): never {
  throw new InputError({ code: "too-large", message, hint });
}

export function checkMethodSize(model: Model, { entry, plan: { members: particles } }: Choice): void {
  const { size } = stateLayout(model);
  if (particles === undefined && size > LARGEST_DENSE_STATE) {
    refuse(
      `the state has ${grouped(size)} elements with its lags, but '${entry.name}' takes at most ${grouped(LARGEST_DENSE_STATE)}`,
      "use fewer states or shorter lags, or the method 'enkf', which holds no covariance",
    );
  }
  const observed = withRole(model, "observed").reduce((total, { shape }) => total + sizeOf(shape), 0);
  const width = Math.max(size, observed);
  if (particles !== undefined && particles * width > MOST_PARTICLE_NUMBERS) {
    refuse(
      `${grouped(particles)} particles of ${grouped(width)} elements each are over ${grouped(MOST_PARTICLE_NUMBERS)} numbers`,
      `use at most ${grouped(Math.floor(MOST_PARTICLE_NUMBERS / width))} particles`,
    );
  }
}

/** A forecast has a mean, a standard deviation and two bounds where a simulation has one number. */
export function checkSteps(model: Model, steps: number, purpose: "simulate" | "forecast"): void {
  const elements = [...model.series, ...model.derived].reduce((total, { shape }) => total + sizeOf(shape), 0);
  const width = elements * (purpose === "forecast" ? 4 : 1);
  if (steps * width <= MOST_FUTURE_NUMBERS) return;
  refuse(
    `${grouped(steps)} steps of ${grouped(width)} numbers each are over ${grouped(MOST_FUTURE_NUMBERS)} numbers`,
    `ask for at most ${grouped(Math.floor(MOST_FUTURE_NUMBERS / width))} steps`,
  );
}
