// The constraints of a row as one vector of slacks: a bound holds where its slack is at least 0.
import * as ad from "../autodiff/index.js";
import type { Constraint, Context } from "./model.js";
import type { Row } from "./row.js";
import type { System } from "./system.js";

export interface Slacks {
  readonly slacks: ad.Value;
  /** 1 at those whose `when` holds. */
  readonly applies: ad.Value;
}

/** The slacks of the lower bounds, element by element, and then those of the upper bounds. */
export function slacksOf({ value, lower, upper, when }: Constraint, context: Context): Slacks {
  const bounded = value(context);
  const sides = [lower && ad.sub(bounded, lower(context)), upper && ad.sub(upper(context), bounded)];
  const slacks = ad.concat(sides.flatMap((side) => (side ? [ad.flatten(side)] : [])));
  return { slacks, applies: ad.broadcast(when ? ad.not(ad.not(when(context))) : 1, slacks.shape) };
}

/** For all the constraints in order, where the row's state is `x`. */
export function slacksAt(system: System, x: ad.Value, row: Row): Slacks {
  const context = system.contextAt(x, row);
  const parts = system.model.constraints.map((constraint) => slacksOf(constraint, context));
  return {
    slacks: ad.concat(parts.map(({ slacks }) => slacks)),
    applies: ad.concat(parts.map(({ applies }) => applies)),
  };
}

/** 1 if the state meets every constraint that applies, and otherwise 0. An undefined slack does not meet its bound. */
export function meetsConstraints(system: System, x: ad.Value, row: Row): ad.Value {
  const { slacks, applies } = slacksAt(system, x, row);
  return ad.not(ad.sum(ad.and(applies, ad.not(ad.lessEqual(0, slacks)))));
}

/** The slope of each slack in the state, as the rows of a matrix, for constraints that are linear. */
export function slackSlopes(system: System, row: Row): ad.Value {
  return ad.jacobian((x) => slacksAt(system, x, row).slacks)(ad.zeros([system.layout.size]));
}
