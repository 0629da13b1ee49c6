// How far each of a model's single numbers may move, for sliders.
import { evaluateOn } from "../../model/index.js";
import { checkedOf, type Model } from "../model.js";
import { type Params, readParams } from "../parameters/params.js";

export interface Range {
  readonly name: string;
  readonly value: number;
  /** Infinite where there is no bound. */
  readonly lower: number;
  readonly upper: number;
}

/** A bound that reads another parameter is taken at that one's value in `params`. */
export function scalarRanges(model: Model, params: Params): Range[] {
  const checked = checkedOf(model);
  const values = readParams(checked, params);
  return checked.parameters
    .filter(({ shape }) => shape.length === 0)
    .map((parameter) => ({
      name: parameter.name,
      value: params[parameter.name] as number,
      lower: evaluateOn(checked, parameter, parameter.lower, values)?.[0] ?? -Infinity,
      upper: evaluateOn(checked, parameter, parameter.upper, values)?.[0] ?? Infinity,
    }));
}
