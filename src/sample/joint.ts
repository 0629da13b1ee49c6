// The posterior of the shared parameters together with what each series has to itself: its own values, its states, or both.
// Those are held as nearly standard normal numbers.
import * as ad from "../autodiff/index.js";
import type { Value } from "../autodiff/index.js";
import { type LikelihoodForm, Objective, type ParameterSpace } from "../fit/index.js";
import {
  type Compiled,
  logLikelihoodOf,
  MarginalLikelihood,
  type ParameterValues,
  type Problem,
  type SeriesProblem,
  type TraceContext,
} from "../inference/index.js";
import { addScaled, allFinite, dot } from "../optim/vector.js";
import { sumOf } from "../plain/numbers.js";
import { OwnNumbers, type StandIn } from "./own.js";
import { logPosterior, type Point, startingPoint } from "./posterior.js";
import type { Random } from "./random.js";
import type { SampleTask } from "./sampler.js";
import { EVERY_STEP, type Guess, type Neighbourhood, stateLogWeight, StateNumbers } from "./states.js";

interface Member {
  readonly series: SeriesProblem;
  readonly states?: StateNumbers;
  /** Where its numbers begin among all, and how many each argument of its program takes. Those of its own values come first. */
  readonly offset: number;
  readonly sizes: readonly number[];
  readonly standIn?: StandIn;
  readonly guess?: Guess;
  /** Absent while it lacks a guess that it needs. */
  readonly program?: Compiled<Value[]>;
}

/** The step in a position over which a shift of the signals is measured. */
const NUDGE = 1e-5;
/** A mean square, which is 1 for standard normal numbers. */
const STRAYED = 3;
const SETTLING_ROUNDS = 8;

function numbersOf({ offset, sizes }: Member, latent: Float64Array): Float64Array[] {
  let end = offset;
  return sizes.map((size) => latent.subarray(end, (end += size)));
}

export class JointPosterior {
  private readonly held: ParameterValues;
  private readonly own: OwnNumbers | undefined;
  private members: readonly Member[];
  /** Of the latent numbers. */
  private readonly count: number;

  /** Unless it `movesStates`, the method integrates them out. */
  constructor(
    private readonly problem: Problem,
    private readonly space: ParameterSpace,
    movesStates: boolean,
  ) {
    this.held = space.values(new Float64Array(space.size));
    const own = (this.own = space.own.length > 0 ? new OwnNumbers(problem.model, space.own) : undefined);
    let count = 0;
    this.members = problem.parts.map(({ problem: series }) => {
      const states = movesStates ? new StateNumbers(series) : undefined;
      const sizes = [...(own ? [own.size] : []), ...(states?.sizes ?? [])];
      const member = { series, states, offset: count, sizes, standIn: own?.none };
      count += sumOf(sizes);
      return states?.takesGuess ? member : this.compiled(member);
    });
    this.count = count;
  }

  /** With the stand-ins settled at a position. Without latent numbers, its density is then near that of the shared parameters. */
  static about(problem: Problem, space: ParameterSpace, position: Float64Array): JointPosterior {
    const posterior = new JointPosterior(problem, space, false);
    for (let round = 0; round < SETTLING_ROUNDS; round++) posterior.recentred(posterior.at(position));
    return posterior;
  }

  start(task: SampleTask, random: Random): Point {
    const { problem, space, members } = this;
    const objective = new Objective(problem, space, { name: "at the middle", of: logLikelihoodOf, placesOwn: true });
    const at = (position: Float64Array) => {
      const latent = new Float64Array(this.count);
      if (this.own && task.isNear) {
        // Each series begins where a fit would put it. With regimes, the peak nearest the middle of the law may be a lesser one.
        const modes = new MarginalLikelihood(problem, space.own).modes(space.values(position));
        modes?.forEach(({ scores }, i) => latent.set(scores, members[i].offset));
      }
      this.members = members.map((member) => this.guessing(member, position, latent, false));
      return this.at(position, latent);
    };
    // The last guesses may be those of another position that was tried.
    const point = at(startingPoint(task, { space, objective, at }, random).position);
    return this.own ? this.recentred(point) : point;
  }

  /** Without `latent`, all that it stands for is about its mode. */
  at(position: Float64Array, latent: Float64Array = new Float64Array(this.count)): Point {
    const { space } = this;
    const free = space.coordinates(position);
    const [slope, ofLatent] = [new Float64Array(space.size), new Float64Array(latent.length)];
    let total = 0;
    for (const member of this.members) {
      const results = this.run(member, free, numbersOf(member, latent));
      total += results?.[0][0] ?? -Infinity;
      if (!results || !(total > -Infinity)) break;
      addScaled(slope, 1, results[1], slope);
      numbersOf(member, ofLatent).forEach((part, k) => part.set(results[2 + k]));
    }
    const gradient = space.scaled(slope, position);
    const logDensity = Number.isFinite(total) && allFinite(gradient) ? total : -Infinity;
    // A guide can break down where the model is sound.
    const isLost = Number.isNaN(total) && this.members[0].states !== undefined;
    return { position, logDensity, isLost, gradient, latent: { position: latent, gradient: ofLatent } };
  }

