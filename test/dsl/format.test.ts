import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { format } from "../../src/api/index.js";
import { LIBRARY } from "../../src/dsl/library.js";
import { parseApplication, parseFile } from "../../src/dsl/syntax/parse.js";
import { printExpression } from "../../src/dsl/syntax/print-expression.js";
import { ROOT } from "../support/references.js";

const meaningOf = (tree) =>
  JSON.parse(JSON.stringify(tree, (key, value) => (key === "span" || key === "bracketed" ? undefined : value)));
const commentsOf = (text) => text.match(/#.*/g) ?? [];

const files = readdirSync(join(ROOT, "models"), { recursive: true })
  .map(String)
  .filter((file) => file.endsWith(".ssm"));
const sources = [...files.map((file) => [file, readFileSync(join(ROOT, "models", file), "utf8")]), ...LIBRARY];

test.each(sources)("%s prints and parses back to the same tree, with its comments", (_, text) => {
  const formatted = format(text);
  expect(meaningOf(parseFile(formatted, "a"))).toEqual(meaningOf(parseFile(text, "a")));
  expect(commentsOf(formatted)).toEqual(commentsOf(text));
  expect(format(formatted)).toBe(formatted);
});

test("formatting tidies spaces and keeps comments where they were", () => {
  const messy = `\n# top\nimport  "a""b.ssm"\nmodel  M\n{ # why\n\n param a,b>0=1e-3~gamma(2,4)   # rates\n\n\n observe y from "t"\n# lags\nx[t]~normal((a*x[ t - 1 ]), # mean\n 1./b) # noise\n # end\n\n}# done`;
  expect(format(messy)).toBe(
    `# top\nimport "a""b.ssm"\nmodel M {  # why\n  param a, b > 0 = 1e-3 ~ gamma(2, 4)  # rates\n\n  observe y from "t"\n  # lags\n  # mean\n  x[t] ~ normal((a * x[t-1]), 1 ./ b)  # noise\n  # end\n}  # done\n`,
  );
});

test("any expression is printed with the brackets that it needs", () => {
  const operators = ["+", "-", "*", "/", "^", ".*", ".^", "<", "==", "and", "or"];
  const kind = (name, fields) => fc.record({ kind: fc.constant(name), ...fields });
  const { tree } = fc.letrec((tie) => ({
    tree: fc.oneof(
      { maxDepth: 5 },
      fc.constantFrom({ kind: "row" }, { kind: "number", value: 2, text: "2" }, { kind: "name", name: { text: "a" } }),
      kind("binary", { operator: fc.constantFrom(...operators), left: tie("tree"), right: tie("tree") }),
      kind("unary", { operator: fc.constantFrom("-", "not", "'"), operand: tie("tree") }),
      kind("if", { condition: tie("tree"), onTrue: tie("tree"), onFalse: tie("tree") }),
      kind("index", { target: tie("tree"), indices: fc.tuple(fc.record({ from: tie("tree"), to: tie("tree") })) }),
    ),
  }));
  const roundTrips = (expression) => {
    const [{ value }] = parseApplication(`f(${printExpression(expression)})`, "a").args;
    expect(meaningOf(value)).toEqual(meaningOf(expression));
  };
  fc.assert(fc.property(tree, roundTrips), { seed: 1, numRuns: 300 });
});
