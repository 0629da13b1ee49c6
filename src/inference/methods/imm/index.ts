// Interacting multiple models (Blom and Bar-Shalom, 1988), on sigma points where the model is not linear.
import type { Method } from "../../engine/contract.js";
import { refuseSwitching, switchingPlan } from "../../numerics/switching/method.js";

export const imm: Method<object, "imm"> = {
  name: "imm",
  summary: "interacting multiple models, with a Kalman or an unscented update for each regime",
  settings: {},
  plan: (model) =>
    switchingPlan(
      model,
      { mergesFirst: true, twoFilter: true },
      // Where Kim's filter applies, it is the nearer.
      refuseSwitching(model, false) && "the model is nonlinear, with Gaussian noise, given its regimes",
    ),
};