  /** For each series, all the parameters. Absent where they have none of their own. */
  ownValues({ position, latent }: Point): ParameterValues[] | undefined {
    const { own, space } = this;
    if (!own || !latent) return undefined;
    const shared = space.values(position);
    return this.members.map(
      (member) => own.placed(shared, numbersOf(member, latent.position)[0], member.standIn ?? own.none).values,
    );
  }

  /** Makes new stand-ins about a point, and new guesses for `centre`. That changes what its numbers stand for, so only a warm-up may do it. */
  recentred(point: Point, centre = point.position, refines = false): Point {
    const { own, space, members } = this;
    const { position } = point;
    const [free, shared] = [space.coordinates(position), space.values(position)];
    const latent = point.latent?.position.slice() ?? new Float64Array(this.count);
    this.members = members.map((old) => {
      const member = this.guessing(old, centre, latent, refines);
      const numbers = numbersOf(member, latent);
      const ofStates = numbers.slice(own ? 1 : 0);
      // Numbers that have strayed were making up for the old guess.
      const squares = sumOf(ofStates.map((part) => dot(part, part)));
      if (squares > STRAYED * sumOf(member.states?.sizes ?? [])) ofStates.forEach((part) => part.fill(0));
      if (!own) return member;
      const zeros = ofStates.map(({ length }) => new Float64Array(length));
      const found = own.recentred(shared, numbers[0], member.standIn ?? own.none, (scores) => {
        const results = this.run({ ...member, standIn: own.none }, free, [scores, ...zeros]);
        return { value: results?.[0][0] ?? -Infinity, slope: results?.[2] ?? scores };
      });
      numbers[0].set(found.numbers);
      return { ...member, standIn: found.standIn };
    });
    const found = this.at(position, latent);
    if (found.logDensity > -Infinity) return found;
    this.members = members;
    return point;
  }

  /** The value, and the gradients in the coordinates and in each of `numbers`. */
  private run({ program, standIn, guess }: Member, free: Float64Array, numbers: readonly Float64Array[]) {
    const guessed = guess ? [guess.centre, guess.terms] : [];
    return program?.runFlat(this.held, [free, ...numbers, ...(standIn ?? []), ...guessed]);
  }

  /** It keeps its old guess where no new one can be made. */
  private guessing(member: Member, position: Float64Array, latent: Float64Array, refines: boolean): Member {
    const { states, guess: old } = member;
    if (!states?.takesGuess) return member;
    const guess = states.guessIn(this.around(member, position, latent), refines || old?.refines === true);
    return guess ? this.compiled({ ...member, guess }) : member;
  }

  /** The shared coordinates, and then the series' own. */
  private around(member: Member, position: Float64Array, latent: Float64Array): Neighbourhood {
    const { own, space } = this;
    const [centre, shared] = [space.coordinates(position), space.values(position)];
    const nudged = Array.from(position, (x, axis) => ({
      values: space.values(position.with(axis, x + NUDGE)),
      by: NUDGE * space.units[axis],
    }));
    if (!own) return { centre, values: shared, nudged };
    const placed = own.placed(shared, numbersOf(member, latent)[0], member.standIn ?? own.none);
    const withOwn = (values: ParameterValues) =>
      space.model.parameters.map((one, p) => (space.own.includes(one) ? placed.values : values)[p]);
    return {
      centre: Float64Array.of(...centre, ...placed.free),
      values: placed.values,
      nudged: [
        ...nudged.map(({ values, by }) => ({ values: withOwn(values), by })),
        ...own.nudged(shared, placed, NUDGE),
      ],
    };
  }

  private compiled(member: Member): Member {
    const { problem, space, own } = this;
    const { series, states, guess } = member;
    const ofPoint = [[space.size], ...(own ? [[own.size]] : []), ...(states?.shapes ?? [])];
    const ofStandIn = own?.standInShapes ?? [];
    const build = (stage: TraceContext, ...extras: Value[]) => {
      const [point, [weights, reading], guessed] = ad.partition(extras, ofPoint.length, ofStandIn.length);
      const { value, grad } = ad.valueAndGrad(([free, ...numbers]: Value[]) => {
        const of: LikelihoodForm["of"] = (_, shared) => {
          const placed = own?.traced(shared, numbers[0], [weights, reading]);
          const parameters = placed?.parameters ?? shared;
          const coordinates = placed ? ad.concat([free, placed.free]) : free;
          const found = states
            ? stateLogWeight(stage, { parameters, coordinates, numbers: numbers.slice(-2) }, guess, guessed)
            : logLikelihoodOf(stage, parameters);
          return { ...found, value: ad.add(found.value, placed?.logDensity ?? 0) };
        };
        return logPosterior(new Objective(problem, space, { name: "joint", of, placesOwn: true }), stage, free);
      })(point);
      return [value, ...grad];
    };
    const kept = [problem.parts.length, space.own.map(({ name }) => name), [...space.fixed.keys()]];
    const name = JSON.stringify(["joint", ...kept, states !== undefined, guess?.axes, guess?.refines]);
    const shapes = [...ofPoint, ...ofStandIn, ...(states?.shapesOf(guess) ?? [])];
    return { ...member, program: series.compile(name, shapes, build, EVERY_STEP) };
  }
}
