// The first pass: gives every name its meaning, and makes a copy of a component for each use of it.
import { sizeOf, type Value } from "../autodiff/index.js";
import { counted, type Diagnostic, InputError, type Span } from "../diagnostics/index.js";
import type { Series } from "../model/index.js";
import { matchArguments } from "./arguments.js";
import type { Modules } from "./modules.js";
import { OwnLaw } from "./own-laws.js";
import type { ParameterDeclaration } from "./parameters.js";
import { type Declared, fail, isPrivate, lazily, Scope, type World } from "./scope.js";
import { evaluateConstant } from "./settings.js";
import { type Block, type Expression, type FileSyntax, mentionsTime, type Name, namesIn } from "./syntax/tree.js";
import type { Statement, StatementOf } from "./syntax/tree.js";
import { parameterType, seriesType } from "./types.js";

export type Overrides = ReadonlyMap<string, Value>;

/** The model, or one use of a component. */
export interface Unit {
  readonly scope: Scope;
  readonly home: FileSyntax;
  readonly statements: readonly Statement[];
  /** The arguments that the user gave, which replace any declarations of the same names. */
  readonly given: ReadonlySet<string>;
  readonly use?: {
    /** As the whole model knows it. */
    readonly name: string;
    readonly component: string;
    readonly isBuiltIn: boolean;
    readonly span: Span;
    readonly user: Unit;
  };
}

const ROLES = { state: "state", observe: "observed", input: "input" } as const;
const MOST_USES = 1000;

/** The name in results. A component's output, which has the component's own name, takes the name of the use. */
export function fullName({ use }: Unit, name: string): string {
  if (!use) return name;
  return name === use.component ? use.name : `${use.name}.${name}`;
}

export function isReported(unit: Unit, name: string): boolean {
  const { use } = unit;
  return !use || (!isPrivate(name) && isReported(use.user, use.name.slice(use.name.lastIndexOf(".") + 1)));
}

/** A fault inside a component also shows the use. That comes first where the component is not the modeller's. */
function inUse(fault: Diagnostic, { use, home, statements }: Unit): Diagnostic {
  const { span } = fault;
  if (!use || !span) return fault;
  const [first, last] = [statements[0], statements.at(-1)];
  const isInside = span.file === home.file && last && span.line >= first.span.line && span.line <= last.span.line;
  if (!isInside) return inUse(fault, use.user);
  if (fault.code === "require") return inUse({ ...fault, span: use.span }, use.user);
  const shown = use.isBuiltIn
    ? { ...fault, span: use.span, related: [{ span, message: `in this part of '${use.component}'` }] }
    : { ...fault, related: [...(fault.related ?? []), { span: use.span, message: `'${use.component}' is used here` }] };
  return use.isBuiltIn ? inUse(shown, use.user) : shown;
}

export class Declarations {
  /** Each before the components that it uses. */
  readonly units: Unit[] = [];
  readonly faults: Diagnostic[] = [];
  readonly constants: { readonly unit: Unit; readonly name: string; readonly value: () => Value }[] = [];
  readonly parameters = new Map<string, ParameterDeclaration & { readonly unit: Unit }>();
  readonly series: { readonly unit: Unit; readonly series: () => Series }[] = [];
  /** Components whose requirements are not met. Their other faults would only follow from that. */
  readonly abandoned = new Set<Unit>();
  private readonly fileScopes = new Map<FileSyntax, Scope>();
  private readonly laws = new Map<Block, OwnLaw>();
  private readonly modules: Modules;
  private readonly overrides: Overrides;
  private readonly world: World;

  constructor(modules: Modules, overrides: Overrides, world: World) {
    this.modules = modules;
    this.overrides = overrides;
    this.world = world;
  }

  declareModel({ statements }: Block, home: FileSyntax): void {
    this.units.push({ scope: this.scopeIn(home), home, statements, given: new Set() });
    for (const unit of this.units) {
      for (const statement of unit.statements) {
        namesIn(statement).forEach(
          (name, i) => unit.given.has(name.text) || this.attempt(unit, () => this.declare(statement, name, i, unit)),
        );
      }
      if (unit.use) this.attempt(unit, () => checkOutput(unit));
    }
  }

  /** Records any fault, so that checking goes on. */
  attempt<T>(unit: Unit, work: () => T): T | undefined {
    if (this.abandoned.has(unit)) return undefined;
    try {
      return work();
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      this.faults.push(...error.diagnostics.map((fault) => inUse(fault, unit)));
      return undefined;
    }
  }

  private scopeIn(home: FileSyntax): Scope {
    return new Scope(this.world, this.fileScope(home));
  }

  private fileScope(home: FileSyntax): Scope {
    const known = this.fileScopes.get(home);
    if (known) return known;
    const laws = { names: this.modules.names("distributions", home), find: (name: Name) => this.lawNamed(name, home) };
    const scope = new Scope(this.world, undefined, laws);
    this.fileScopes.set(home, scope);
    for (const statement of home.functions) scope.declare(statement.name, { kind: "function", statement, scope });
    return scope;
  }

