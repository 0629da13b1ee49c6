// The settings of the implicit filter, one of which is an optimiser with settings of its own.
import { listed, readSettings } from "../../../diagnostics/index.js";
import { choiceSetting, type SettingsOf, type SettingSpec, wholeSetting } from "../../../diagnostics/settings.js";
import type { MethodCall } from "../../../model/index.js";
import type { Optimizer, OptimizerKind } from "../../../optim/optimizer.js";
import { OPTIMIZERS } from "../../../optim/optimizers.js";

const NAMES = OPTIMIZERS.map(({ name }) => name);

function isOptimizerCall(value: unknown): boolean {
  if (typeof value === "string") return NAMES.includes(value);
  const { name = "", settings } = (value ?? {}) as Partial<MethodCall>;
  return NAMES.includes(name) && typeof settings === "object" && settings !== null;
}

export const IMPLICIT_SETTINGS = {
  updater: {
    expected: `${listed(NAMES, "or")}, with any settings and no quotes, as in adam(rate: 0.1)`,
    choices: NAMES,
    fallback: undefined,
    accepts: isOptimizerCall,
  } as SettingSpec<string | MethodCall | undefined>,
  iterations: wholeSetting(undefined, 0, 100_000),
  loss: choiceSetting("nll", ["nll", "squared"]),
};
export type ImplicitSettings = SettingsOf<typeof IMPLICIT_SETTINGS>;

/** Absent for the default steps. Throws if the optimiser's own settings are wrong. */
export function optimizerOf({ updater }: ImplicitSettings): Optimizer | undefined {
  if (updater === undefined) return undefined;
  const call = typeof updater === "string" ? { name: updater, settings: {} } : updater;
  const kind = OPTIMIZERS.find(({ name }) => name === call.name) as OptimizerKind;
  return kind.build(readSettings(call, kind.options));
}
