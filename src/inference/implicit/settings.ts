// The settings of the implicit filter, one of which is an optimiser with settings of its own.
import { listed } from "../../diagnostics/index.js";
import type { MethodCall } from "../../model/index.js";
import type { Optimizer, OptimizerKind } from "../../optim/optimizer.js";
import { OPTIMIZERS } from "../../optim/optimizers.js";
import { choiceSetting, readSettings, type SettingSpecs, wholeSetting } from "../settings.js";

export interface ImplicitSettings {
  readonly optimizer: string | MethodCall;
  readonly steps: number;
  readonly loss: "nll" | "squared";
}

const NAMES = OPTIMIZERS.map(({ name }) => name);

function isOptimizerCall(value: unknown): boolean {
  if (typeof value === "string") return NAMES.includes(value);
  const { name = "", settings } = (value ?? {}) as Partial<MethodCall>;
  return NAMES.includes(name) && typeof settings === "object" && settings !== null;
}

export const IMPLICIT_SETTINGS: SettingSpecs<ImplicitSettings> = {
  optimizer: {
    expected: `${listed(NAMES, "or")}, with any settings and no quotes, as in adam(rate: 0.1)`,
    choices: NAMES,
    fallback: { name: "adam", settings: { rate: 0.1 } },
    accepts: isOptimizerCall,
  },
  steps: wholeSetting(50, 0, 100_000),
  loss: choiceSetting("nll", ["nll", "squared"]),
};

/** Throws if the optimiser's own settings are wrong. */
export function optimizerOf({ optimizer }: ImplicitSettings): Optimizer {
  const call = typeof optimizer === "string" ? { name: optimizer, settings: {} } : optimizer;
  const kind = OPTIMIZERS.find(({ name }) => name === call.name) as OptimizerKind;
  return kind.build(readSettings(call, kind.options));
}
