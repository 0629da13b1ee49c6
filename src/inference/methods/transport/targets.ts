// The density that each row's map is fitted to. The first transition starts from the start itself. In later rows the
// lasting unknowns and the old state are standard normal, and the earlier maps turn them into values.
import * as ad from "../../../autodiff/index.js";
import { add, type Value } from "../../../autodiff/index.js";
import type { Model, Parameter, Row, RowFormat, System } from "../../../model/index.js";
import { observationLogDensity, startChain } from "../../../model/index.js";
import { Composition, valuesAt } from "./composition.js";
import { follow, followTypical, type Sketch } from "./coordinates.js";
import { type Factor, undivided } from "./decomposition.js";
import { logStandardNormal } from "./fit.js";
import { EDGES, type Point, type Slots, TriangularMap } from "./map.js";
import type { Term, Variables } from "./variables.js";

/** The parameters that are inferred along with the states. With none, there are no coordinates. */
export interface Unknowns {
  /** The log prior is that of the parameters `counted`, and otherwise of all. */
  at(coordinates: Point, counted?: readonly Parameter[]): { readonly system: System; readonly logPrior: Value };
  readonly guess: { readonly centre: Point; readonly spread: Point };
}

/** What a row's target takes from the rows before it. */
export interface Past {
  /** How many there are. */
  readonly count: Value;
  /** The first row, packed, which the start reads. */
  readonly first: Value;
  /** The coefficients of the previous row's map, and of the running map of the lasting unknowns if there are any. */
  readonly previous: Value;
  readonly running?: Value;
}

/** A row's map, with all that gives its target. */
export interface Fitted {
  readonly past: Past;
  readonly coefficients: Value;
}

export class Targets {
  readonly map: Composition;
  /** Of the lasting unknowns alone. */
  readonly runningMap: TriangularMap;
  private readonly model: Model;
  private readonly whole: Factor<Term>;

  constructor(
    readonly variables: Variables,
    degree: number,
    readonly unknowns: Unknowns,
    private readonly format: RowFormat,
  ) {
    const { pattern, factors, lasting } = variables;
    const edge = factors.some((factor) => factor.variables.length > 2) ? EDGES.near : EDGES.far;
    this.map = new Composition(pattern, factors, degree, edge);
    this.runningMap = new TriangularMap(pattern.slice(0, lasting), degree, edge);
    this.model = unknowns.at(unknowns.guess.centre).system.model;
    this.whole = undivided(factors);
  }

  /** Whether the row observes the start itself. It has no new state, and the next row fits it again. */
  isStart({ count }: Past): Value {
    return this.model.start.anchor === 1 ? ad.equal(count, 0) : ad.lift(0);
  }

  /** Whether the row's target holds the start, and so all the rows up to it. */
  holdsStart({ count }: Past): Value {
    return ad.lessEqual(count, this.model.start.anchor);
  }

  /** The lasting unknowns' own coordinates, at a point of the row's target. */
  lastingAt(past: Past, point: Point): Point {
    const own = point.slice(0, this.variables.lasting);
    const { running } = past;
    if (!running) return own;
    return ad.cond(
      this.holdsStart(past),
      () => own,
      () => this.runningMap.apply(running, own).image,
    );
  }

  /** The state vector at the row and the target's log density. `lasting` may stand in for what the running map gives. */
  at(past: Past, row: Row, point: Point, lasting = this.lastingAt(past, point)): { state: Value; logDensity: Value } {
    return this.factorAt(this.whole, past, row, point, lasting);
  }

