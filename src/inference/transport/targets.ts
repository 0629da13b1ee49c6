// The density that each row's map is fitted to. The first transition starts from the start itself. In later rows the
// lasting unknowns and the old state are standard normal, and the earlier maps turn them into values.
import * as ad from "../../autodiff/index.js";
import { add, type Value } from "../../autodiff/index.js";
import { observationLogDensity, type Row, type RowFormat, startChain, type System } from "../../model/index.js";
import { follow, followTypical } from "./coordinates.js";
import { type Guess, logStandardNormal } from "./fit.js";
import { type Point, TriangularMap } from "./map.js";
import type { Variables } from "./variables.js";

/** The parameters that are inferred along with the states. With none, there are no coordinates. */
export interface Unknowns {
  at(coordinates: Point): { readonly system: System; readonly logPrior: Value };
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

export class Targets {
  readonly map: TriangularMap;
  /** Of the lasting unknowns alone. */
  readonly runningMap: TriangularMap;
  private readonly anchor: 0 | 1;

  constructor(
    readonly variables: Variables,
    degree: number,
    readonly unknowns: Unknowns,
    private readonly format: RowFormat,
  ) {
    this.map = new TriangularMap(variables.pattern, degree);
    this.runningMap = this.map.leading(variables.lasting);
    this.anchor = unknowns.at(unknowns.guess.centre).system.model.start.anchor;
  }

  /** Whether the row observes the start itself. It has no new state, and the next row fits it again. */
  isStart({ count }: Past): Value {
    return this.anchor === 1 ? ad.equal(count, 0) : ad.lift(0);
  }

  /** Whether the row's target holds the start, and so all the rows up to it. */
  holdsStart({ count }: Past): Value {
    return ad.lessEqual(count, this.anchor);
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
    const { variables } = this;
    const { system, logPrior } = this.unknowns.at(variables.parameters.map((slot) => lasting[slot]));
    const [, fresh, old] = ad.partition(point, variables.lasting, variables.moving);
    const fromStart = () => {
      const first = this.format.unpack(past.first);
      const { state, logDensity } = follow(startChain(system, first), variables.start, [...lasting, ...fresh, ...old]);
      const idle = old.filter((_, i) => !variables.start.flat().includes(variables.lasting + variables.moving + i));
      const observed = this.anchor === 1 ? observationLogDensity(system, state, first) : 0;
      return { state, logDensity: add(add(logPrior, logDensity), add(observed, logStandardNormal(idle))) };
    };
    const fromMaps = () => {
      const reference = [...point.slice(0, variables.lasting), ...old];
      return { state: this.oldState(system, past, row, lasting, reference), logDensity: logStandardNormal(reference) };
    };
    const before = ad.cond(this.holdsStart(past), fromStart, fromMaps);
    const moved = () => {
      const { state, logDensity } = follow(system.transition(before.state, row), variables.transition, point);
      return { state, logDensity: add(logDensity, observationLogDensity(system, state, row)) };
    };
    const stayed = () => ({ state: before.state, logDensity: logStandardNormal(fresh) });
    const after = ad.cond(this.isStart(past), stayed, moved);
    return { state: after.state, logDensity: add(before.logDensity, after.logDensity) };
  }

  /** The state a row before, without its lags, from standard normal coordinates for the lasting unknowns and for it. */
  private oldState(system: System, past: Past, row: Row, lasting: Point, reference: Point): Value {
    const { variables } = this;
    const { layout } = system;
    const { image } = this.map.leading(variables.lasting + variables.moving).apply(past.previous, reference);
    const constants = layout.join(({ series, depth }) => {
      if (!variables.constantStates.has(series)) return [ad.zeros([depth * ad.sizeOf(series.shape)])];
      const point = ad.range(this.map.dimension).map((slot) => lasting[slot] ?? ad.lift(0));
      const { state } = follow(startChain(system, this.format.unpack(past.first)), variables.start, point);
      return [layout.part(state, series, depth - 1, 0)];
    });
    // The transition only lays the values out here. Its density is not read.
    return follow(system.transition(constants, row), variables.transition, image).state;
  }

  /** Where the row's target lies before its observations are seen. */
  guess(past: Past, row: Row): Guess {
    const { variables, unknowns } = this;
    const origin = ad.range(this.map.dimension).map(() => ad.lift(0));
    const standard = () => ({ centre: [...origin], spread: origin.map(() => ad.lift(1)) });
    const fromStart = () => {
      const guess = standard();
      variables.parameters.forEach((slot, i) => {
        guess.centre[slot] = unknowns.guess.centre[i];
        guess.spread[slot] = unknowns.guess.spread[i];
      });
      const { system } = unknowns.at(unknowns.guess.centre);
      const start = followTypical(startChain(system, this.format.unpack(past.first)), variables.start, guess);
      const moved = () => {
        const ahead = { centre: [...guess.centre], spread: [...guess.spread] };
        followTypical(system.transition(start, row), variables.transition, ahead);
        return ahead;
      };
      return ad.cond(this.isStart(past), () => guess, moved);
    };
    const fromMaps = () => {
      const guess = standard();
      const lasting = this.lastingAt(past, origin);
      const { system } = unknowns.at(variables.parameters.map((slot) => lasting[slot]));
      const old = this.oldState(system, past, row, lasting, origin);
      followTypical(system.transition(old, row), variables.transition, guess);
      return guess;
    };
    const { centre, spread } = ad.cond(this.holdsStart(past), fromStart, fromMaps);
    return { centre: ad.stopGradient(ad.stack(centre)), spread: ad.stopGradient(ad.stack(spread)) };
  }
}
