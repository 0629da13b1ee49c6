// Inference for linear-Gaussian models whose noise is now and then far larger than usual.
import { numberSetting, wholeSetting } from "../../../diagnostics/settings.js";
import { kalman } from "../kalman/index.js";
import { type Method, refuse, refuseDiffuse } from "../../engine/contract.js";
import { cebassFilter } from "./filter.js";
import { type CebassSettings, noiseComponents } from "./plan.js";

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
  stochastic: true,
  onLinearModels: {
    agreement: "monte-carlo",
    // It is the Kalman filter only as anomalies become impossible.
    settings: { probability: 1e-12 },
    except: { smooth: "it has no smoother" },
  },
  refusal(model) {
    const { exact } = model.structure.transition;
    const canJump = noiseComponents(model).some(({ kind }) => kind === "jump");
    const still = exact ?? { what: "the model has none", span: model.observations[0].span };
    return (
      kalman.refusal(model, {}) ?? refuseDiffuse(model) ?? refuse("a state with noise", canJump ? undefined : still)
    );
  },
  suits: () => false,
  build: cebassFilter,
  review({ monitors, data }, { particles }) {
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
  },
};
