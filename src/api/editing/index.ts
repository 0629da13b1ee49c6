// What an editor needs beyond the public calls. The package does not export this module.
import { type Diagnostic, InputError, type Span } from "../../diagnostics/index.js";
import type { SettingSpec } from "../../diagnostics/settings.js";
import * as analysis from "../../dsl/analysis/index.js";
import type { Document, Found, Place, Word } from "../../dsl/analysis/index.js";
import { salvageFile } from "../../dsl/syntax/parse.js";
import { namesIn } from "../../dsl/syntax/tree.js";
import { methods, METHODS } from "../../inference/index.js";
import { LEARNERS } from "../../fit/index.js";
import { unusedDeclarations } from "../calls/check.js";
import { checkedOf, compile } from "../model.js";

export type { Document, Found, Place, Span, Word };

function settingWord(name: string, { expected, fallback, choices }: SettingSpec<unknown>): Word {
  const isPlain = typeof fallback === "number" || typeof fallback === "string" || typeof fallback === "boolean";
  const comment = `Must be ${expected}.${isPlain ? ` The default is ${fallback}.` : ""}`;
  return { name, kind: "label", comment, choices };
}

function methodWord(kind: Word["kind"], method: { name: string; summary: string; settings: unknown }): Word {
  const specs = Object.entries(method.settings as Record<string, SettingSpec<unknown>>);
  const labels = specs.map(([name, spec]) => settingWord(name, spec));
  return { name: method.name, kind, comment: method.summary, labels };
}

const METHOD_WORDS = {
  infer: METHODS.map((method) => methodWord("method", method)),
  learn: LEARNERS.map((learner) => methodWord("optimiser", learner)),
};

export const wordAt = (document: Document, place: Place) => analysis.wordAt(document, place, METHOD_WORDS);
export const wordsFor = (document: Document, place: Place) => analysis.wordsFor(document, place, METHOD_WORDS);

/** A diagnostic whose span is in the document that was checked. */
export interface Finding extends Diagnostic {
  readonly span: Span;
  readonly severity: "error" | "warning";
}

/** What `ssm check` would say of a model, or the faults of a file that holds only components. */
export function diagnose(document: Document): Finding[] {
  const { text, file, resolve } = document;
  const errors = (faults: readonly Diagnostic[]) => {
    const outline = new analysis.Outline(text, file);
    const imports = new analysis.Imports(resolve);
    return faults.map((fault): Finding => ({ ...broughtHome(fault, outline, imports), severity: "error" }));
  };
  try {
    const { syntax } = salvageFile(text, file);
    const { model } = syntax;
    if (!model) return errors(analysis.faultsOfComponents(syntax, resolve));
    const checked = checkedOf(compile(text, { file, imports: resolve }));
    methods.choose(checked);
    const declared = model.statements.flatMap(namesIn);
    return unusedDeclarations(checked).map(({ name, message }) => {
      // A component's parameter is shown at the use.
      const { span } = declared.find(({ text }) => text === name.split(".")[0]) ?? model.name;
      return { code: "unused", message, span, severity: "warning" };
    });
  } catch (error) {
    if (error instanceof InputError) return errors(error.diagnostics);
    throw error;
  }
}

/** A fault in another file is shown where this one uses or imports it, and still points to its own place. */
function broughtHome(
  fault: Diagnostic,
  outline: analysis.Outline,
  imports: analysis.Imports,
): Omit<Finding, "severity"> {
  const { span, related = [] } = fault;
  const { file, model } = outline.syntax;
  if (span?.file === file) return { ...fault, span };
  const heading = model?.name.span ?? outline.source.span(1, 1, 1);
  if (!span) return { ...fault, span: heading };
  const here = related.findLast((place) => place.span.file === file);
  return {
    ...fault,
    span: here?.span ?? imports.leadingTo(span.file, outline)?.span ?? heading,
    related: [{ span, message: "the fault is here" }, ...related.filter((place) => place !== here)],
  };
}