  /** The same with the density of one factor: its terms, and the laws of its own variables. */
  factorAt({ own, terms }: Factor<Term>, past: Past, row: Row, point: Point, lasting = this.lastingAt(past, point)) {
    const { variables, model } = this;
    const priors = model.parameters.filter((parameter) => terms.has(parameter));
    const observations = model.observations.filter((rule) => terms.has(rule));
    const { system, logPrior } = this.unknowns.at(valuesAt(lasting, variables.parameters), priors);
    const [lastingSlots, fresh, old] = ad.partition(this.whole.variables, variables.lasting, variables.moving);
    const standard = (slots: Slots) => logStandardNormal(point.filter((_, i) => own.has(i) && slots.includes(i)));
    const fromStart = () => {
      const first = this.format.unpack(past.first);
      const start = [...lasting, ...point.slice(variables.lasting)];
      const { state, logDensity } = follow(startChain(system, first), variables.start, start, own);
      const idle = old.filter((slot) => !variables.start.flat().includes(slot));
      const observed = model.start.anchor === 1 ? observationLogDensity(system, state, first, observations) : 0;
      return { state, logDensity: add(add(logPrior, logDensity), add(observed, standard(idle))) };
    };
    const fromMaps = () => ({
      state: this.oldState(system, past, row, lasting, point),
      logDensity: standard([...lastingSlots, ...old]),
    });
    const before = ad.cond(this.holdsStart(past), fromStart, fromMaps);
    const moved = () => {
      const { state, logDensity } = follow(system.transition(before.state, row), variables.transition, point, own);
      return { state, logDensity: add(logDensity, observationLogDensity(system, state, row, observations)) };
    };
    const stayed = () => ({ state: before.state, logDensity: standard(fresh) });
    const after = ad.cond(this.isStart(past), stayed, moved);
    return { state: after.state, logDensity: add(before.logDensity, after.logDensity) };
  }

  /** The state a row before, without its lags, from the point's standard normal coordinates for it. */
  private oldState(system: System, past: Past, row: Row, lasting: Point, point: Point): Value {
    const { variables } = this;
    const { layout } = system;
    const [reference, , old] = ad.partition(point, variables.lasting, variables.moving);
    const { image } = this.map.apply(past.previous, [...reference, ...old.slice(0, variables.moving)]);
    const constants = layout.join(({ series, depth }) => {
      if (!variables.constantStates.has(series)) return [ad.zeros([depth * ad.sizeOf(series.shape)])];
      const start = point.map((_, slot) => lasting[slot] ?? ad.lift(0));
      const { state } = follow(startChain(system, this.format.unpack(past.first)), variables.start, start);
      return [layout.part(state, series, depth - 1, 0)];
    });
    // The transition only lays the values out here. Its density is not read.
    return follow(system.transition(constants, row), variables.transition, image).state;
  }

  /** A point of the row's target before its observations are seen: the centre, or else `noise` spreads from it. */
  sketch(past: Past, row: Row, noise: Point = this.whole.variables.map(() => ad.lift(0))): Sketch {
    const { variables, unknowns } = this;
    const standard = () => ({ point: [...noise], spread: noise.map(() => ad.lift(1)) });
    const fromStart = () => {
      const sketch = standard();
      variables.parameters.forEach((slot, i) => {
        sketch.spread[slot] = unknowns.guess.spread[i];
        sketch.point[slot] = add(unknowns.guess.centre[i], ad.mul(sketch.spread[slot], noise[slot]));
      });
      const { system } = unknowns.at(valuesAt(sketch.point, variables.parameters));
      const start = followTypical(startChain(system, this.format.unpack(past.first)), variables.start, sketch, noise);
      const moved = () => {
        const ahead = { point: [...sketch.point], spread: [...sketch.spread] };
        followTypical(system.transition(start, row), variables.transition, ahead, noise);
        return ahead;
      };
      return ad.cond(this.isStart(past), () => sketch, moved);
    };
    const fromMaps = () => {
      const sketch = standard();
      const lasting = this.lastingAt(past, noise);
      const { system } = unknowns.at(valuesAt(lasting, variables.parameters));
      const old = this.oldState(system, past, row, lasting, noise);
      followTypical(system.transition(old, row), variables.transition, sketch, noise);
      return sketch;
    };
    return ad.mapTree(ad.cond(this.holdsStart(past), fromStart, fromMaps), ad.stopGradient);
  }
}
