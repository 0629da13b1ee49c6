// Building a model or a component, one declaration at a time. The names declared so far are part of its type.
import { printBlock, printStatement } from "../syntax/print.js";
import type { Heading, Statement } from "../syntax/tree.js";
import {
  type Arguments,
  argumentsOf,
  Call,
  type Labelled,
  Named,
  nameOf,
  type Operand,
  type Rank,
  Series,
  span,
  textOf,
  treeOf,
} from "./expressions.js";

/** The names that data and results are keyed by. */
export interface Names {
  readonly parameters: string;
  /** The states and the `let` series. */
  readonly states: string;
  readonly observed: string;
  /** What data must have. */
  readonly columns: string;
  /** Those whose declarations show their rank. That of a `let` series or a component's part is known only once compiled. */
  readonly scalars: string;
  readonly vectors: string;
  readonly matrices: string;
}

/** Files names under the rank of their type, if that is one rank. */
type Ranked<Name, Of extends Rank> = { readonly [Kind in Rank]: [Of] extends [Kind] ? Name : never };

type NoNames = { readonly [Kind in keyof Names]: never };
type Adding<N extends Names, More extends Partial<Names>> = {
  readonly [Kind in keyof Names]: N[Kind] | (Kind extends keyof More ? More[Kind] & string : never);
};

type Declared = Readonly<Record<string, Named | ((...args: Arguments) => Call)>>;
type OneOrMore<Name> = Name | readonly Name[];
/** A value, or a function that makes it from the names declared so far. */
type From<Scope, Made> = Made | ((scope: Scope) => Made);

export interface ParameterOptions<Of extends Rank = Rank> {
  readonly type?: Call<Of>;
  readonly above?: Operand;
  readonly below?: Operand;
  readonly start?: Operand;
  readonly prior?: Call;
  /** Each series has its own value, and the prior ties them together. */
  readonly perSeries?: boolean;
}

export interface DataOptions<Column extends string, Of extends Rank = Rank> {
  readonly type?: Call<Of>;
  readonly from?: readonly Column[];
}

type Columns<Name, Column> = [Column] extends [never] ? Name : Column;

interface Parts {
  readonly heading: Heading;
  /** Imports, components and distributions, as text. */
  readonly preamble: readonly string[];
  readonly statements: readonly Statement[];
  readonly scope: Declared;
}

const optional = (operand: Operand | undefined) => (operand === undefined ? undefined : treeOf(operand));

/** Each method gives a new builder, and leaves this one as it was. */
export class Builder<Scope extends object = object, N extends Names = Names> {
  /** Only for the type checker. */
  declare readonly names?: N;
  private readonly parts: Parts;

  constructor(parts: Parts) {
    this.parts = parts;
  }

  private given<Made>(source: From<Scope, Made>): Made {
    return typeof source === "function" ? (source as (scope: Scope) => Made)(this.parts.scope as Scope) : source;
  }

  private adding<NewScope extends object, NewNames extends Names>(
    statements: readonly Statement[],
    declared: readonly Named[] = [],
  ) {
    const scope = { ...this.parts.scope, ...Object.fromEntries(declared.map((one) => [one.name.text, one])) };
    return new Builder<NewScope, NewNames>({
      ...this.parts,
      statements: [...this.parts.statements, ...statements],
      scope,
    });
  }

  private series<NewScope extends object, NewNames extends Names>(
    keyword: "state" | "observe" | "input",
    names: OneOrMore<string>,
    options: From<Scope, DataOptions<string>>,
  ) {
    const declared = [names].flat().map((name) => new Series(name));
    const { type, from } = this.given(options);
    const columns = from?.map((text) => ({ text: textOf(text), span }));
    return this.adding<NewScope, NewNames>(
      [{ kind: "series", keyword, names: declared.map(({ name }) => name), type: type?.tree, columns, span }],
      declared,
    );
  }

  const<Name extends string>(name: Name, value: From<Scope, Operand>): Builder<Scope & Record<Name, Named>, N> {
    return this.adding(
      [{ kind: "const", name: nameOf(name), value: treeOf(this.given(value)), span }],
      [new Named(name)],
    );
  }

