// Sizes that cannot fit in memory, refused before anything is traced or allocated.
import { sizeOf } from "../../autodiff/index.js";
import { grouped, InputError } from "../../diagnostics/index.js";
import { type Model, stateLayout, withRole } from "../../model/index.js";
import type { Review } from "./contract.js";
import type { Choice } from "./needs.js";

/** Its covariance is then as large as an array may be. */
const LARGEST_DENSE_STATE = 5000;
const MOST_PARTICLE_NUMBERS = 100_000_000;
const MOST_FUTURE_NUMBERS = 50_000_000;

function tooLarge(message: string, hint: string): InputError {
  return new InputError({ code: "too-large", message, hint });
}

export function sizeFault(model: Model, { entry, plan: { members: particles } }: Choice): InputError | undefined {
  const { size } = stateLayout(model);
  if (particles === undefined && size > LARGEST_DENSE_STATE) {
    return tooLarge(
      `the state has ${grouped(size)} elements with its lags, but '${entry.name}' takes at most ${grouped(LARGEST_DENSE_STATE)}`,
      "use fewer states or shorter lags, or the method 'enkf', which holds no covariance",
    );
  }
  const observed = withRole(model, "observed").reduce((total, { shape }) => total + sizeOf(shape), 0);
  const width = Math.max(size, observed);
  if (particles !== undefined && particles * width > MOST_PARTICLE_NUMBERS) {
    return tooLarge(
      `${grouped(particles)} particles of ${grouped(width)} elements each are over ${grouped(MOST_PARTICLE_NUMBERS)} numbers`,
      `use at most ${grouped(Math.floor(MOST_PARTICLE_NUMBERS / width))} particles`,
    );
  }
  return undefined;
}

/** A forecast has a mean, a standard deviation and two bounds where a simulation has one number. */
export function checkSteps(model: Model, steps: number, purpose: "simulate" | "forecast"): void {
  const elements = [...model.series, ...model.derived].reduce((total, { shape }) => total + sizeOf(shape), 0);
  const width = elements * (purpose === "forecast" ? 4 : 1);
  if (steps * width <= MOST_FUTURE_NUMBERS) return;
  throw tooLarge(
    `${grouped(steps)} steps of ${grouped(width)} numbers each are over ${grouped(MOST_FUTURE_NUMBERS)} numbers`,
    `ask for at most ${grouped(Math.floor(MOST_FUTURE_NUMBERS / width))} steps`,
  );
}

/** The most numbers, over all the rows, that a default moves without being asked to: some seconds' work. */
const AFFORDABLE_NUMBERS = 1e8;

/** Settings with about `wanted` particles, or as many as can be afforded. Absent if that is not clearly more than `now`. */
export function moreParticles({ data, rowLogLikelihoods }: Review, now: number, wanted: number, share = 1) {
  const affordable =
    (share * AFFORDABLE_NUMBERS) / (Math.max(20, rowLogLikelihoods.length) * stateLayout(data.model).size);
  // Powers of two keep the programs few.
  const particles = now * 2 ** Math.min(Math.ceil(Math.log2(wanted / now)), Math.floor(Math.log2(affordable / now)));
  return particles >= 2 * now ? { particles } : undefined;
}

/** Up to this many elements in a nonlinear state, a covariance is a better default: an ensemble needs several members for each. */
const FEW_STATES = 1000;

export function needsEnsemble(model: Model): boolean {
  return model.structure.name === "nonlinear-gaussian" && stateLayout(model).size > FEW_STATES;
}
