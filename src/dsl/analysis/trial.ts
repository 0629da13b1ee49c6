// Running the checker for an editor: on a component that no model uses, and for the shapes of names.
import { brief, type Diagnostic, InputError, type Span } from "../../diagnostics/index.js";
import { describeShape, DISTRIBUTION_NAMES } from "../../distributions/index.js";
import { FUNCTION_NAMES } from "../calls.js";
import { Checker } from "../checker.js";
import { evaluateDefinition, unknownName } from "../evaluate.js";
import { constantContext, frameIn } from "../frame.js";
import { Modules, type Resolver } from "../modules.js";
import { inOrder } from "../syntax/parse.js";
import type { Scope } from "../scope.js";
import { type Block, type Expression, type FileSyntax, namesIn, partsOf, type Statement } from "../syntax/tree.js";

const NOWHERE: Span = { file: "", line: 0, column: 0, length: 0, lineText: "" };

interface Trial {
  readonly checker: Checker;
  /** The block's own names. */
  readonly scope?: Scope;
  readonly faults: readonly Diagnostic[];
}

function faultsOf(work: () => unknown): readonly Diagnostic[] {
  try {
    work();
    return [];
  } catch (error) {
    if (error instanceof InputError) return error.diagnostics;
    throw error;
  }
}

/**
 * The file with a model that only uses `component`. The arguments that must be given are the name of a use that
 * fails. Whatever reads one repeats that fault and adds none of its own, so nothing is assumed about them.
 */
function withUseOf(component: Block, syntax: FileSyntax): FileSyntax {
  const span = NOWHERE;
  const unknown = { text: "?", span };
  const declared = component.statements.flatMap(namesIn).map(({ text }) => text);
  const args = [...new Set(component.parameters.map(({ text }) => text))]
    .filter((text) => !declared.includes(text))
    .map((text) => ({ label: { text, span }, value: { kind: "name", name: unknown, span } as const }));
  const statements: Statement[] = [
    { kind: "use", name: unknown, component: { name: unknown, span }, span },
    { kind: "use", name: { ...component.name, span }, component: { name: component.name, args, span }, span },
  ];
  // A requirement is about a caller's arguments, and one that is not met would end the check.
  const unconditional = { ...component, statements: component.statements.filter(({ kind }) => kind !== "require") };
  return {
    ...syntax,
    components: syntax.components.map((block) => (block === component ? unconditional : block)),
    model: { kind: "model", name: unknown, parameters: [], statements },
  };
}

/** Throws an InputError if an import cannot be read. */
function tryBlock(block: Block, home: FileSyntax, resolve: Resolver): Trial {
  const isModel = block.kind === "model";
  const syntax = isModel ? { ...home, model: block } : withUseOf(block, home);
  const checker = new Checker(new Modules(syntax, resolve), new Map());
  const faults = faultsOf(() => checker.check(syntax));
  return { checker, faults, scope: checker.declared.units[isModel ? 0 : 1]?.scope };
}

/** The faults of a file without a model, as far as they can be told without the components' arguments. */
export function faultsOfComponents(syntax: FileSyntax, resolve: Resolver): readonly Diagnostic[] {
  const unread = faultsOf(() => new Modules(syntax, resolve));
  if (unread.length > 0) return unread;
  const faults = syntax.components.flatMap((block) => {
    const { faults, scope } = tryBlock(block, syntax, resolve);
    return [...faults, ...(scope ? block.statements.flatMap((statement) => undeclaredIn(statement, scope)) : [])];
  });
  const isReal = ({ span }: { span?: Span }) => span !== NOWHERE;
  return inOrder(faults.filter(isReal).map((fault) => ({ ...fault, related: fault.related?.filter(isReal) })));
}

function expressionsIn(statement: Statement): readonly (Expression | undefined)[] {
  switch (statement.kind) {
    case "const":
    case "let":
    case "exact":
      return [statement.value];
    case "fn":
      return [statement.body];
    case "param":
      return [statement.lower, statement.upper, statement.start, ...(statement.prior?.args ?? []).map(valueOf)];
    case "draw":
      return (statement.law.args ?? []).map(valueOf);
    case "use":
      return (statement.component.args ?? []).map(valueOf);
    case "constrain":
      return [...statement.terms, statement.when];
    case "require":
      return [statement.condition];
    default:
      return [];
  }
}

const valueOf = ({ value }: { value: Expression }) => value;

/** The checker leaves an expression at the first argument that it reads, so the names after that are looked up here. */
function undeclaredIn(statement: Statement, scope: Scope): Diagnostic[] {
  const frame = frameIn(scope, constantContext("a name"));
  function search(expression: Expression | undefined, known: readonly string[]): Diagnostic[] {
    if (!expression) return [];
    const inner = expression.kind === "comprehension" ? [...known, expression.variable.text] : known;
    const faults = partsOf(expression).flatMap((part) => search(part, inner));
    if (expression.kind !== "name" && expression.kind !== "call") return faults;
    const { name, kind } = expression;
    if (known.includes(name.text.split(".")[0])) return faults;
    return [...faultsOf(() => unknownName(name, frame, kind === "call")), ...faults];
  }
  const parameters = statement.kind === "fn" ? statement.parameters.map(({ text }) => text) : [];
  const known = [
    ...scope.names(),
    ...parameters,
    ...FUNCTION_NAMES,
    ...DISTRIBUTION_NAMES,
    ...(scope.laws?.names ?? []),
    "pi",
    "time",
    "elapsed",
  ];
  return expressionsIn(statement).flatMap((expression) => search(expression, known));
}

/** The shape of a name in words, if the block is sound enough to tell. A component has its default arguments. */
export function shapeIn(block: Block, name: string, home: FileSyntax, resolve: Resolver): string | undefined {
  try {
    const { checker, scope } = tryBlock(block, home, resolve);
    const declared = scope?.find(name);
    switch (declared?.kind) {
      case "constant": {
        const { shape, data } = declared.value();
        return shape.length === 0 && data ? `the number ${brief(data[0])}` : describeShape(shape);
      }
      case "parameter":
        return describeShape(declared.type().shape);
      case "series":
        return `${describeShape(declared.series().shape)} in each row`;
      case "definition": {
        const { result } = checker.probe((context) =>
          evaluateDefinition(declared, frameIn(declared.scope, context), 0, declared.span),
        );
        return describeShape(result.shape) + (declared.statement.isSeries ? " in each row" : "");
      }
      default:
        return undefined;
    }
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}
