// A row's constraints as a box: an interval for each of some linear combinations of the state.
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";
import { FAR, type StandardInterval } from "../../../distributions/index.js";
import { type Bounds, NEGLIGIBLE, type Row, slacksAt, slackSlopes, type System } from "../../../model/index.js";

/** How far a combination may move from some point. An end that does not apply is infinite. */
export interface Room {
  readonly lower: Value;
  readonly upper?: Value;
}

export interface Box {
  readonly bounds: Bounds;
  /** The combinations, one in each row. Those that no constraint applies to are zero. */
  readonly directions: Value;
  /** 1 if any constraint applies. */
  readonly applies: Value;
  /** For each direction, from the state `x`. */
  roomAt(x: Value): Room[];
}

const turned = () => ({
  code: "constraint-turned",
  message: "two bounds that were on one combination of the states are on different ones here",
  hint: 'use particle(gradientForm: "score"), which takes any region',
});

const noRoom = () => ({
  code: "empty-constraint",
  message: "the constraints leave no room: a lower bound is not below its upper bound",
  hint: "to fix a combination of the states, observe it without noise",
});

/** `point` is any state of the row. It matters only where observations are part of the state, and `when` reads them. */
export function boxAt(system: System, row: Row, point = ad.zeros([system.layout.size])): Box {
  const bounds = system.model.structure.bounds as Bounds;
  const { span } = system.model.constraints[0];
  const slopes = slackSlopes(system, row);
  const { applies } = slacksAt(system, point, row);
  const directions = bounds.directions.map((faces) => {
    let slope = ad.at(slopes, faces[0].slack);
    for (const { slack, ratio } of faces.slice(1)) {
      const own = ad.at(slopes, slack);
      const misfit = ad.sum(ad.square(ad.sub(own, ad.mul(ratio, slope))));
      slope = ad.check(slope, ad.not(ad.less(ad.mul(NEGLIGIBLE, ad.dot(own, own)), misfit)), turned);
    }
    const anyApplies = faces.map(({ slack }) => ad.at(applies, slack)).reduce((a, b) => ad.or(a, b));
    return ad.select(anyApplies, slope, 0);
  });

  function roomAt(x: Value): Room[] {
    const { slacks } = slacksAt(system, x, row);
    return bounds.directions.map((faces) => {
      const ends = (sign: number) =>
        faces
          .filter(({ ratio }) => Math.sign(ratio) === sign)
          .map(({ slack, ratio }) =>
            ad.select(ad.at(applies, slack), ad.div(ad.at(slacks, slack), -ratio), -sign * Infinity),
          );
      const lower = ends(1).reduce((a, b) => ad.max(a, b));
      if (ends(-1).length === 0) return { lower };
      const upper = ends(-1).reduce((a, b) => ad.min(a, b));
      return { lower: ad.attribute(ad.check(lower, ad.not(ad.lessEqual(upper, lower)), noRoom), span), upper };
    });
  }
  return { bounds, directions: ad.attribute(ad.stack(directions), span), applies: ad.largest(applies), roomAt };
}

export interface Standardised extends StandardInterval {
  /** For a combination with no spread: 0 if it lies in its room, and −∞ if not. Its interval is then the whole line. */
  readonly logInside: Value;
}

/** The room, seen from `shift`, in units of the deviation `sd`. */
export function standardise({ lower, upper }: Room, sd: Value, shift: ad.Operand = 0): Standardised {
  const isFixed = ad.equal(sd, 0);
  const scale = ad.div(1, ad.select(isFixed, 1, sd));
  const side = (end: Value, sign: number) => {
    const isOpen = ad.equal(end, sign * Infinity);
    const distance = ad.sub(ad.select(isOpen, 0, end), shift);
    const isBroken = ad.and(ad.and(isFixed, ad.not(isOpen)), ad.less(ad.mul(sign, distance), 0));
    return {
      end: ad.select(ad.or(isOpen, isFixed), sign * FAR, ad.mul(distance, scale)),
      logInside: ad.add(ad.select(isBroken, -Infinity, 0), noSlopeIn(ad.select(isBroken, distance, 0))),
    };
  };
  const [below, above] = [side(lower, -1), upper && side(upper, 1)];
  return { lower: below.end, upper: above?.end, logInside: ad.add(below.logInside, above?.logInside ?? 0) };
}

/**
 * Zero, but with an undefined derivative in whatever `x` depends on. Where a hard edge moves with a parameter, a
 * gradient taken particle by particle misses the mass that crosses it, and is better refused than wrong.
 */
export function noSlopeIn(x: Value): Value {
  return ad.derivativeOnly(ad.mul(ad.sum(x), Number.NaN));
}