  param<const Name extends string, Of extends Rank = "scalars">(
    names: OneOrMore<Name>,
    options: From<Scope, ParameterOptions<Of>> = {},
  ): Builder<Scope & Record<Name, Named>, Adding<N, { parameters: Name } & Ranked<Name, NoInfer<Of>>>> {
    const declared = [names].flat().map((name) => new Named(name));
    const { type, above, below, start, prior, perSeries } = this.given(options);
    const range = { lower: optional(above), upper: optional(below), start: optional(start) };
    return this.adding(
      [
        {
          kind: "param",
          names: declared.map(({ name }) => name),
          type: type?.tree,
          ...range,
          prior: prior?.tree,
          perSeries,
          span,
        },
      ],
      declared,
    );
  }

  state<const Name extends string, Of extends Rank = "scalars">(
    names: OneOrMore<Name>,
    options: From<Scope, { readonly type?: Call<Of> }> = {},
  ): Builder<Scope & Record<Name, Series>, Adding<N, { states: Name } & Ranked<Name, NoInfer<Of>>>> {
    return this.series("state", names, options);
  }

  observe<const Name extends string, const Column extends string = never, Of extends Rank = "scalars">(
    names: OneOrMore<Name>,
    options: From<Scope, DataOptions<Column, Of>> = {},
  ): Builder<
    Scope & Record<Name, Series>,
    Adding<N, { observed: Name; columns: Columns<Name, NoInfer<Column>> } & Ranked<Name, NoInfer<Of>>>
  > {
    return this.series("observe", names, options);
  }

  input<const Name extends string, const Column extends string = never, Of extends Rank = "scalars">(
    names: OneOrMore<Name>,
    options: From<Scope, DataOptions<Column, Of>> = {},
  ): Builder<
    Scope & Record<Name, Series>,
    Adding<N, { columns: Columns<Name, NoInfer<Column>> } & Ranked<Name, NoInfer<Of>>>
  > {
    return this.series("input", names, options);
  }

  /** `let name = …`. */
  let<Name extends string>(name: Name, value: From<Scope, Operand>): Builder<Scope & Record<Name, Named>, N> {
    return this.adding(
      [{ kind: "let", name: nameOf(name), isSeries: false, value: treeOf(this.given(value)), span }],
      [new Named(name)],
    );
  }

  /** `let name[t] = …`. */
  letSeries<Name extends string>(
    name: Name,
    value: From<Scope, Operand>,
  ): Builder<Scope & Record<Name, Series>, Adding<N, { states: Name }>> {
    return this.adding(
      [{ kind: "let", name: nameOf(name), isSeries: true, value: treeOf(this.given(value)), span }],
      [new Series(name)],
    );
  }

  /** The body is also given the function's arguments, and the function itself. */
  fn<Name extends string, const Argument extends string>(
    name: Name,
    args: readonly Argument[],
    body: (scope: Scope & Record<Name | Argument, Named>) => Operand,
  ): Builder<Scope & Record<Name, Named>, N> {
    const own = Object.fromEntries([name, ...args].map((text) => [text, new Named(text)]));
    const result = body({ ...this.parts.scope, ...own } as Scope & Record<Name | Argument, Named>);
    return this.adding(
      [{ kind: "fn", name: nameOf(name), parameters: args.map(nameOf), body: treeOf(result), span }],
      [new Named(name)],
    );
  }

  /** A built-in or imported component by its name, or one made with `component`. */
  use<Name extends string>(
    name: Name,
    used: string | Builder,
    args: From<Scope, Labelled> = {},
  ): Builder<
    Scope & Record<Name, Series>,
    Adding<N, { states: Name | `${Name}.${string}`; parameters: `${Name}.${string}` }>
  > {
    const heading = typeof used === "string" ? undefined : used.parts.heading;
    const call = new Call(heading && "name" in heading ? heading.name.text : (used as string), [this.given(args)]);
    const preamble = [...new Set([...this.parts.preamble, ...(typeof used === "string" ? [] : used.blocks())])];
    const next = new Builder<Scope, N>({ ...this.parts, preamble });
    return next.adding([{ kind: "use", name: nameOf(name), component: call.tree, span }], [new Series(name)]);
  }

