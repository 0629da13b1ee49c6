// The TextMate grammar, run by VS Code's own engine, against the compiler's lexer.
import { readdirSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import oniguruma from "vscode-oniguruma";
import textmate from "vscode-textmate";
import { beforeAll, expect, test } from "vitest";
import { LIBRARY } from "../../src/dsl/library.js";
import { KEYWORDS, Source } from "../../src/dsl/syntax/tokens.js";
import { ROOT } from "../support/references.js";

const read = (...path) => readFileSync(join(ROOT, ...path), "utf8");
const { contributes } = JSON.parse(read("editors/vscode/package.json"));
const [{ path, scopeName }] = contributes.grammars;
const rules = JSON.parse(read("editors/vscode", path));

let grammar;
beforeAll(async () => {
  await oniguruma.loadWASM(readFileSync(createRequire(import.meta.url).resolve("vscode-oniguruma/release/onig.wasm")));
  const onigLib = Promise.resolve({
    createOnigScanner: oniguruma.createOnigScanner,
    createOnigString: oniguruma.createOnigString,
  });
  const loadGrammar = async () => structuredClone(rules);
  grammar = await new textmate.Registry({ onigLib, loadGrammar }).loadGrammar(scopeName);
});

const tokenised = new Map();

function scopeAt(line, index) {
  if (!tokenised.has(line)) tokenised.set(line, grammar.tokenizeLine(line, textmate.INITIAL).tokens);
  return tokenised
    .get(line)
    .find(({ endIndex }) => index < endIndex)
    .scopes.at(-1);
}

test("its reserved words are the lexer's", () => {
  const listed = rules.patterns.flatMap(({ match }) => /^\(\?:([a-z|]+)\)/.exec(match)?.[1].split("|") ?? []);
  expect(listed.toSorted()).toEqual(KEYWORDS.toSorted());
});

test("it classes every token of the example models and the components as the lexer does", () => {
  const models = readdirSync(join(ROOT, "models")).filter((name) => name.endsWith(".ssm"));
  const awkward =
    'let σ_in2 = 1./x.t + format\' * .5e-3 # in "t"\nobserve y from "a ""#"" b"\nconstrain x[t] > 0 by conditioning';
  const classes = {
    NUMBER: /^constant\.numeric/,
    TEXT: /^string/,
    COMMENT: /^comment/,
    NAME: /^(variable\.other|entity|support)/,
  };
  for (const text of [awkward, ...models.map((name) => read("models", name)), ...LIBRARY.values()]) {
    const source = new Source(text, "model");
    const { tokens, comments } = source.tokenize();
    for (const token of [...tokens, ...comments]) {
      const { lineText, column } = source.spanOf(token);
      const isUnreserved =
        /^(component|distribution|import|require|time)$/.test(token.image) && column === lineText.search(/\S/) + 1;
      const isMeaning = ["by conditioning", "per series"].some(
        (words) => words.split(" ").includes(token.image) && lineText.includes(words),
      );
      const isKeyword = isUnreserved || isMeaning || KEYWORDS.includes(token.image);
      const expected = isKeyword ? /^(keyword|storage|variable\.language)/ : classes[token.tokenType.name];
      if (expected) expect(scopeAt(lineText, column - 1), `'${token.image}' in ${lineText}`).toMatch(expected);
    }
  }
});

test("it tells types and distributions from names that are spelt alike", () => {
  const line = "  param gamma, vector: vector[2] ~ gamma(2, 4)";
  expect(scopeAt(line, line.indexOf("gamma"))).toBe("variable.other.ssm");
  expect(scopeAt(line, line.lastIndexOf("vector"))).toBe("support.type.ssm");
  expect(scopeAt(line, line.lastIndexOf("gamma"))).toBe("support.function.distribution.ssm");
});
