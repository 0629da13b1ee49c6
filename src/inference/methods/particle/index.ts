// Inference for any model that can be simulated and whose observations have a density.
import { choiceSetting, shareSetting, wholeSetting } from "../../../diagnostics/index.js";
import {
  dependenceOf,
  factsOf,
  hasRegimes,
  isRegular,
  type Model,
  probeIn,
  type Rule,
  stateLayout,
} from "../../../model/index.js";
import { isInvertible } from "../../numerics/truncation/noise.js";
import { filtering, type Method, type Setup } from "../../engine/contract.js";
import { type Refusal, refuse, refuseDiffuse } from "../../engine/refusals.js";
import { drawPathOf } from "../../numerics/particles/backward.js";
import { likeliestAmong } from "../../numerics/likeliest.js";
import { refuseBounds } from "./bounded.js";
import type { GradientForm } from "./draw.js";
import { byWholeRows, type FilterSettings, PARTICLE_NAMES, particleFilter } from "./filter.js";
import { canRejoin } from "./smoother.js";
import { guidanceOf } from "./guidance.js";
import { reviewParticles } from "../../numerics/particles/review.js";
import { marginalTermOf, NoiseForm } from "../../numerics/paths/guide.js";
import { guidedParticles } from "../../numerics/paths/guided-particles.js";
import { checkedSearch, guideAtMode, MOST_PASSES, refuseForGuide, reviewSearch } from "../../numerics/paths/mode.js";
import { minding } from "../../numerics/paths/passes.js";

/** The proposal and the gradient's form are chosen from the model where they are not given. */
export interface ParticleSettings extends Pick<FilterSettings, "particles" | "resampleBelow"> {
  readonly proposal?: FilterSettings["proposal"] | "guided";
  readonly gradientForm?: GradientForm;
}

function refuseOptimal(model: Model): Refusal | undefined {
  const { observation, transition, angle, constraint } = model.structure;
  const needs = "observations that are linear in Gaussian noise for the optimal proposal";
  const hint = observation.exact ? "give the observation some noise" : 'use proposal: "bootstrap"';
  if (constraint) return refuse("states that are free to take any value for the optimal proposal", constraint, hint);
  if (observation.nonGaussian) return refuse(needs, observation.nonGaussian, hint);
  if (guidanceOf(model).transition.size > 0) return undefined;
  const obstacle = observation.nonlinear ?? observation.stateDependentNoise ?? angle;
  return refuse(needs, obstacle ?? transition.nonGaussian ?? transition.nonlinear, hint);
}

/** Whether a rule's density can jump as the states move, which a derivative along their paths cannot see. */
function jumps(model: Model, rule: Rule): boolean {
  const { args, needs } = rule;
  if (factsOf(rule).edges) return needs.reads.some(({ series }) => series.role === "state");
  if (!args) return false;
  const probed = probeIn(model, args, (values) => values);
  return dependenceOf(probed, ({ role, kind }) => role === "state" && kind !== "int").some((found) => found.jumps);
}

/** Paths give the lower variance under linear dynamics. Under others their Jacobians can multiply without bound. */
function defaultForm(model: Model): GradientForm {
  const { transition, observation, bounds } = model.structure;
  if (observation.exact) return "pathwise";
  // Within a box, a pathwise draw takes one try, however little probability the box has.
  const leaps = () => model.transitions.some((rule) => jumps(model, rule));
  const curved = bounds ? !isInvertible(bounds) || leaps() : (transition.nonlinear ?? transition.stateDependentNoise);
  return curved || model.observations.some((rule) => jumps(model, rule)) ? "score" : "pathwise";
}

function completed(model: Model, settings: ParticleSettings): FilterSettings {
  const { observation } = model.structure;
  const asked = settings.proposal === "guided" ? undefined : settings.proposal;
  const proposal = asked ?? (observation.exact || !refuseOptimal(model) ? "optimal" : "bootstrap");
  return { ...settings, proposal, gradientForm: settings.gradientForm ?? defaultForm(model) };
}

export const particle: Method<ParticleSettings, "particle"> = {
  name: "particle",
  summary: "a differentiable particle filter",
  settings: {
    particles: wholeSetting(1000, 1, 10_000_000),
    resampleBelow: shareSetting(0.5),
    proposal: choiceSetting(undefined, ["bootstrap", "optimal", "guided"]),
    gradientForm: choiceSetting(undefined, ["pathwise", "score"]),
  },
  plan(model, asked) {
    const settings = completed(model, asked);
    const blind = refusal(model, settings);
    const unguided = refuseForGuide(model);
    const isOpen =
      asked.proposal === undefined && asked.gradientForm === undefined && settings.proposal === "bootstrap";
    const guided = asked.proposal === "guided" || (isOpen && !unguided && isRegular(model));
    const refused = guided ? unguided : blind;
    if (refused) return refused;
    const step = (setup: Setup) => particleFilter({ ...setup, settings });
    const build = guided ? (setup: Setup) => guidedAtMode(setup, settings) : step;
    // Constraints weigh the particles at every step.
    const isRowsEnough =
      model.clock?.step !== undefined &&
      !guided &&
      !model.structure.constraint &&
      !canRejoin({ model, layout: stateLayout(model, true) });
    return {
      accuracy: "unbiased",
      random: true,
      firstOrder: guided,
      members: settings.particles,
      suits: model.structure.name === "linear-gaussian" ? undefined : "it takes any model",
      operations: {
        ...(!blind && filtering(step, PARTICLE_NAMES)),
        likelihood: build,
        last: build,
        smoother: build,
        rowSmoother: isRowsEnough ? (setup) => byWholeRows({ ...setup, settings }) : undefined,
        paths: (setup, key) => drawPathOf<unknown>(setup, build(setup), key),
        ...(hasRegimes(model) && {
          likeliest: (setup: Setup) => likeliestAmong(setup, step(setup), ({ states }) => states),
        }),
      },
      lacks: { filter: blind && `row by row it needs ${blind.needs}, but ${blind.what}` },
      review: (run) => reviewSearch(run) ?? reviewParticles(run, settings.particles),
    };
  },
};

/** Where all the rows are at hand, the Gaussian approximation at their mode guides the particles. */
function guidedAtMode(setup: Setup, settings: FilterSettings) {
  const form = new NoiseForm(setup);
  const { guide, search } = guideAtMode(form, MOST_PASSES);
  const filter = guidedParticles(form, guide, { ...settings, key: setup.key });
  return minding(form, guide, {
    ...filter,
    finish: () => ({ ...checkedSearch(search), marginalTerm: marginalTermOf(form) }),
  });
}

function refusal(model: Model, { proposal, gradientForm }: FilterSettings): Refusal | undefined {
  const { bounds, observation } = model.structure;
  const general =
    refuseDiffuse(model) ??
    (bounds &&
      (refuse("noisy observations under constraints", observation.exact) ?? refuseBounds(model, bounds, gradientForm)));
  if (general) return general;
  if (proposal === "bootstrap") {
    return refuse("noisy observations for the bootstrap proposal", observation.exact, 'use proposal: "optimal"');
  }
  const unscored = gradientForm === "score" ? observation.exact : undefined;
  return (
    refuseOptimal(model) ?? refuse("noisy observations for the score form", unscored, 'use gradientForm: "pathwise"')
  );
}
