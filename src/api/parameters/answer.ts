// What further questions need of a run: the same parameters, with the same error.
import { attempt, InferenceError } from "../../diagnostics/index.js";
import {
  ERROR_POINT_REACH,
  type ParameterValues,
  type SeriesProblem,
  type StateResult,
} from "../../inference/index.js";
import { completeParams, writeParams } from "./params.js";
import type { Draws, Random, Run } from "../../sample/index.js";

export interface Answer<Found = StateResult> {
  /** With the method that was found good. */
  readonly problem: SeriesProblem;
  readonly found: Found;
  /** The same result with other intervals. At the level 0 both ends are the median. */
  atLevel(level: number): Found;
  /** Another result, with the same error of the parameters. */
  ask<Other extends StateResult>(run: Run<Other>): Other;
  spread(): Spread;
}

/** The parameters' error: a sample's draws, or an estimate and pairs of points round it. There are none if it is known. */
export type Spread =
  { readonly draws: Draws } | { readonly centre: ParameterValues; readonly moved: readonly ParameterValues[] };

const MOST_TRIES = 100;

/** `run` at parameters drawn from a fit's error: a normal step in each direction, scaled by the point on that side. */
export function atDrawnError<Found>(
  { model }: SeriesProblem,
  { centre, moved }: Exclude<Spread, { draws: Draws }>,
  random: Random,
  run: (values: ParameterValues) => Found,
): Found {
  for (let tries = 0; tries < MOST_TRIES && moved.length > 0; tries++) {
    let values = centre;
    for (let pair = 0; pair + 1 < moved.length; pair += 2) {
      const z = random.normal();
      const point = moved[pair + Number(z < 0)];
      values = values.map((value, p) =>
        value.map((x, i) => x + (Math.abs(z) / ERROR_POINT_REACH) * (point[p][i] - centre[p][i])),
      );
    }
    const found = attempt(() => run(completeParams(model, writeParams(model, values))));
    if (found) return found;
  }
  if (moved.length === 0) return run(centre);
  throw new InferenceError({
    code: "no-fit-error",
    message: "the model is undefined at nearly all the values that the error of the fitted parameters allows",
    hint: "use --draws with a sample, or --known-params",
  });
}
