// The standardised smoothed noise of each equation, which shows outliers and breaks.
import * as ad from "../../../autodiff/index.js";
import { Layout, type Rule, type Series } from "../../../model/index.js";
import { type ParameterValues, SeriesProblem } from "../../engine/series-problem.js";
import { observedLayout, type Trace } from "./observed.js";

function noisyTargets(rules: readonly Rule[]): Series[] {
  return rules.flatMap(({ distribution, targets }) => (distribution === undefined ? [] : targets));
}

/** For the observed series and then the states. An equation without noise has none. */
export function disturbancesOf(problem: SeriesProblem, values: ParameterValues): Trace[] {
  const { model } = problem;
  const [observed, states] = [noisyTargets(model.observations), noisyTargets(model.transitions)];
  const compiled = problem.compile("disturbances", [], (stage) => {
    const found = stage.operation("disturbances")(stage.setup());
    const shocks = new Layout(states.map((series) => [series, 1]));
    const split = ({ observation, transition }: typeof found) => [
      ...observed.map((series) => observedLayout(model).part(observation, series)),
      ...(transition ? states.map((series) => shocks.part(transition, series)) : []),
    ];
    return ad.mapFirst(split, found);
  });
  const numbers = compiled.run(values);
  return [...observed, ...states].map(({ name, shape, isJointDraw }, i) => ({
    name: isJointDraw ? name.replace("the draw of ", "") : name,
    shape,
    values: numbers[i],
  }));
}
