// The joint values of the finite states and their lags, called regimes here, and the chain that they follow.
import * as ad from "../../autodiff/index.js";
import type { Value } from "../../autodiff/index.js";
import { grouped } from "../../diagnostics/index.js";
import {
  finiteValues,
  jointValues,
  type Layout,
  type Model,
  probabilitiesOf,
  type Row,
  type Rule,
  type Series,
  startRules,
  stateLayout,
  type System,
} from "../../model/index.js";
import { type Refusal, refuse, refuseConstraints, refuseDiffuse } from "../engine/refusals.js";

/** A row weighs every pair of a regime and one that can come before it. */
export const MOST_PAIRS = { hmm: 65_536, gaussian: 1024 };

function finiteSlots(model: Model, { slots }: Layout) {
  return slots.flatMap((slot) => {
    const values = finiteValues(model, slot.series);
    return values ? [{ ...slot, values }] : [];
  });
}

/** How many pairs `Regimes` has at a depth. */
export function pairCount(model: Model, depth = 1): number {
  const slots = finiteSlots(model, stateLayout(model, true));
  return slots.reduce((count, slot) => count * slot.values.length ** (slot.depth + depth), 1);
}

/** What stops the finite states from being a chain of their own, with at most `most` pairs. */
export function refuseRegimes(model: Model, most: number, depth = 1): Refusal | undefined {
  const slots = finiteSlots(model, stateLayout(model, true));
  const isFinite = (series: Series) => slots.some((slot) => slot.series === series);
  const pairs = pairCount(model, depth);
  const rules = [...model.transitions, ...startRules(model.start)].filter(({ targets }) => targets.some(isFinite));
  const [steering] = rules
    .flatMap(({ needs }) => needs.reads)
    .filter(({ series }) => series.role === "state" && !isFinite(series));
  const { span } = model;
  return (
    refuse(
      "a state with finitely many values, such as a 'category'",
      slots.length === 0 ? { what: "there is none", span } : undefined,
    ) ??
    refuse(
      "regimes that read no continuous state",
      steering && { what: `one reads '${steering.series.name}'`, span: steering.span },
    ) ??
    refuse(
      `at most ${grouped(most)} pairs of regimes in successive rows`,
      pairs > most ? { what: `there are ${grouped(pairs)}`, span } : undefined,
    ) ??
    refuseDiffuse(model) ??
    refuseConstraints(model)
  );
}

export class Regimes {
  /** J, and the M regimes that can come before any one. */
  readonly count: number;
  readonly origins: number;
  /** A state vector in each column, with 0 in its other elements; and 1 at the finite ones. */
  readonly vectors: Value;
  readonly isFinite: Value;
  /** For each of the M · J pairs, origin by origin: the regime before, and the one after. */
  readonly before: Value;
  readonly after: Value;
  private readonly slots: ReturnType<typeof finiteSlots>;
  /** 1 for the regimes that can be the first: a past that the state vector does not hold takes its first values. */
  private readonly canStart: Value;

  /** With a `depth` over 1, regimes also differ by so many rows less one before those that the state vector holds. */
  constructor(
    private readonly system: System,
    depth = 1,
  ) {
    const { layout, model } = system;
    this.slots = finiteSlots(model, layout);
    // For each finite state, its values, oldest first.
    const pasts = this.slots.map((slot) => jointValues(ad.range(slot.depth + depth - 1).map(() => slot.values)));
    const histories = jointValues(pasts.map(({ length }) => ad.range(length))).map((chosen) =>
      chosen.map((k, i) => pasts[i][k]),
    );
    const vectors = histories.map((history) => {
      const vector = new Array<number>(layout.size).fill(0);
      this.slots.forEach((slot, i) => vector.splice(slot.offset, slot.depth, ...history[i].slice(depth - 1)));
      return vector;
    });
    const numbers = new Map(histories.map((history, j) => [String(history), j]));
    const earlier = jointValues(this.slots.map(({ values }) => values)).map((dropped) =>
      histories.map(
        (history) => numbers.get(String(history.map((past, i) => [dropped[i], ...past.slice(0, -1)]))) as number,
      ),
    );
    const isFirst = (past: readonly number[], i: number) =>
      past.slice(0, depth - 1).every((value) => value === this.slots[i].values[0]);
    this.canStart = ad.constant(histories.map((history) => Number(history.every(isFirst))));
    [this.count, this.origins] = [vectors.length, earlier.length];
    this.vectors = ad.transpose(ad.array(vectors));
    this.isFinite = layout.mask((series) => this.valuesOf(series) !== undefined);
    this.before = ad.constant(earlier.flat());
    this.after = ad.constant(earlier.flatMap(() => ad.range(this.count)));
  }

