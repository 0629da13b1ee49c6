// Checks each statement of a model, gathering every fault, and yields the model.
import { sizeOf, type Value } from "../autodiff/index.js";
import { counted, type Diagnostic, didYouMean, InputError, quoted, type Span } from "../diagnostics/index.js";
import { assemble, probe } from "../model/index.js";
import type * as model from "../model/index.js";
import { checkConstraint } from "./constraints.js";
import { checkEquation } from "./equations.js";
import { evaluateDefinition } from "./evaluate.js";
import { frameIn } from "./frame.js";
import { checkParameter, type ParameterDeclaration } from "./parameters.js";
import { inOrder } from "./parse.js";
import { type Declared, fail, lazily, Scope } from "./scope.js";
import { clockOf, evaluateConstant, methodCall, numbersOf } from "./settings.js";
import type { ModelSyntax, Name, Statement, StatementOf } from "./syntax.js";
import { parameterType, seriesType } from "./types.js";

export type Overrides = ReadonlyMap<string, Value>;

const ROLES = { state: "state", observe: "observed", input: "input" } as const;

export class Checker {
  readonly series: model.Series[] = [];
  readonly equations: model.Rule[] = [];
  readonly starts: model.Start[] = [];
  private readonly faults: Diagnostic[] = [];
  private readonly constants = new Map<string, () => Value>();
  private readonly declarations = new Map<string, ParameterDeclaration>();
  private readonly declaredSeries: (() => model.Series)[] = [];
  private readonly reports: model.Report[] = [];
  private readonly constraints: model.Constraint[] = [];
  /** Where each series is given a value: for row `t`, and at each lag of the start. */
  private readonly claims = new Map<model.Series, Map<number | undefined, Span>>();
  /** The names on the left of faulty equations, so that one slip does not bring a second error. */
  private readonly targeted = new Set<string>();
  private readonly choices: { clock?: model.Clock; infer?: model.MethodCall; learn?: model.MethodCall } = {};
  private readonly overrides: Overrides;

  constructor(overrides: Overrides) {
    this.overrides = overrides;
  }

  check({ name, statements }: ModelSyntax): model.Model {
    const scope = new Scope((clock, span) => this.clockSeries(clock, span));
    for (const statement of statements) this.declare(statement, scope);
    this.checkOverrides();
    // Constants and types are settled first, outside any graph, so that they come out as plain numbers.
    const constants = new Map<string, model.NestedNumbers>();
    for (const [key, value] of this.constants) this.attempt(() => constants.set(key, numbersOf(value())));
    for (const series of this.declaredSeries) this.attempt(() => this.series.push(series()));
    for (const { type } of this.declarations.values()) this.attempt(type);

    const parameters: model.Parameter[] = [];
    for (const declaration of this.declarations.values())
      this.attempt(() => parameters.push(checkParameter(declaration, this)));
    for (const statement of statements) this.attempt(() => this.checkStatement(statement, scope));
    this.checkCoverage(name);
    if (this.faults.length > 0) throw new InputError(inOrder(this.faults));

    const { series, equations, starts, reports, constraints, choices } = this;
    const parts = { constants, parameters, series, equations, starts, reports, constraints, ...choices };
    const checked = this.attempt(() => assemble({ name: name.text, span: name.span, ...parts }));
    if (!checked) throw new InputError(inOrder(this.faults));
    return checked;
  }

