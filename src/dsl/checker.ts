// Checks each statement of a model and of the components that it uses, gathering every fault, and yields the model.
import { sizeOf, type Value } from "../autodiff/index.js";
import { type Diagnostic, didYouMean, grouped, InputError, quoted, type Span } from "../diagnostics/index.js";
import { assemble, probe } from "../model/index.js";
import type * as model from "../model/index.js";
import { type TimeUnit } from "../plain/dates.js";
import { checkConstraint } from "./constraints.js";
import { Declarations, fullName, isReported, type Overrides, type Unit } from "./declarations.js";
import { checkEquation } from "./equations.js";
import { evaluateDefinition } from "./evaluate.js";
import { frameIn } from "./frame.js";
import { checkInverseModel } from "./inverse-model.js";
import type { Modules } from "./modules.js";
import { checkParameter, sharingFaults } from "./parameters.js";
import { inOrder, modelOf } from "./syntax/parse.js";
import { fail, refuseDot, type World } from "./scope.js";
import { evaluateConstant, methodCall, numbersOf } from "./settings.js";
import { defineSum, substepFaults, type Summand } from "./substeps.js";
import type { FileSyntax, Name, Statement, StatementOf } from "./syntax/tree.js";
import { clockOf, unitOf } from "./clock.js";

const MOST_ELEMENTS = 50_000_000;

export class Checker implements World {
  readonly series: model.Series[] = [];
  readonly equations: model.Rule[] = [];
  readonly starts: model.Start[] = [];
  /** Whose start each state has. One that a component's user gives replaces the component's own. */
  readonly starters = new Map<model.Series, Unit>();
  readonly declared: Declarations;
  private readonly derived: model.DerivedSeries[] = [];
  private readonly derivedValues: model.DerivedSeries[] = [];
  private readonly constraints: model.Constraint[] = [];
  /** Where each series is given a value: for row `t`, and at each lag of the start. */
  private readonly claims = new Map<model.Series, Map<number | undefined, Span>>();
  /** The names on the left of faulty equations, so that one slip does not bring a second error. */
  private readonly targeted = new Set<string>();
  private readonly choices: {
    clock?: model.Clock;
    inverse?: model.InverseModel;
    infer?: model.MethodCall;
    learn?: model.MethodCall;
  } = {};
  private readonly sums = new Map<unknown, { series: model.Series; of: Summand }>();
  private readonly overrides: Overrides;
  private calendar?: { readonly unit: TimeUnit; readonly calendar: Span };
  private elements = 0;

  constructor(modules: Modules, overrides: Overrides) {
    this.overrides = overrides;
    this.declared = new Declarations(modules, overrides, this);
  }

  /** With `earlier` faults the model is known to be incomplete, so it is not judged as a whole. */
  check(file: FileSyntax, earlier: readonly Diagnostic[] = []): model.Model {
    const { declared } = this;
    const { faults, units } = declared;
    const block = modelOf(file);
    faults.push(...earlier);
    declared.declareModel(block, file);
    this.checkOverrides();
    this.checkRequirements();
    // Constants and types are settled first, outside any graph, so that they come out as plain numbers.
    const constants = new Map<string, model.NestedNumbers>();
    for (const { unit, name, value } of declared.constants) {
      this.count(declared.attempt(unit, value)?.shape, name);
      const numbers = declared.attempt(unit, () => numbersOf(value()));
      if (numbers !== undefined && !unit.use) constants.set(name, numbers);
    }
    for (const { unit, series } of declared.series) {
      const found = declared.attempt(unit, series);
      if (found && sizeOf(found.shape) > 0) this.series.push(found);
    }
    const typed = [...declared.parameters.values()].filter(
      ({ unit, type }) => sizeOf(declared.attempt(unit, type)?.shape ?? [0]) > 0,
    );
    for (const { name, shape } of this.series) this.count(shape, name);
    for (const { name, type } of typed) this.count(type().shape, name);
    const parameters = typed.flatMap(
      (declaration) => declared.attempt(declaration.unit, () => checkParameter(declaration, this)) ?? [],
    );
    faults.push(...sharingFaults(parameters));
    // How time is counted decides what some expressions mean, so it comes first.
    for (const isClock of [true, false]) {
      for (const unit of units) {
        const statements = unit.statements.filter(({ kind }) => (kind === "time") === isClock);
        for (const statement of statements) declared.attempt(unit, () => this.checkStatement(statement, unit));
      }
    }
    if (this.calendar) this.choices.clock = { span: this.calendar.calendar, ...this.choices.clock, ...this.calendar };
    this.checkSubsteps();
    this.checkCoverage(block.name);
    if (faults.length > 0) throw new InputError(inOrder(faults));

    const { series, equations, starts, derived, derivedValues, constraints, choices } = this;
    const parts = { constants, parameters, series, equations, starts, derived, derivedValues, constraints, ...choices };
    const checked = declared.attempt(units[0], () =>
      assemble({ name: block.name.text, span: block.name.span, ...parts }),
    );
    if (!checked) throw new InputError(inOrder(faults));
    return checked;
  }