  valuesOf(series: Series): readonly number[] | undefined {
    return this.slots.find((slot) => slot.series === series)?.values;
  }

  /** The probability of each regime at the anchor. */
  start(row: Row): Value {
    const { layout, model } = this.system;
    const { anchor, steps } = model.start;
    const shares = ad.mapLast((x) => {
      const given = new Set<number>();
      const recall = (series: Series, oldest: number, newest: number) =>
        layout.part(x, series, oldest + anchor - 1, newest + anchor - 1);
      const masses = steps.flatMap((step) => {
        const place = step.kind === "law" ? step.places[0] : undefined;
        if (step.kind !== "law" || !place || !this.valuesOf(place.series)) return [];
        given.add(layout.positions(place.series, place.lag + anchor - 1)[0]);
        return [
          this.massOf(
            step.rule,
            this.system.context(recall, row, step.shift),
            recall(place.series, place.lag, place.lag),
          ),
        ];
      });
      // A lag that nothing needs yet takes its first value.
      const idle = this.slots.flatMap(({ offset, depth, values }) =>
        ad.range(depth).flatMap((i) => (given.has(offset + i) ? [] : [ad.equal(ad.at(x, offset + i), values[0])])),
      );
      return [...masses, ...idle].reduce((all, one) => ad.mul(all, one));
    }, this.vectors);
    return ad.mul(this.canStart, shares);
  }

  /** M × J: the probability of each pair, where `shares` were the regimes' at the row before. */
  pairs(shares: Value, row: Row): Value {
    const { layout, model } = this.system;
    const rules = model.transitions.filter(({ targets }) => this.valuesOf(targets[0]));
    const moves = ad.mapLast(
      ([from, to]) => {
        const recall = (series: Series, oldest: number, newest: number) =>
          ad.concat(
            ad
              .range(oldest - newest + 1)
              .map((i) => (oldest - i > 0 ? layout.part(from, series, oldest - i - 1) : layout.part(to, series))),
          );
        const context = this.system.context(recall, row);
        return rules
          .map((rule) => this.massOf(rule, context, layout.part(to, rule.targets[0])))
          .reduce((all, one) => ad.mul(all, one));
      },
      [this.before, this.after].map((regimes) => ad.take(this.vectors, regimes, 1)),
    );
    return ad.reshape(ad.mul(ad.take(shares, this.before), moves), [this.origins, this.count]);
  }

  /** The same where no step is taken. */
  staying(shares: Value): Value {
    return ad.broadcast(ad.div(shares, this.origins), [this.origins, this.count]);
  }

  /** The regimes' probabilities at the row before, from those of the pairs. */
  earlier(pairs: Value): Value {
    return ad.scatterAdd(ad.flatten(pairs), this.before, this.count);
  }

  private massOf(rule: Rule, context: Parameters<Rule["law"]>[0], value: Value): Value {
    const values = this.valuesOf(rule.targets[0]) ?? [];
    return ad.attribute(
      ad.dot(probabilitiesOf(rule, rule.law(context), values), ad.equal(ad.constant([...values]), value)),
      rule.span,
    );
  }
}

/** Each column as shares of its total. One of no weight is spread evenly. */
export function withinColumns(pairs: Value): Value {
  const totals = ad.sum(pairs, 0);
  return ad.select(totals, ad.div(pairs, ad.select(totals, totals, 1)), 1 / pairs.shape[0]);
}

/** Bayes' rule, on the scale of the likeliest term so that nothing underflows. */
export function weighed(prior: Value, logDensities: Value): { posterior: Value; logLikelihood: Value } {
  const top = ad.stopGradient(ad.max(ad.largest(ad.select(prior, logDensities, -Infinity)), -Number.MAX_VALUE));
  // A regime that is ruled out keeps its slope, which a probability on its bound needs.
  const excess = ad.stopGradient(ad.min(ad.sub(logDensities, top), 600));
  const joint = ad.mul(prior, ad.exp(ad.add(excess, ad.derivativeOnly(logDensities))));
  const total = ad.sum(joint);
  const isImpossible = ad.not(total);
  const posterior = ad.mul(
    ad.add(joint, ad.mul(isImpossible, ad.stopGradient(prior))),
    ad.div(1, ad.add(total, isImpossible)),
  );
  return { posterior, logLikelihood: ad.add(top, ad.log(total)) };
}

/** What a row leaves for the way back: M × J probabilities of the regime before, given the one at the row. */
export interface Remembered {
  readonly origins: Value;
}
