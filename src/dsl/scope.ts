// What names stand for.
import type { Shape, Value } from "../autodiff/index.js";
import { type Diagnostic, InputError, type Span } from "../diagnostics/index.js";
import type { Parameter, Series } from "../model/index.js";
import { type TimeUnit } from "../plain/dates.js";
import type { OwnLaw } from "./own-laws.js";
import type { Summand } from "./substeps.js";
import type { Name, StatementOf } from "./syntax/tree.js";

export type ShapedType = Pick<Parameter, "type" | "shape">;

export type Meaning =
  | { readonly kind: "constant"; readonly value: () => Value }
  | { readonly kind: "parameter"; readonly name: string; readonly type: () => ShapedType }
  | { readonly kind: "series"; readonly series: () => Series }
  | {
      readonly kind: "definition";
      readonly statement: StatementOf<"let">;
      readonly scope: Scope;
      /** A component's argument may be used without a time index even if it changes from row to row. */
      readonly isArgument?: boolean;
    }
  | { readonly kind: "function"; readonly statement: StatementOf<"fn">; readonly scope: Scope };

export type Declared = Meaning & { readonly span: Span };

/** Another name for something, which may not have been declared yet. */
interface Alias {
  readonly kind: "alias";
  readonly resolve: () => Declared | undefined;
  /** For a component in use: its own names, which are reached with a dot. */
  readonly members?: Scope;
}

/** What every scope of a model shares. */
export interface World {
  /** A series that comes from the time axis. */
  clock(name: NonNullable<Series["clock"]>, span: Span): Series;
  /** The state that holds a sum over the steps since the row before. Absent where each row is one step. */
  sumOf(key: Declared | string, summand: () => Summand): Series | undefined;
  /** The input that holds a later value of another. */
  lead(series: Series, rows: number, span: Span): Series;
  /** The unit of time, for a function of the calendar that stands at `span`. */
  calendarUnit(span: Span): TimeUnit;
  parameterShape(name: string): Shape;
  /** How deep evaluation is. It counts across formulas, as a constant is worked out where it is first used. */
  depth?: number;
}

/** The modeller's own distributions that a file can use. */
export interface OwnLaws {
  readonly names: readonly string[];
  find(name: Name): OwnLaw | undefined;
}

export class Scope {
  readonly world: World;
  readonly laws: OwnLaws | undefined;
  private readonly declared = new Map<string, (Meaning | Alias) & { readonly span: Span }>();
  /** The functions of the file. */
  private readonly outer: Scope | undefined;
  private readonly resolving = new Set<string>();

  constructor(world: World, outer?: Scope, laws = outer?.laws) {
    this.laws = laws;
    this.world = world;
    this.outer = outer;
  }

  declare(name: Name, meaning: Meaning | Alias): void {
    const { text, span } = refuseDot(name);
    const earlier = this.declared.get(text);
    if (earlier) {
      const related = [{ span: earlier.span, message: "it is first declared here" }];
      fail({ code: "repeated-name", message: `'${text}' is declared twice`, span, related });
    }
    this.declared.set(text, { ...meaning, span });
  }

  find(name: string, evenPrivate = false): Declared | undefined {
    const [head, ...rest] = name.split(".");
    const entry = this.declared.get(head);
    if (rest.length > 0) {
      const isOpen = entry?.kind === "alias" && (evenPrivate || !isPrivate(rest[0]));
      return isOpen ? entry.members?.find(rest.join("."), evenPrivate) : undefined;
    }
    if (entry?.kind !== "alias") return entry ?? this.outer?.find(name);
    if (this.resolving.has(name))
      fail({ code: "cycle", message: `'${name}' is defined in terms of itself`, span: entry.span });
    this.resolving.add(name);
    try {
      return entry.resolve();
    } finally {
      this.resolving.delete(name);
    }
  }

  has(name: string): boolean {
    return this.declared.has(name);
  }

  names(): string[] {
    const own = [...this.declared].flatMap(([name, entry]) => {
      const members = entry.kind === "alias" ? (entry.members?.names() ?? []) : [];
      return [name, ...members.filter((member) => !isPrivate(member)).map((member) => `${name}.${member}`)];
    });
    return [...own, ...(this.outer?.names() ?? [])];
  }
}

/** In a component, such a name is neither reported nor reachable from outside. */
export function isPrivate(name: string): boolean {
  return name.startsWith("_");
}

export function refuseDot(name: Name): Name {
  const { text, span } = name;
  if (!text.includes(".")) return name;
  const hint = `write '${text.replaceAll(".", "_")}'; to read a column with a dot in its name, add 'from ${text}'`;
  return fail({ code: "dotted-name", message: "a dot in a name is kept for the parts of components", span, hint });
}

export function fail(diagnostic: Diagnostic): never {
  throw new InputError(diagnostic);
}

/** Computed at first use, since declarations may come in any order. A failure is repeated to every later use. */
export function lazily<T>({ text, span }: Name, compute: () => T): () => T {
  let outcome: { value: T } | { error: unknown } | "running" | undefined;
  return () => {
    if (outcome === "running") fail({ code: "cycle", message: `'${text}' is defined in terms of itself`, span });
    if (!outcome) {
      outcome = "running";
      try {
        outcome = { value: compute() };
      } catch (error) {
        outcome = { error };
      }
    }
    if ("error" in outcome) throw outcome.error;
    return outcome.value;
  };
}
