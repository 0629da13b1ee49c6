// The state-space form of a model at given parameters: a start, a transition and an observation of one state vector.
import { attribute, concat, exp, reshape, sizeOf, split, sub, type Value } from "../autodiff/index.js";
import { wrapAngle } from "./angles.js";
import { type Chain, exactValue, type Link } from "./chain.js";
import { type Layout, stateLayout } from "./layout.js";
import type { Context, Model, Rule, Series } from "./model.js";
import { shapeOfReading } from "./probe.js";
import type { Row } from "./row.js";

export type Parameters = ReadonlyMap<string, Value>;

/** The flat values of a held series from `oldest` to `newest` rows back, on the scale they are held on. */
export type Recall = (series: Series, oldest: number, newest: number) => Value;

/** For formulas that read only parameters: bounds, start values and priors. */
export function parameterContext(parameters: Parameters): Context {
  const unavailable = () => {
    throw new Error("a formula of the parameters read a series");
  };
  return {
    parameter(name) {
      const value = parameters.get(name);
      if (!value) throw new Error(`the parameter '${name}' has no value yet`);
      return value;
    },
    read: unavailable,
    row: unavailable,
  };
}

export class System {
  constructor(
    readonly model: Model,
    readonly layout: Layout,
    readonly parameters: Parameters,
  ) {}

  /** `values` holds the parameters in the order declared. */
  static of(model: Model, values: readonly Value[], layout = stateLayout(model)): System {
    return new System(model, layout, new Map(model.parameters.map(({ name }, i) => [name, values[i]])));
  }

  /** The same model and parameters with another state vector. */
  over(layout: Layout): System {
    return new System(this.model, layout, this.parameters);
  }

  /** Formulas get the series of the layout from `recall` and the others from the row, all `shift` rows further back. */
  context(recall: Recall, row: Row, shift = 0): Context {
    return {
      ...parameterContext(this.parameters),
      row: () => sub(row.number, shift),
      read: (reading) => {
        const { series, oldest, newest } = reading;
        const shape = shapeOfReading(reading);
        if (!this.layout.slotOf(series)) return reshape(row.values(series, oldest + shift, newest + shift), shape);
        const held = reshape(recall(series, oldest + shift, newest + shift), shape);
        return this.model.logged.has(series) ? exp(held) : held;
      },
    };
  }

  /** For formulas about a row whose state is `x`: observations, constraints and derived series. */
  contextAt(x: Value, row: Row): Context {
    return this.context((series, oldest, newest) => this.layout.part(x, series, oldest, newest), row);
  }

  /** The state at `row`, given that `x` was the state a row before. Series that `rules` do not give stay as they are. */
  transition(x: Value, row: Row, rules: readonly Rule[] = this.model.transitions): Chain {
    const { layout } = this;
    const moving = new Set(rules.flatMap(({ targets }) => targets));
    return (choose) => {
      const present = new Map<Series, Value>();
      const pieces = (series: Series, oldest: number, newest: number): Value[] => {
        if (!moving.has(series)) return [layout.part(x, series, oldest, newest)];
        const past = oldest > 0 ? [layout.part(x, series, oldest - 1, Math.max(newest - 1, 0))] : [];
        const now = newest === 0 ? present.get(series) : undefined;
        return now ? [...past, now] : past;
      };
      const context = this.context((...range) => concat(pieces(...range)), row);
      for (const rule of rules) {
        this.resolve(rule, context, choose).forEach((value, i) => present.set(rule.targets[i], value));
      }
      return layout.join(({ series, depth }) => pieces(series, depth - 1, 0));
    };
  }

  /** The flat value of each of a rule's targets, as it is held. */
  resolve(rule: Rule, context: Context, choose: (link: Link) => Value, law = rule.law(context)): Value[] {
    const link = { rule, law, logged: this.model.logged.has(rule.targets[0]) };
    const value = attribute(rule.distribution === undefined ? exactValue(link) : choose(link), rule.span);
    const sizes = rule.targets.map(({ shape }) => sizeOf(shape));
    return split(value, sizes).map((part, i) => (rule.targets[i].kind === "angle" ? wrapAngle(part) : part));
  }
}
