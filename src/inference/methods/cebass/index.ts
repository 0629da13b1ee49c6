// Inference for linear-Gaussian models whose noise is now and then far larger than usual.
import { thatApply } from "../../../diagnostics/index.js";
import { type AnomalyFinder, filtering, type Findings, type Method, type Review } from "../../engine/contract.js";
import { refuse, refuseDiffuse, refuseUnlessLinearGaussian } from "../../engine/refusals.js";
import { AnomalyHistory } from "./anomaly-history.js";
import { CEBASS_NAMES, cebassFilter } from "./filter.js";
import { CEBASS_SETTINGS, type CebassSettings, noiseComponents, planOf } from "./plan.js";

export const cebass: Method<CebassSettings, "cebass"> = {
  name: "cebass",
  summary: "a Kalman filter that survives bad readings and real jumps",
  settings: CEBASS_SETTINGS,
  plan(model, settings) {
    const canJump = noiseComponents(model).some(({ kind }) => kind === "jump");
    const still = model.structure.transition.exact ?? { what: "the model has none", span: model.span };
    const anomalies: AnomalyFinder = {
      get depth() {
        return planOf(model, settings).depth;
      },
      follow: (options) => new AnomalyHistory(planOf(model, settings), options),
    };
    return (
      refuseUnlessLinearGaussian(model) ??
      refuseDiffuse(model) ??
      refuse("a state with noise", canJump ? undefined : still) ?? {
        accuracy: "approximate",
        random: true,
        members: settings.particles,
        operations: {
          ...filtering(cebassFilter, CEBASS_NAMES),
          likelihood: cebassFilter,
          predictive: cebassFilter,
          anomalies,
        },
        review: (run) => review(run, settings),
      }
    );
  },
};

function review({ monitors, data }: Review, { particles }: CebassSettings): Findings {
  const needed = noiseComponents(data.model).length + 1;
  const far = monitors.tooFar.indexOf(1);
  const warnings = thatApply([
    particles < needed && `${particles} particles cannot hold every explanation of an outlier: use at least ${needed}`,
    far >= 0 &&
      `${data.place(data.skipped + far)} is over ten million deviations out, so rounding may mistake the kind of anomaly: if the value stands for a gap, say so with --missing`,
  ]);
  const skipped = Array.from({ length: data.skipped }, () => null);
  return { warnings, diagnostics: { predictiveLogDensity: [...skipped, ...monitors.predictive] } };
}
