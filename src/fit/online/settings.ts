// The settings of online learning, and the table of updaters.
import { badSetting, didYouMean, listed } from "../../diagnostics/index.js";
import { readSettings, type SettingsOf, type SettingSpec, wholeSetting } from "../../diagnostics/settings.js";
import type { MethodCall } from "../../model/index.js";
import { OPTIMIZERS } from "../../optim/optimizers.js";
import { isCall } from "../ascent/settings.js";
import { gradientUpdater } from "./gradient.js";
import { MULTISCALE_KALMAN } from "./multiscale.js";
import { TRAINERS } from "./trainers.js";
import type { UpdaterKind } from "./updater.js";

const UPDATERS: readonly UpdaterKind[] = [...TRAINERS, MULTISCALE_KALMAN, ...OPTIMIZERS.map(gradientUpdater)];
const NAMES = UPDATERS.map(({ name }) => name);

export function readUpdater(asked: OnlineSettings["updater"]): { kind: UpdaterKind; options: unknown } {
  const call = typeof asked === "string" ? { name: asked, settings: {} } : asked;
  const kind = UPDATERS.find(({ name }) => name === call.name);
  if (kind) return { kind, options: readSettings(call, kind.options) };
  const hint = didYouMean(call.name, NAMES) ?? `the updaters are ${listed(NAMES, "and")}`;
  throw badSetting(`there is no updater '${call.name}'`, hint, call.span);
}

export const ONLINE_SETTINGS = {
  updater: {
    expected: "an updater with any settings, as in 'ekf(variance: 10)'",
    choices: NAMES,
    fallback: "ekf",
    // Reading it here reports a slip in its name or its settings as soon as the model is compiled.
    accepts: (value) => (typeof value === "string" || isCall(value)) && Boolean(readUpdater(value)),
  } as SettingSpec<string | MethodCall>,
  /** How many rows, the present one included, are run again to predict it and to take derivatives. */
  window: wholeSetting(10, 1, 10_000),
};
export type OnlineSettings = SettingsOf<typeof ONLINE_SETTINGS>;
