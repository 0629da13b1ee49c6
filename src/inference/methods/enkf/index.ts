// The ensemble Kalman filter, for nonlinear models with many states.
import { factsOf, type Model, type Obstacle, stateLayout } from "../../../model/index.js";
import { type Doubt, type Method, type Review, smoothing } from "../../engine/contract.js";
import { moreParticles } from "../../engine/limits.js";
import { lawThat, type Refusal, refuse, refuseDiffuse } from "../../engine/refusals.js";
import { watched } from "../../numerics/gaussian/regression-filter.js";
import { geometryOf, refuseDistance } from "./distance.js";
import { ENSEMBLE_SETTINGS, ensembleFilter, type EnsembleSettings } from "./filter.js";
import { INVALID_TAPER, isValidTaper } from "./taper.js";

/** The update moves members by any amount, which a count cannot follow. */
function countedState({ transitions }: Model): Obstacle | undefined {
  const rule = transitions.find((one) => factsOf(one).discrete || one.targets.some(({ kind }) => kind === "int"));
  return rule && { what: `'${rule.targets[0].name}' is a whole number`, span: rule.span };
}

function refuseTaper(model: Model, { taper, distance }: EnsembleSettings): Refusal | undefined {
  if (taper !== undefined) return refuseDistance(model, distance);
  if (distance === undefined) return undefined;
  const hint = "add one, as in 'taper: 5'";
  return { needs: "a 'taper' to use 'distance'", what: "there is none", span: model.infer?.span ?? model.span, hint };
}

/** With fewer states, particles are the better way to spend more. */
const MANY_STATES = 20;
/** Without a taper, chance correlations spoil an ensemble with fewer members than this. */
const MEMBERS_FOR_A_STATE = 10;

/** An ensemble that has collapsed ignores the data while it reports small deviations. Its forecast errors show it. */
function doubtOf(run: Review, { particles, taper }: EnsembleSettings): Doubt | undefined {
  const wanted = taper === undefined ? MEMBERS_FOR_A_STATE * stateLayout(run.data.model).size : 0;
  const settings = moreParticles(run, particles, Math.max(wanted, 4 * particles));
  const excess = watched(run.monitors).excess(run.data.observations);
  if (!excess) {
    if (particles >= wanted) return undefined;
    const reason = "the ensemble is small for its state";
    return settings ? { grade: "unsure", reason, settings } : { grade: "rough", reason, hint: "give 'enkf' a 'taper'" };
  }
  const reason = `the errors of the ensemble's forecasts are ${excess.toFixed(1)} times as large as it expects`;
  return {
    grade: "rough",
    reason,
    hint: "if the parameters are right it has lost track, and needs more 'particles', a 'taper' or 'inflation'",
    settings,
  };
}

export const enkf: Method<EnsembleSettings, "enkf"> = {
  name: "enkf",
  summary: "the ensemble Kalman filter",
  settings: ENSEMBLE_SETTINGS,
  plan(model, settings) {
    const { observation, constraint } = model.structure;
    return (
      refuse("Gaussian noise in the observations", observation.nonGaussian) ??
      refuse("observation noise that does not depend on the states", observation.stateDependentNoise) ??
      refuse("states that are free to take any value", constraint ?? countedState(model)) ??
      refuse(
        "noise that has a variance",
        lawThat(model.transitions, ({ noVariance }) => noVariance, "has none"),
      ) ??
      refuseDiffuse(model) ??
      refuseTaper(model, settings) ?? {
        accuracy: "approximate",
        random: true,
        members: settings.particles,
        suits:
          model.structure.name === "nonlinear-gaussian" && stateLayout(model).size > MANY_STATES
            ? "the noise is Gaussian, and the states are many"
            : undefined,
        operations: {
          ...smoothing(ensembleFilter, ""),
          predictive: ensembleFilter,
        },
        review: (run) => ({ warnings: invalidTaper(model, settings), doubt: doubtOf(run, settings) }),
      }
    );
  },
};

function invalidTaper(model: Model, { taper, distance }: EnsembleSettings): string[] {
  const invalid = taper !== undefined && !isValidTaper(geometryOf(model, distance), taper);
  return invalid ? [`${INVALID_TAPER.message}; ${INVALID_TAPER.hint}`] : [];
}