  parameterShape(name: string) {
    return this.declared.parameters.get(name)?.type().shape ?? [];
  }

  clock(clock: NonNullable<model.Series["clock"]>, span: Span): model.Series {
    const known = this.series.find((series) => series.clock === clock);
    if (known) return known;
    const series = { name: clock, role: "input", shape: [], kind: "real", span, clock, hidden: true } as const;
    this.series.push(series);
    return series;
  }

  lead(of: model.Series, rows: number, span: Span): model.Series {
    const known = this.series.find(({ lead }) => lead?.of === of && lead.rows === rows);
    if (known) return known;
    const { shape, kind, categories } = of;
    const series = {
      name: of.name,
      role: "input",
      shape,
      kind,
      categories,
      span,
      lead: { of, rows },
      hidden: true,
    } as const;
    this.series.push(series);
    return series;
  }

  calendarUnit(span: Span): TimeUnit {
    const [{ statements, scope }] = this.declared.units;
    const statement = statements.find((one) => one.kind === "time");
    this.calendar ??= { unit: (statement && unitOf(statement, scope)) ?? "day", calendar: span };
    return this.calendar.unit;
  }

  sumOf(key: unknown, summand: () => Summand): model.Series | undefined {
    if (this.choices.clock?.step === undefined) return undefined;
    const known = this.sums.get(key);
    if (known) return known.series;
    const of = summand();
    const { shape, span } = of;
    const series = { name: `accumulated(${of.name})`, role: "state", shape, kind: "real", span, hidden: true } as const;
    this.series.push(series);
    this.sums.set(key, { series, of });
    return series;
  }

  probe<Result>(formula: model.Formula<Result>, results?: (result: Result) => readonly Value[]): model.Probe<Result> {
    return probe(formula, { parameterShape: (name) => this.parameterShape(name) }, results);
  }

  /** Records that a statement gives this value, which no other may. */
  claim(series: model.Series, lag: number | undefined, span: Span): void {
    const claims = this.claims.get(series) ?? new Map<number | undefined, Span>();
    this.claims.set(series, claims);
    const earlier = claims.get(lag);
    if (earlier) {
      const message = `'${series.name}[${lag === undefined ? "t" : 1 - lag}]' is given twice`;
      fail({
        code: "repeated-equation",
        message,
        span,
        related: [{ span: earlier, message: "it is first given here" }],
      });
    }
    claims.set(lag, span);
  }

  /** Ends the checking, since every further array would be allocated too. */
  private count(shape: readonly number[] | undefined, name: string): void {
    this.elements += sizeOf(shape ?? [0]);
    if (this.elements <= MOST_ELEMENTS) return;
    const message = `with '${name}', the constants, series and parameters have over ${grouped(MOST_ELEMENTS)} elements in all`;
    fail({ code: "too-large", message, hint: "use fewer or smaller arrays" });
  }

  private checkRequirements(): void {
    const { declared } = this;
    for (const unit of declared.units) {
      const requirements = unit.statements.filter((statement) => statement.kind === "require");
      const isMet = declared.attempt(unit, () => {
        for (const { condition, message, span } of requirements) {
          const holds = evaluateConstant(condition, unit.scope, "a requirement");
          if (holds.data?.includes(0)) fail({ code: "require", message, span });
        }
        return true;
      });
      if (!isMet) declared.abandoned.add(unit);
    }
    if (declared.abandoned.size > 0) throw new InputError(inOrder(declared.faults));
  }

  private checkStatement(statement: Statement, unit: Unit): void {
    const { scope } = unit;
    switch (statement.kind) {
      case "let":
        return this.checkDefinition(statement, unit);
      case "fn":
        return checkDistinct(statement.parameters);
      case "draw":
      case "exact":
        if (statement.kind === "draw" && statement.given) {
          checkSoleChoice({ kind: "given", span: statement.span }, this.choices.inverse, unit);
          this.choices.inverse = checkInverseModel(statement, statement.given, scope, this);
          return;
        }
        try {
          return checkEquation(statement, unit, this);
        } catch (error) {
          for (const { name, index } of statement.targets)
            if (index.kind !== "number") this.targeted.add(fullName(unit, name.text));
          throw error;
        }
      case "constrain":
        this.constraints.push(checkConstraint(statement, scope, this));
        return;
      case "time":
        checkSoleChoice(statement, this.choices.clock, unit);
        this.choices.clock = clockOf(statement, scope);
        return;
      case "infer":
      case "learn":
        checkSoleChoice(statement, this.choices[statement.kind], unit);
        this.choices[statement.kind] = methodCall(statement.method, scope);
        return;
      default:
    }
  }

