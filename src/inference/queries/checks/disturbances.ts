// The standardised smoothed noise of each equation, which shows outliers and breaks.
import * as ad from "../../../autodiff/index.js";
import { InputError } from "../../../diagnostics/index.js";
import { Layout, type Rule, type Series } from "../../../model/index.js";
import type { ParameterValues, Problem } from "../../engine/problem.js";
import { observedLayout, type Trace } from "./observed.js";

function noisyTargets(rules: readonly Rule[]): Series[] {
  return rules.flatMap(({ distribution, targets }) => (distribution === undefined ? [] : targets));
}

export function refuseNoDisturbances({ method }: Problem): void {
  if (method.name === "kalman") return;
  throw new InputError({
    code: "no-disturbances",
    message: `'${method.name}' gives no disturbances`,
    hint: "they need a linear model with Gaussian noise, and the method 'kalman'",
  });
}

/** For the observed series and then the states. An equation without noise has none. */
export function disturbancesOf(problem: Problem, values: ParameterValues): Trace[] {
  const { model } = problem;
  const [observed, states] = [noisyTargets(model.observations), noisyTargets(model.transitions)];
  const compiled = problem.compile("disturbances", [], (stage) => {
    const found = stage.filter(stage.parameters, false, true).filter.disturbances?.();
    if (!found) throw new Error("the filter has no 'disturbances'");
    const shocks = new Layout(states.map((series) => [series, 1]));
    const split = (carry: ad.Value, { observation, transition }: typeof found) => ({
      carry,
      output: [
        ...observed.map((series) => observedLayout(model).part(observation, series)),
        ...(transition ? states.map((series) => shocks.part(transition, series)) : []),
      ],
    });
    return ad.scan(split, ad.lift(0), found).outputs;
  });
  const numbers = compiled.run(values);
  return [...observed, ...states].map(({ name, shape, isJointDraw }, i) => ({
    name: isJointDraw ? name.replace("the draw of ", "") : name,
    shape,
    values: numbers[i],
  }));
}
