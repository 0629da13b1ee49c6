// Interacting multiple models (Blom and Bar-Shalom, 1988), on sigma points where the model is not linear.
import type { Method } from "../../engine/contract.js";
import { DEPTH_SETTING, refuseSwitching, switchingPlan } from "../../numerics/switching/method.js";

export const imm: Method<{ readonly depth: number }, "imm"> = {
  name: "imm",
  summary: "interacting multiple models, with a Kalman or an unscented update for each regime",
  settings: { depth: DEPTH_SETTING },
  plan: (model, { depth }) =>
    switchingPlan(
      model,
      { mergesFirst: true, twoFilter: true, depth },
      // Where Kim's filter applies, it is the nearer.
      refuseSwitching(model, false) && "the model is nonlinear, with Gaussian noise, given its regimes",
    ),
};
