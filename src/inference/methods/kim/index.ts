// Kim's (1994) filter for switching linear models.
import { choiceSetting, type SettingsOf } from "../../../diagnostics/index.js";
import type { Method } from "../../engine/contract.js";
import { DEPTH_SETTING, switchingPlan } from "../../numerics/switching/method.js";

const SETTINGS = { smoother: choiceSetting("kim", ["kim", "two_filter"]), depth: DEPTH_SETTING };

export const kim: Method<SettingsOf<typeof SETTINGS>, "kim"> = {
  name: "kim",
  summary: "Kim's filter, with a Kalman update for each pair of regimes",
  settings: SETTINGS,
  plan: (model, { smoother, depth }) =>
    switchingPlan(
      model,
      { mergesFirst: false, twoFilter: smoother === "two_filter", depth },
      "the model is linear and Gaussian given its regimes",
    ),
};
