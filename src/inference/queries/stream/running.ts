// A filter that has started: its belief, and the programs that move it on and read it.
import * as ad from "../../../autodiff/index.js";
import type { Binding, Numbers, Program } from "../../../backend/index.js";
import { InferenceError } from "../../../diagnostics/index.js";
import type { Model } from "../../../model/index.js";
import type { Doubt, Findings } from "../../engine/contract.js";
import { unstableStart } from "../../engine/likelihood.js";
import type { Choice } from "../../engine/needs.js";
import { failureOf, type Run } from "../../engine/programs.js";
import { Breakdown, mayGiveWay, warningsOf } from "../../engine/reliability.js";
import type { ParameterValues } from "../../engine/series-problem.js";
import type { ParameterError } from "../fit-error.js";
import type { History } from "./history.js";
import { noiseScales, observedSize, Steps } from "./steps.js";

export interface StreamSetup {
  readonly model: Model;
  readonly choice: Choice;
  readonly values: ParameterValues;
  readonly seed: number;
  /** Of values that come from a fit. */
  readonly error?: ParameterError;
}

/** The start is shown the first row this many times over, in place of the rows to come. */
export const LOOK_AHEAD = 40;
/** Monitors are reviewed in blocks of this many rows. */
export const BLOCK = 4096;
const MOST_WARNINGS = 10;

/** Streams of one model share their programs, so each notes whose parameters a program holds. */
const lastUsers = new WeakMap<Binding, Running>();

/** `outputs` begins with a row's term and the next belief. */
export function isBrokenStep(outputs: readonly Float64Array[]): boolean {
  const next = outputs[1];
  let isBroken = !(outputs[0][0] > -Infinity);
  for (let i = 0; i < next.length; i++) isBroken ||= Number.isNaN(next[i]);
  return isBroken;
}

export class Running {
  readonly steps: Steps;
  readonly belief: Float64Array;
  /** The sum of the rows' terms. */
  total = 0;
  /** From the blocks already reviewed. */
  readonly warnings = new Set<string>();
  private readonly stepProgram: ReturnType<Steps["step"]>;
  /** The log-likelihood terms and then each monitor, for the rows not yet reviewed. */
  private readonly block: Float64Array[];
  private blockRows = 0;
  private blockCells = 0;
  private readonly firstFlag: number;
  private lastRow = 0;
  private views: unknown;
  private summaryProgram: ReturnType<Steps["summary"]> | undefined;
  /** The first of those blocks whose numbers were not good enough. */
  private failing: Doubt | undefined;

  constructor(
    readonly setup: StreamSetup,
    { format }: History,
    readonly scales: Float64Array,
  ) {
    const { model, choice } = setup;
    this.firstFlag = format.values.size;
    const settings = choice.plan.adapt?.({ model, scales }) ?? choice.settings;
    this.steps = new Steps(model, choice, settings, format);
    this.stepProgram = this.steps.step();
    const [term, belief, ...monitors] = ad.leaves(this.stepProgram.result).map(({ shape }) => ad.sizeOf(shape));
    this.belief = new Float64Array(belief);
    this.block = [term, ...monitors].map((size) => new Float64Array(BLOCK * size));
  }

  /** At the anchor of the staged row. */
  static begin(setup: StreamSetup, history: History): Running {
    const { packed } = history.next;
    // Measuring the scales takes a covariance, which a method that holds members may have no room for.
    const scales = setup.choice.plan.members
      ? new Float64Array(observedSize(setup.model)).fill(1)
      : noiseScales(setup.model, history.format).run([...setup.values, packed]);
    const running = new Running(setup, history, scales);
    const lookAhead = new Float64Array(LOOK_AHEAD * packed.length);
    const { values, width } = history.format;
    for (let row = 0; row < LOOK_AHEAD; row++) {
      lookAhead.set(packed, row * width);
      lookAhead.fill(1, row * width + values.size, (row + 1) * width - 1);
      lookAhead[(row + 1) * width - 1] += row;
    }
    const start = running.steps.start();
    const args = [...running.common(packed), lookAhead];
    const parts = start.runFlat(args, LOOK_AHEAD);
    if (parts.pop()?.[0] === 0) throw unstableStart(setup.model);
    if (parts.some((part) => part.includes(Number.NaN))) {
      throw failureOf(start, { args, rows: LOOK_AHEAD, rowNumber: () => history.rows + 1 }, "the start is undefined");
    }
    running.belief.set(parts.flatMap((part) => [...part]));
    return running;
  }

  /** The belief's tree, of views that follow it. */
  get parts(): unknown {
    const { template } = this.steps;
    let at = 0;
    this.views ??= ad.refill(
      template,
      ad.leaves(template).map(({ shape }) => this.belief.subarray(at, (at += ad.sizeOf(shape)))),
    );
    return this.views;
  }

  /** Each part under the name that a saved state has for it. */
  savedParts(): [name: string, numbers: Float64Array][] {
    const named = (part: unknown, names: unknown): [string, Float64Array][] =>
      part instanceof Float64Array
        ? [[names as string, part]]
        : Object.entries(part ?? {}).flatMap(([key, branch]) =>
            named(
              branch,
              typeof names === "string" ? `${names}.${key}` : (names as Record<string, unknown> | undefined)?.[key],
            ),
          );
    return named(this.parts, this.setup.choice.plan.operations.saved);
  }