  private lawNamed(name: Name, user: FileSyntax): OwnLaw | undefined {
    const found = this.modules.find("distributions", name, user);
    if (!found) return undefined;
    const law = this.laws.get(found.block) ?? new OwnLaw(found.block, this.fileScope(found.home));
    this.laws.set(found.block, law);
    return law;
  }

  private declare(statement: Statement, written: Name, position: number, unit: Unit): void {
    const { scope } = unit;
    const name = fullName(unit, written.text);
    if (statement.kind === "const") {
      const hint = `write 'let ${written.text} = …' instead`;
      const override = unit.use ? undefined : this.overrides.get(name);
      const value = lazily(written, () => override ?? evaluateConstant(statement.value, scope, "a constant", hint));
      scope.declare(written, { kind: "constant", value });
      this.constants.push({ unit, name, value });
    } else if (statement.kind === "param") {
      const type = lazily(written, () => parameterType(statement.type, scope, unit.use !== undefined));
      scope.declare(written, { kind: "parameter", name, type });
      this.parameters.set(name, { name, written, statement, scope, type, unit });
    } else if (statement.kind === "series") {
      const series = lazily(written, () => seriesOf(statement, position, unit));
      scope.declare(written, { kind: "series", series });
      this.series.push({ unit, series });
    } else if (statement.kind === "let") scope.declare(written, { kind: "definition", statement, scope });
    else if (statement.kind === "fn") scope.declare(written, { kind: "function", statement, scope });
    else if (statement.kind === "use") this.declareUse(statement, unit);
  }

  private declareUse(statement: StatementOf<"use">, user: Unit): void {
    const instance = lazily(statement.name, () => this.instantiate(statement, user));
    // A faulty use stays declared, so that its readers repeat this fault and add none of their own.
    const members = this.attempt(user, instance)?.scope;
    user.scope.declare(statement.name, {
      kind: "alias",
      members,
      resolve: () => instance().scope.find(statement.component.name.text),
    });
  }

  private instantiate({ name, component: call }: StatementOf<"use">, user: Unit): Unit {
    const { block, home, isBuiltIn } = this.modules.component(call.name, user.home);
    for (let unit: Unit | undefined = user; unit; unit = unit.use?.user) {
      if (unit.statements === block.statements)
        fail({ code: "cycle", message: `'${block.name.text}' uses itself`, span: call.span });
    }
    if (this.units.length > MOST_USES)
      fail({ code: "too-large", message: `a model can use at most ${MOST_USES} components`, span: call.span });

    const declared = block.statements.flatMap((statement) => namesIn(statement).map(({ text }) => text));
    const args = matchArguments(
      call,
      block.parameters.map(({ text }) => text),
      declared,
    );
    const scope = this.scopeIn(home);
    const given = new Set<string>();
    block.parameters.forEach((parameter, i) => {
      const value = args[i];
      if (!value) return;
      given.add(parameter.text);
      scope.declare(parameter, { kind: "alias", resolve: argumentOf(parameter, value, user.scope) });
    });
    const use = { name: fullName(user, name.text), component: block.name.text, isBuiltIn, span: call.span, user };
    const unit = { scope, home, statements: block.statements, given, use };
    this.units.push(unit);
    return unit;
  }
}

/** A bare name passes whatever it stands for. Anything else is evaluated where the component is used. */
function argumentOf(parameter: Name, value: Expression, scope: Scope): () => Declared {
  const { span } = value;
  const statement = { kind: "let", name: parameter, isSeries: mentionsTime(value), value, span } as const;
  const definition: Declared = { kind: "definition", statement, scope, isArgument: true, span };
  return () => (value.kind === "name" && scope.find(value.name.text)) || definition;
}

function checkOutput({ scope, use, home }: Unit): void {
  const name = use?.component ?? "";
  if (scope.has(name)) return;
  const span = home.components.find((block) => block.name.text === name)?.name.span;
  fail({
    code: "no-output",
    message: `the component '${name}' has no output`,
    span,
    hint: `declare 'state ${name}', or write 'let ${name}[t] = …'`,
  });
}

function seriesOf(statement: StatementOf<"series">, position: number, unit: Unit): Series {
  const { keyword, names, columns } = statement;
  const { text, span } = names[position];
  if (unit.use && keyword !== "state") {
    fail({
      code: "component",
      message: "a component cannot read data by itself",
      span,
      hint: "declare it in the model, and pass it as an argument",
    });
  }
  const type = seriesType(statement.type, unit.scope, unit.use !== undefined);
  const series = { name: fullName(unit, text), span, role: ROLES[keyword], hidden: !isReported(unit, text), ...type };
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
  return { ...series, columns: columns.slice(position * size, (position + 1) * size).map((column) => column.text) };
}
