// Works out which values the first row needs, and which statement gives each.
import { type Diagnostic, InputError } from "../diagnostics/index.js";
import { finiteValues, longRunRule } from "./finite.js";
import { atLag, deepestLag, type Draft, type Rule, type Series, type Start, withRole } from "./model.js";

/** A value of a state, by how many rows before the first it lies. */
export interface Place {
  readonly series: Series;
  readonly lag: number;
}

export type StartStep =
  | { readonly kind: "diffuse"; readonly place: Place; readonly span: Start["span"] }
  | {
      readonly kind: "law";
      readonly rule: Rule;
      /** How many rows before the first the rule is evaluated. */
      readonly shift: number;
      /** Where each target's value goes. */
      readonly places: readonly (Place | undefined)[];
    };

export interface StationaryBlock {
  readonly equations: readonly Rule[];
  /** How many values of each state, from the anchor back, are drawn together. */
  readonly depths: ReadonlyMap<Series, number>;
  readonly span: Start["span"];
}

export interface StartPlan {
  /** 1 if the start is the state at the first row; 0 if a transition comes between. */
  readonly anchor: 0 | 1;
  /** How many values of each state, from the anchor back, the equations need. */
  readonly depths: ReadonlyMap<Series, number>;
  readonly stationary?: StationaryBlock;
  /** Each after the stationary block and the steps that it reads. */
  readonly steps: readonly StartStep[];
}

/** The starts that are written as equations, in the plan's order. */
export function startRules({ steps }: StartPlan): Rule[] {
  return steps.flatMap((step) => (step.kind === "law" ? [step.rule] : []));
}

type Parts = Pick<Draft, "series" | "starts" | "constraints"> & {
  readonly transitions: readonly Rule[];
  readonly observations: readonly Rule[];
};

export function planStart(parts: Parts): StartPlan {
  const { starts, transitions } = parts;
  const anchor = starts.length === 0 || starts.some((start) => start.lags.includes(0)) ? 1 : 0;
  const depths = new Map<Series, number>();
  for (const series of withRole(parts, "state")) {
    const observedLag = deepestLag([...parts.observations, ...parts.constraints], series);
    const depth = Math.max(deepestLag(transitions, series), observedLag + anchor, anchor);
    depths.set(series, depth);
  }
  const planner = new Planner(parts, anchor, depths);
  for (const [series, depth] of depths) {
    for (let back = 0; back < depth; back++) planner.demand({ series, lag: 1 - anchor + back });
  }
  if (planner.faults.size > 0) throw new InputError([...planner.faults.values()]);
  return { anchor, depths, stationary: planner.block, steps: planner.steps };
}

function readsPast({ needs }: Rule): boolean {
  return needs.reads.some(({ series, oldest }) => series.role === "state" && oldest > 0);
}

function written({ series, lag }: Place): string {
  return `${series.name}[${1 - lag}]`;
}

class Planner {
  readonly steps: StartStep[] = [];
  readonly faults = new Map<Series, Diagnostic>();
  readonly block: (StationaryBlock & { readonly depths: Map<Series, number> }) | undefined;
  private readonly progress = new Map<string, "open" | "done">();
  private readonly parts: Parts;
  private readonly anchorLag: number;

  constructor(
    parts: Parts,
    anchor: number,
    private readonly depths: ReadonlyMap<Series, number>,
  ) {
    this.parts = parts;
    this.anchorLag = 1 - anchor;
    this.block = this.findStationaryBlock();
  }

  demand(place: Place): void {
    const { series, lag } = place;
    const key = written(place);
    if (this.progress.get(key) === "open") {
      const message = `the start value '${key}' depends on itself`;
      this.faults.set(series, { code: "cycle", message, span: this.statementAt(place)?.span ?? series.span });
    }
    if (this.progress.has(key)) return;
    this.progress.set(key, "open");

    const blockDepth = this.block?.depths.get(series);
    const anchored = this.statementAt({ series, lag: this.anchorLag });
    const own = this.statementAt(place);
    const statement = own ?? anchored;
    if (statement?.kind === "law") this.addStatement(statement, place, own ? 0 : lag - this.anchorLag);
    else if (statement?.kind === "diffuse") this.steps.push({ kind: "diffuse", place, span: statement.span });
    else if (statement && finiteValues(this.parts, series)) this.addChain(place);
    else if (blockDepth !== undefined && (statement || !this.hasStart(series))) {
      this.block?.depths.set(series, Math.max(blockDepth, lag - this.anchorLag + 1));
    } else if (readsPast(this.equationOf(series))) this.faults.set(series, this.missing(series));
    else this.addEquation(this.equationOf(series), place);
    this.progress.set(key, "done");
  }

  /** Uses a start statement for the values `further` rows before those that it names. */
  private addStatement(rule: Start & Rule, wanted: Place, further: number): void {
    const places = rule.targets.map((series, i) => {
      const place = { series, lag: rule.lags[i] + further };
      const repeats = rule.lags[i] === this.anchorLag && !this.statementAt(place);
      return further === 0 || repeats ? place : undefined;
    });
    this.addLaw(rule, 0, places, wanted);
  }

