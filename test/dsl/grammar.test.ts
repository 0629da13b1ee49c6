// Keeps grammar.md in step with the parser and the tables of names.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { BUILTINS } from "../../src/dsl/builtins.js";
import { FUNCTION_NAMES } from "../../src/dsl/calls.js";
import { LONGEST_LAG } from "../../src/dsl/indexing.js";
import { DEEPEST_NESTING } from "../../src/dsl/syntax/lines.js";
import { LARGEST_ARRAY } from "../../src/dsl/operators.js";
import { Parser } from "../../src/dsl/syntax/parser.js";
import { KEYWORDS } from "../../src/dsl/syntax/tokens.js";
import { ARRAY_TYPES, PARAMETER_TYPES } from "../../src/dsl/types.js";
import { ROOT } from "../support/references.js";

const PAGE = readFileSync(join(ROOT, "grammar.md"), "utf8");

const blocks = (language) => [...PAGE.matchAll(new RegExp(`\`\`\`${language}\n([^\`]*)`, "g"))].map(([, text]) => text);
const section = (title) => PAGE.split(/^#{2,} /m).find((text) => text.startsWith(`${title}\n`));
const codeIn = (text) => [...text.matchAll(/`([^`]+)`/g)].map(([, code]) => code);
const firstColumn = (title) =>
  codeIn(
    section(title)
      .match(/^\|[^|]*/gm)
      .join(""),
  );
const namesIn = (codes) => new Set(codes.map((code) => /^\w+/.exec(code)[0]));

/** A sequence of Chevrotain's productions. A choice needs brackets only beside something else. */
function ebnfOf(productions) {
  const parts = productions.map(({ type, name, terminalLabel, definition }) => {
    if (type === "NonTerminal") return name;
    if (type === "Terminal") return /^[A-Z]+$/.test(name) && !terminalLabel ? name : `"${terminalLabel ?? name}"`;
    if (type === "Option") return `[ ${ebnfOf(definition)} ]`;
    if (type === "Repetition") return `{ ${ebnfOf(definition)} }`;
    expect(type).toBe("Alternation");
    const choice = definition.map((alternative) => ebnfOf(alternative.definition)).join(" | ");
    return productions.length > 1 && definition.length > 1 ? `( ${choice} )` : choice;
  });
  return parts.join(" ");
}

test("the parser is unambiguous, and has the rules that the page shows", () => {
  const rules = new Parser(true).getSerializedGastProductions();
  const shown = blocks("ebnf").join("").split(";").slice(0, -1);
  expect(shown.map((rule) => rule.trim().replace(/\s+/g, " ")).sort()).toEqual(
    rules.map(({ name, definition }) => `${name} = ${ebnfOf(definition)}`).sort(),
  );
});

test("the page lists the reserved words", () => {
  expect(new Set(codeIn(section("Reserved words")))).toEqual(new Set(KEYWORDS));
});

test("the page lists the types", () => {
  expect(namesIn(firstColumn("Types"))).toEqual(new Set([...ARRAY_TYPES.keys(), "category", ...PARAMETER_TYPES]));
});

test("the page lists the built-in functions, with the names of their arguments", () => {
  const shown = firstColumn("Built-in functions");
  expect(namesIn(shown)).toEqual(new Set(FUNCTION_NAMES));
  for (const [name, { parameters }] of BUILTINS) expect(shown).toContain(`${name}(${parameters?.join(", ") ?? "…"})`);
});

test("the page gives the limits on sizes", () => {
  for (const limit of [LONGEST_LAG, LARGEST_ARRAY, DEEPEST_NESTING]) {
    expect(section("Limits")).toContain(`| ${limit.toLocaleString("en")} `);
  }
});
