// The states that have finitely many values, and how long each value is expected to last.
import { diagonalOf } from "../../autodiff/index.js";
import { program } from "../../backend/index.js";
import { parameterMap } from "../../inference/index.js";
import { finiteValues, isFixedChain, movesOf, parameterContext } from "../../model/index.js";
import { checkedOf, type Model } from "../model.js";
import { completeParams, type Params } from "../parameters/params.js";

export interface FiniteChain {
  readonly name: string;
  readonly values: readonly number[];
  /** For each value, in steps. Absent where the chance of leaving varies. */
  readonly stays?: readonly number[];
}

export function finiteChains(model: Model, params: Params): FiniteChain[] {
  const checked = checkedOf(model);
  return checked.transitions.flatMap((equation) => {
    const [series] = equation.targets;
    const values = finiteValues(checked, series);
    if (!values) return [];
    if (!isFixedChain(checked, equation)) return { name: series.name, values };
    const [staying] = program(
      checked.parameters.map(({ shape }) => shape),
      (...at) => [diagonalOf(movesOf(equation, values, parameterContext(parameterMap(checked, at))))],
    ).runFlat(completeParams(checked, params), 0);
    return { name: series.name, values, stays: Array.from(staying, (chance) => 1 / (1 - chance)) };
  });
}