  /** A distribution of one's own, which is then called like a function. Its formulas are given its arguments by name. */
  distribution<Name extends string, const Argument extends string>(
    name: Name,
    args: readonly Argument[],
    formulas: {
      readonly logDensity: (x: Named, args: Record<Argument, Named>) => Operand;
      readonly quantile?: (u: Named, args: Record<Argument, Named>) => Operand;
    },
  ): Builder<Scope & Record<Name, (...args: Arguments) => Call>, N> {
    const own = Object.fromEntries(args.map((text) => [text, new Named(text)])) as Record<Argument, Named>;
    const formula = (text: string, letter: string, body?: (typeof formulas)["logDensity"]): Statement[] => {
      let variable = letter;
      while (variable in own) variable += "_";
      const parameters = [nameOf(variable)];
      return body
        ? [
            {
              kind: "fn",
              name: nameOf(text),
              parameters,
              body: treeOf(body(new Named(variable), own)),
              isBare: true,
              span,
            },
          ]
        : [];
    };
    const block = printBlock({ kind: "distribution", name: nameOf(name), parameters: args.map(nameOf) }, [
      ...formula("log_density", "x", formulas.logDensity),
      ...formula("quantile", "u", formulas.quantile),
    ]);
    const scope = { ...this.parts.scope, [name]: (...given: Arguments) => new Call(name, given) };
    return new Builder({ ...this.parts, preamble: [...this.parts.preamble, block], scope });
  }

  import(path: string): Builder<Scope, N> {
    const line = `${printStatement({ kind: "import", path: { text: textOf(path), span } })}\n`;
    return new Builder({ ...this.parts, preamble: [line, ...this.parts.preamble] });
  }

  /** Starts, equations and constraints. */
  equations(statements: (scope: Scope) => readonly Statement[]): Builder<Scope, N> {
    return this.adding(this.given(statements));
  }

  require(condition: From<Scope, Operand>, message: string): Builder<Scope, N> {
    return this.adding([{ kind: "require", condition: treeOf(this.given(condition)), message: textOf(message), span }]);
  }

  time(options: {
    readonly unit?: string;
    readonly origin?: number | string;
    readonly step?: number;
  }): Builder<Scope, N> {
    return this.adding([{ kind: "time", args: argumentsOf([options]), span }]);
  }

  infer(method: string, settings: From<Scope, Labelled> = {}): Builder<Scope, N> {
    return this.adding([{ kind: "infer", method: new Call(method, [this.given(settings)]).tree, span }]);
  }

  learn(optimizer: string, settings: From<Scope, Labelled> = {}): Builder<Scope, N> {
    return this.adding([{ kind: "learn", method: new Call(optimizer, [this.given(settings)]).tree, span }]);
  }

  private blocks(): string[] {
    const { preamble, heading, statements } = this.parts;
    return [...preamble, printBlock(heading, statements)];
  }

  /** The text of a `.ssm` file. */
  toString(): string {
    return this.blocks().join("\n");
  }
}

/** An empty model, to add declarations to. */
export function model(name: string): Builder<object, NoNames> {
  return new Builder({
    heading: { kind: "model", name: nameOf(name), parameters: [] },
    preamble: [],
    statements: [],
    scope: {},
  });
}

/** Its arguments may stand for series, so they have the methods of one. */
export function component<const Argument extends string = never>(
  name: string,
  args: readonly Argument[] = [],
): Builder<Record<Argument, Series>, NoNames> {
  const scope = Object.fromEntries(args.map((text) => [text, new Series(text)]));
  return new Builder({
    heading: { kind: "component", name: nameOf(name), parameters: args.map(nameOf) },
    preamble: [],
    statements: [],
    scope,
  });
}