  /** A stationary chain: its oldest value has the long-run law, and the later ones follow its equation. */
  private addChain(place: Place): void {
    const { series, lag } = place;
    const equation = this.equationOf(series);
    const { reads, row } = equation.needs;
    const other = reads.find((read) => read.series !== series || read.oldest !== 1);
    if (other || row)
      this.faults.set(
        series,
        notClosed(series, other ? atLag(other.series, other.oldest) : "t", other?.span ?? equation.span, undefined),
      );
    else if (lag < this.anchorLag + (this.depths.get(series) ?? 0) - 1) this.addLaw(equation, lag, [place], place);
    else this.addLaw(longRunRule(equation, finiteValues(this.parts, series) ?? []), lag, [place], place);
  }

  private addEquation(rule: Rule, wanted: Place): void {
    const places = rule.targets.map((series) => {
      const place = { series, lag: wanted.lag };
      return this.statementAt(place) || this.statementAt({ series, lag: this.anchorLag }) ? undefined : place;
    });
    this.addLaw(rule, wanted.lag, places, wanted);
  }

  private addLaw(rule: Rule, shift: number, places: readonly (Place | undefined)[], wanted: Place): void {
    for (const { series, oldest, newest, span } of rule.needs.reads) {
      if (series.role !== "state") continue;
      if (newest + shift < this.anchorLag) {
        const message = `'${written(wanted)}' cannot read '${series.name}[1]', which comes after it`;
        this.faults.set(wanted.series, { code: "future-value", message, span });
        continue;
      }
      for (let lag = newest; lag <= oldest; lag++) this.demand({ series, lag: lag + shift });
    }
    for (const place of places) if (place) this.progress.set(written(place), "done");
    this.steps.push({ kind: "law", rule, shift, places });
  }

  private statementAt({ series, lag }: Place): Start | undefined {
    return this.parts.starts.find(({ targets, lags }) => targets.some((one, i) => one === series && lags[i] === lag));
  }

  private hasStart(series: Series): boolean {
    return this.parts.starts.some(({ targets }) => targets.includes(series));
  }

  private equationOf(series: Series): Rule {
    return this.parts.transitions.filter(({ targets }) => targets.includes(series))[0];
  }

  private missing(series: Series): Diagnostic {
    if (series.isJointDraw) {
      const message = "a state and an observed series that are drawn together need a start before the first row";
      return { code: "missing-start", message, span: series.span, hint: "start every state at index 0, as in 'x[0]'" };
    }
    const target = written({ series, lag: this.anchorLag });
    const hint = `add '${target} ~ diffuse' if nothing is known, or say what is, as in '${target} ~ normal(0, 1)'`;
    const diagnostic = {
      code: "missing-start",
      message: `the state '${series.name}' has no start`,
      span: series.span,
      hint,
    };
    const anchor = this.parts.starts.find(({ lags }) => lags.includes(this.anchorLag));
    if (!this.hasStart(series) || !anchor) return diagnostic;
    const related = [
      { span: anchor.span, message: `this makes ${1 - this.anchorLag} the index at which all states start` },
    ];
    const sameIndex = `start every state at the same index; a lower one only gives a state's earlier values`;
    return { ...diagnostic, message: `the start '${target}' is missing`, related, hint: sameIndex };
  }

  /** The states that say `stationary`, with the shocks that drive them and have no start of their own. */
  private findStationaryBlock(): Planner["block"] {
    const statements = this.parts.starts.filter(
      (start) => start.kind === "stationary" && !start.targets.every((one) => finiteValues(this.parts, one)),
    );
    if (statements.length === 0) return undefined;
    const members = new Set(statements.flatMap((start) => start.targets));
    for (const series of members) {
      const other = this.parts.starts.find((start) => start.kind !== "stationary" && start.targets.includes(series));
      if (other) {
        const message = `'${series.name}' starts as stationary, which gives its earlier values too`;
        this.faults.set(series, { code: "repeated-start", message, span: other.span, hint: "remove this start" });
      }
      const { targets, needs } = this.equationOf(series);
      const links = [...needs.reads, ...targets.map((target) => ({ series: target, oldest: 0, span: target.span }))];
      for (const { series: read, oldest, span } of links) {
        if (members.has(read)) continue;
        if (read.role === "state" && !this.hasStart(read) && !readsPast(this.equationOf(read))) members.add(read);
        else this.faults.set(series, notClosed(series, atLag(read, oldest), span, read.role === "state"));
      }
      if (needs.row) this.faults.set(series, notClosed(series, "t", needs.row, false));
    }
    const equations = this.parts.transitions.filter(({ targets }) => members.has(targets[0]));
    const depths = new Map([...members].map((series) => [series, Math.max(1, deepestLag(equations, series))]));
    return { equations, depths, span: statements[0].span };
  }
}

function notClosed({ name }: Series, read: string, span: Start["span"], isState: boolean | undefined): Diagnostic {
  return {
    code: "not-stationary",
    message: `'${name}' has no long-run distribution of its own, because it depends on '${read}'`,
    span,
    hint:
      isState === undefined
        ? "give it another start, such as categorical([0.5, 0.5])"
        : isState
          ? "start both as stationary, or give this one another start"
          : "move that term to the observation, or give this state another start",
  };
}