  private checkDefinition(statement: StatementOf<"let">, unit: Unit): void {
    const { scope } = unit;
    const { text, span } = statement.name;
    if (unit.given.has(text)) return;
    const declared = { kind: "definition", statement, scope, span } as const;
    const value: model.Formula = (context) => evaluateDefinition(declared, frameIn(scope, context), 0, span);
    const { result, needs } = this.probe(value);
    const defined = { name: fullName(unit, text), shape: result.shape, value, needs, span };
    if (statement.isSeries && isReported(unit, text)) this.derived.push(defined);
    const isOfParameters = needs.parameters.size > 0 && needs.reads.length === 0 && !needs.row;
    if (!statement.isSeries && !unit.use && isOfParameters) this.derivedValues.push(defined);
  }

  private checkSubsteps(): void {
    const { declared, choices } = this;
    const { clock, inverse } = choices;
    if (clock?.step === undefined) return;
    this.clock("time", clock.span);
    this.clock("elapsed", clock.span);
    for (const { series, of } of this.sums.values()) {
      this.targeted.add(series.name);
      declared.attempt(declared.units[0], () => defineSum(series, of, this));
    }
    const starts = this.starts.filter((start) => start.kind === "law");
    const readers = [...this.equations, ...starts, ...this.derived, ...this.constraints, ...(inverse ? [inverse] : [])];
    declared.faults.push(...substepFaults(clock, readers, this));
  }

  private checkOverrides(): void {
    const names = this.declared.constants.filter(({ unit }) => !unit.use).map(({ name }) => name);
    for (const name of this.overrides.keys()) {
      if (names.includes(name)) continue;
      const hint =
        didYouMean(name, names) ?? (names.length > 0 ? `its constants are ${quoted(names, "and")}` : undefined);
      this.declared.faults.push({ code: "unknown-constant", message: `the model has no constant '${name}'`, hint });
    }
  }

  private checkCoverage(modelName: Name): void {
    const { faults } = this.declared;
    const misspelt = faults.some(({ code }) => code === "unknown-name");
    for (const series of this.series) {
      const { name, role, span, isJointDraw } = series;
      if (role === "input" || isJointDraw || this.targeted.has(name) || this.claims.get(series)?.has(undefined))
        continue;
      if (misspelt && didYouMean(name, [...this.targeted])) continue;
      if (this.choices.inverse?.given.includes(series)) {
        const hint = `declare it with 'input' if the model does not say how it arises`;
        faults.push({ code: "missing-equation", message: `'${name}' has no equation`, span, hint });
        continue;
      }
      const example =
        role === "state"
          ? `'${name}[t] ~ normal(${name}[t-1], sd)', or '${name}[t] = ${name}[t-1]' if it is fixed`
          : `'${name}[t] ~ normal(mean, sd)'`;
      faults.push({
        code: "missing-equation",
        message: `'${name}' has no equation`,
        span,
        hint: `add one such as ${example}`,
      });
    }
    if (faults.length === 0 && !this.choices.inverse && !this.series.some(({ role }) => role === "observed")) {
      const hint = "declare what the data records with 'observe y', and give it an equation";
      faults.push({ code: "nothing-observed", message: "the model observes nothing", span: modelName.span, hint });
    }
  }
}

function checkDistinct(names: readonly Name[]): void {
  names.forEach(refuseDot);
  const repeat = names.find(({ text }, i) => names.findIndex((other) => other.text === text) < i);
  if (repeat)
    fail({
      code: "repeated-name",
      message: `the function has two arguments called '${repeat.text}'`,
      span: repeat.span,
    });
}

function checkSoleChoice(
  { kind, span }: { readonly kind: string; readonly span: Span },
  first: { readonly span?: Span } | undefined,
  unit: Unit,
): void {
  if (unit.use) fail({ code: "component", message: `'${kind}' belongs in the model, not in a component`, span });
  if (!first) return;
  const related = first.span && [{ span: first.span, message: "the first is here" }];
  fail({ code: "repeated-statement", message: `a model can have only one '${kind}' statement`, span, related });
}