  /** The arguments that every program of `steps` begins with. */
  common(packed: Float64Array): ArrayLike<number>[] {
    return [...this.setup.values, this.scales, [this.setup.seed], packed];
  }

  /** Takes in a packed row, or throws and stays as it was. `moves` is false where no transition comes first. */
  advance(packed: Float64Array, moves: boolean): void {
    const binding = this.stepProgram.bind();
    const { inputs, outputs } = binding;
    const last = inputs.length - 1;
    if (lastUsers.get(binding) !== this) {
      this.common(packed).forEach((arg, i) => inputs[i].set(arg));
      lastUsers.set(binding, this);
    }
    inputs[last - 2].set(packed);
    inputs[last - 1].set(this.belief);
    inputs[last][0] = moves ? 1 : 0;
    binding.call();
    if (isBrokenStep(outputs)) {
      const args = [...this.common(packed), this.belief, [Number(moves)]];
      throw this.failure(outputs[0][0], packed, this.stepProgram, args);
    }
    this.record(packed, outputs);
  }

  /** Takes in what a step gave for a row: its term, the next belief and then the monitors. */
  record(packed: Float64Array, outputs: readonly Float64Array[]): void {
    const { block } = this;
    const term = outputs[0][0];
    if (this.setup.choice.plan.random) this.refuseBreakdown(packed[packed.length - 1], outputs);
    this.belief.set(outputs[1]);
    this.total += term;
    this.lastRow = packed[packed.length - 1];
    block[0][this.blockRows] = term;
    for (let i = this.firstFlag; i < packed.length - 1; i++) this.blockCells += packed[i];
    for (let i = 1; i < block.length; i++) block[i].set(outputs[i + 1], this.blockRows * outputs[i + 1].length);
    if (++this.blockRows < BLOCK) return;
    for (const warning of this.review(false)) if (this.warnings.size < MOST_WARNINGS) this.warnings.add(warning);
    this.failing ??= this.fault();
    [this.blockRows, this.blockCells] = [0, 0];
  }

  private refuseBreakdown(row: number, [rowLogLikelihoods, , ...parts]: readonly Float64Array[]): void {
    const { model, choice } = this.setup;
    const data = { model, skipped: 0, observations: 0, place: () => `row ${row}` };
    const monitors = ad.refill(this.stepProgram.result[2], parts);
    const { doubt } = choice.plan.review?.({ monitors, rowLogLikelihoods, data }) ?? {};
    if (doubt?.grade === "broken") throw new Breakdown(doubt);
  }

  /** The error for a broken step, which `stepper` gave for `args` with series of `rows` rows. */
  failure(term: number, packed: Float64Array, stepper: Program<unknown>, args: Run["args"], rows = 0): InferenceError {
    const row = packed[packed.length - 1];
    if (term === -Infinity) {
      const hint = "check the row's values against the range of their distribution";
      return new InferenceError({
        code: "impossible-row",
        message: `row ${row} is impossible under the model at these parameters`,
        hint,
      });
    }
    const fault = stepper.blame(args, rows)?.diagnostic ?? {
      code: "not-a-number",
      message: `'${this.setup.choice.entry.name}' gave an undefined result`,
    };
    return new InferenceError({ ...fault, message: `at row ${row}, ${fault.message}` });
  }

  summary() {
    return (this.summaryProgram ??= this.steps.summary());
  }

  /** Runs a program that reads the belief. `packed` is the last row taken. */
  read<Result>(reader: Program<Result>, packed: Float64Array, ...extras: ArrayLike<number>[]): Numbers<Result> {
    return reader.run([...this.common(packed), this.belief, ...extras]);
  }

  /** A default cannot give way to a better method here, as the earlier rows are gone. So it refuses to be read. */
  refuseUnreliable(): void {
    const { choice } = this.setup;
    const fault = mayGiveWay(choice) ? (this.failing ?? this.fault()) : undefined;
    if (!fault) return;
    throw new InferenceError({
      code: "no-reliable-method",
      message: `with '${choice.entry.name}', ${fault.reason}`,
      hint: `a stream cannot change its method: ${fault.hint ?? "check the parameters"}; or name '${choice.entry.name}' to have its numbers all the same`,
    });
  }

  /** The number of the last row that a filter over a whole file would make again, or 0. */
  roughUntil(): number {
    const { revision } = this.blockRows > 0 ? this.findings(false) : {};
    return revision ? this.lastRow - this.blockRows + revision.until : 0;
  }

  private fault(): Doubt | undefined {
    const { doubt } = this.blockRows > 0 ? this.findings(false) : {};
    return doubt?.grade === "unsure" ? undefined : doubt;
  }

  /** The method's warnings about the rows of the present block, and with `packed` about the belief too. */
  review(packed: Float64Array | false): readonly string[] {
    return warningsOf(this.findings(packed));
  }

  private findings(packed: Float64Array | false): Findings {
    const { model, choice } = this.setup;
    const [terms, ...parts] = this.block.map((part) => part.subarray(0, (part.length / BLOCK) * this.blockRows));
    const final = packed ? this.read(this.steps.remainder(), packed) : undefined;
    const monitors = {
      ...ad.refill(this.stepProgram.result[2], parts),
      ...(final && "monitors" in final && final.monitors),
    };
    const data = {
      model,
      skipped: 0,
      observations: this.blockCells,
      place: (row: number) => `row ${this.lastRow - this.blockRows + row + 1}`,
    };
    return choice.plan.review?.({ monitors, rowLogLikelihoods: terms, data }) ?? {};
  }
}
