// What names stand for.
import type { Shape, Value } from "../autodiff/index.js";
import { type Diagnostic, InputError, type Span } from "../diagnostics/index.js";
import type { Parameter, Series } from "../model/index.js";
import type { Name, StatementOf } from "./syntax.js";

export type ParameterType = Pick<Parameter, "covariance" | "function"> & { readonly shape: Shape };

export type Meaning =
  | { readonly kind: "constant"; readonly value: () => Value }
  | { readonly kind: "parameter"; readonly name: string; readonly type: () => ParameterType }
  | { readonly kind: "series"; readonly series: () => Series }
  | { readonly kind: "definition"; readonly statement: StatementOf<"let">; readonly scope: Scope }
  | { readonly kind: "function"; readonly statement: StatementOf<"fn">; readonly scope: Scope };

export type Declared = Meaning & { readonly span: Span };

export class Scope {
  private readonly declared = new Map<string, Declared>();
  /** The series `time` and `elapsed`. */
  readonly clock: (name: "time" | "elapsed", span: Span) => Series;

  constructor(clock: Scope["clock"]) {
    this.clock = clock;
  }

  declare({ text, span }: Name, meaning: Meaning): void {
    const earlier = this.declared.get(text);
    if (earlier) {
      const related = [{ span: earlier.span, message: "it is first declared here" }];
      fail({ code: "repeated-name", message: `'${text}' is declared twice`, span, related });
    }
    this.declared.set(text, { ...meaning, span });
  }

  find(name: string): Declared | undefined {
    return this.declared.get(name);
  }

  names(): string[] {
    return [...this.declared.keys()];
  }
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
