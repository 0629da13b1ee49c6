// Inference for linear-Gaussian models whose noise is now and then far larger than usual.
import { numberSetting, wholeSetting } from "../../../diagnostics/settings.js";
import { type AnomalyFinder, filtering, type Findings, type Method, type Review } from "../../engine/contract.js";
import { refuse, refuseDiffuse, refuseUnlessLinearGaussian } from "../../engine/refusals.js";
import { AnomalyHistory } from "./anomaly-history.js";
import { CEBASS_NAMES, cebassFilter } from "./filter.js";
import { type CebassSettings, noiseComponents, planOf } from "./plan.js";

const LONGEST_HORIZON = 1000;
const isHorizon = (rows: unknown) => Number.isInteger(rows) && Number(rows) >= 1 && Number(rows) <= LONGEST_HORIZON;

export const cebass: Method<CebassSettings> = {
  name: "cebass",
  summary: "a Kalman filter that survives bad readings and real jumps",
  settings: {
    particles: wholeSetting(20, 2, 100_000),
    probability: numberSetting(1e-4, "from 0 to below 1", (chance) => chance >= 0 && chance < 1),
    power: numberSetting(1, "of at least 1", (power) => power >= 1),
    horizons: {
      expected: `a list of whole numbers from 1 to ${LONGEST_HORIZON}, such as [1, 5, 20]`,
      fallback: undefined,
      accepts: (value) => Array.isArray(value) && value.length > 0 && value.every(isHorizon),
    },
    proposals: wholeSetting(1, 1, 100_000),
  },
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
        operations: { ...filtering(cebassFilter, CEBASS_NAMES), likelihood: cebassFilter, anomalies },
        review: (run) => review(run, settings),
      }
    );
  },
};

function review({ monitors, data }: Review, { particles }: CebassSettings): Findings {
  const warnings: string[] = [];
  const needed = noiseComponents(data.model).length + 1;
  if (particles < needed) {
    warnings.push(`${particles} particles cannot hold every explanation of an outlier: use at least ${needed}`);
  }
  const far = monitors.tooFar.indexOf(1);
  if (far >= 0) {
    warnings.push(
      `${data.place(data.skipped + far)} is over ten million deviations out, so rounding may mistake the kind of anomaly: if the value stands for a gap, say so with --missing`,
    );
  }
  const skipped = Array.from({ length: data.skipped }, () => null);
  return { warnings, diagnostics: { predictiveLogDensity: [...skipped, ...monitors.predictive] } };
}
