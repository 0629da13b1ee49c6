// The ensemble Kalman filter, for nonlinear models with many states.
import { factsOf, type Model, type Obstacle } from "../../../model/index.js";
import { type Method, type Review, smoothing } from "../../engine/contract.js";
import { lawThat, type Refusal, refuse, refuseDiffuse } from "../../engine/refusals.js";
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

/** An ensemble that has collapsed ignores the data while it reports small deviations. Its forecast errors show it. */
function lostTrack({ monitors, data: { observations } }: Review): string[] {
  const ratio = monitors.squaredError.reduce((total, error) => total + error, 0) / observations;
  // The ratio should be 1, with the deviation of a chi-squared over its degrees of freedom.
  if (!(ratio > 2 + 6 * Math.sqrt(2 / observations))) return [];
  return [
    `the errors of the ensemble's forecasts are ${Math.sqrt(ratio).toFixed(1)} times as large as it expects: ` +
      "if the parameters are right it has lost track, and needs more 'particles', a 'taper' or 'inflation'",
  ];
}

export const enkf: Method<EnsembleSettings> = {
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
          model.structure.name === "nonlinear-gaussian" ? "the noise is Gaussian, and the states are many" : undefined,
        operations: { ...smoothing(ensembleFilter, ""), predictive: ensembleFilter },
        review: (run) => ({ warnings: [...invalidTaper(model, settings), ...lostTrack(run)] }),
      }
    );
  },
};

function invalidTaper(model: Model, { taper, distance }: EnsembleSettings): string[] {
  const invalid = taper !== undefined && !isValidTaper(geometryOf(model, distance), taper);
  return invalid ? [`${INVALID_TAPER.message}; ${INVALID_TAPER.hint}`] : [];
}