  probe<Result>(formula: model.Formula<Result>, results?: (result: Result) => readonly Value[]): model.Probe<Result> {
    return probe(formula, { parameterShape: (name) => this.declarations.get(name)?.type().shape ?? [] }, results);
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

  private attempt<T>(work: () => T): T | undefined {
    try {
      return work();
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      this.faults.push(...error.diagnostics);
      return undefined;
    }
  }

  private declare(statement: Statement, scope: Scope): void {
    const each = (names: readonly Name[], declare: (name: Name, i: number) => void) =>
      names.forEach((name, i) => this.attempt(() => declare(name, i)));
    switch (statement.kind) {
      case "const":
        return each([statement.name], (name) => {
          const hint = `write 'let ${name.text} = …' instead`;
          const value = lazily(
            name,
            () => this.overrides.get(name.text) ?? evaluateConstant(statement.value, scope, "a constant", hint),
          );
          scope.declare(name, { kind: "constant", value });
          this.constants.set(name.text, value);
        });
      case "param":
        return each(statement.names, (name) => {
          const type = lazily(name, () => parameterType(statement.type, scope));
          scope.declare(name, { kind: "parameter", name: name.text, type });
          this.declarations.set(name.text, { name: name.text, written: name, statement, scope, type });
        });
      case "series":
        return each(statement.names, (name, i) => {
          const series = lazily(name, () => seriesOf(statement, i, scope));
          scope.declare(name, { kind: "series", series });
          this.declaredSeries.push(series);
        });
      case "let":
        return each([statement.name], (name) => scope.declare(name, { kind: "definition", statement, scope }));
      case "fn":
        return each([statement.name], (name) => scope.declare(name, { kind: "function", statement, scope }));
      case "use":
        return each([statement.name], (name) => {
          const { text, span } = statement.component.name;
          const series = lazily(name, () =>
            fail({ code: "unknown-component", message: `there is no component '${text}'`, span }),
          );
          scope.declare(name, { kind: "series", series });
          this.declaredSeries.push(series);
        });
      default:
    }
  }

  private checkStatement(statement: Statement, scope: Scope): void {
    switch (statement.kind) {
      case "let":
        return this.checkDefinition({ kind: "definition", statement, scope, span: statement.name.span });
      case "fn":
        return checkDistinct(statement.parameters);
      case "draw":
      case "exact":
        try {
          return checkEquation(statement, scope, this);
        } catch (error) {
          for (const { name, index } of statement.targets) if (index.kind !== "number") this.targeted.add(name.text);
          throw error;
        }
      case "constrain":
        this.constraints.push(checkConstraint(statement, scope, this));
        return;
      case "time":
        refuseSecond("time", this.choices.clock, statement.span);
        this.choices.clock = clockOf(statement, scope);
        return;
      case "infer":
      case "learn":
        refuseSecond(statement.kind, this.choices[statement.kind], statement.span);
        this.choices[statement.kind] = methodCall(statement.method, scope);
        return;
      default:
    }
  }

  private checkDefinition(declared: Declared & { kind: "definition" }): void {
    const { statement, scope, span } = declared;
    const value: model.Formula = (context) => evaluateDefinition(declared, frameIn(scope, context), 0, span);
    const { result, needs } = this.probe(value);
    if (statement.isSeries) this.reports.push({ name: statement.name.text, shape: result.shape, value, needs, span });
  }

  private checkOverrides(): void {
    const names = [...this.constants.keys()];
    for (const name of this.overrides.keys()) {
      if (names.includes(name)) continue;
      const hint =
        didYouMean(name, names) ?? (names.length > 0 ? `its constants are ${quoted(names, "and")}` : undefined);
      this.faults.push({ code: "unknown-constant", message: `the model has no constant '${name}'`, hint });
    }
  }

  private checkCoverage(modelName: Name): void {
    const misspelt = this.faults.some(({ code }) => code === "unknown-name");
    for (const series of this.series) {
      const { name, role, span, hidden } = series;
      if (role === "input" || hidden || this.targeted.has(name) || this.claims.get(series)?.has(undefined)) continue;
      if (misspelt && didYouMean(name, [...this.targeted])) continue;
      const example =
        role === "state"
          ? `'${name}[t] ~ normal(${name}[t-1], sd)', or '${name}[t] = ${name}[t-1]' if it is fixed`
          : `'${name}[t] ~ normal(mean, sd)'`;
      this.faults.push({
        code: "missing-equation",
        message: `'${name}' has no equation`,
        span,
        hint: `add one such as ${example}`,
      });
    }
    if (this.faults.length === 0 && !this.series.some(({ role }) => role === "observed")) {
      const hint = "declare what the data records with 'observe y', and give it an equation";
      this.faults.push({ code: "nothing-observed", message: "the model observes nothing", span: modelName.span, hint });
    }
  }

  private clockSeries(clock: "time" | "elapsed", span: Span): model.Series {
    const known = this.series.find((series) => series.clock === clock);
    if (known) return known;
    const series = { name: clock, role: "input", shape: [], kind: "real", span, clock, hidden: true } as const;
    this.series.push(series);
    return series;
  }
}

function seriesOf(statement: StatementOf<"series">, position: number, scope: Scope): model.Series {
  const { keyword, names, columns } = statement;
  const { text: name, span } = names[position];
  const series = { name, span, role: ROLES[keyword], ...seriesType(statement.type, scope) };
  if (!columns) return series;
  if (keyword === "state") {
    fail({
      code: "columns",
      message: "a state is hidden, so it has no columns",
      span: columns[0].span,
      hint: "did you mean 'observe'?",
    });
  }
  const size = sizeOf(series.shape);
  if (columns.length !== size * names.length) {
    const message = `this declares ${counted(size * names.length, "value")} a row, but names ${counted(columns.length, "column")}`;
    fail({ code: "columns", message, span: columns[0].span, hint: "name one column for each element" });
  }
  return { ...series, columns: columns.slice(position * size, (position + 1) * size).map(({ text }) => text) };
}

function checkDistinct(names: readonly Name[]): void {
  const repeat = names.find(({ text }, i) => names.findIndex((other) => other.text === text) < i);
  if (repeat)
    fail({
      code: "repeated-name",
      message: `the function has two arguments called '${repeat.text}'`,
      span: repeat.span,
    });
}

function refuseSecond(keyword: string, first: { readonly span?: Span } | undefined, span: Span): void {
  if (!first) return;
  const related = first.span && [{ span: first.span, message: "the first is here" }];
  fail({ code: "repeated-statement", message: `a model can have only one '${keyword}' statement`, span, related });
}
