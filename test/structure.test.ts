// Which folders of inference may import which. The linter holds the layers above them in place.
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { METHODS } from "../src/inference/index.js";

const SOURCE = fileURLToPath(new URL("../src", import.meta.url));
const within = (path) => relative(SOURCE, path).replaceAll(sep, "/");
const files = readdirSync(SOURCE, { recursive: true, encoding: "utf8" }).filter((name) => name.endsWith(".ts"));
const imports = files.flatMap((name) => {
  const path = join(SOURCE, name);
  const found = readFileSync(path, "utf8").matchAll(/(?:from|import)\s*\(?"(\.[^"]*)"/g);
  return [...found].map(([, target]) => ({ from: within(path), to: within(join(dirname(path), target)) }));
});
const methodOf = (path) => /^inference\/methods\/(\w+)\//.exec(path)?.[1];

test("each method is one folder, and one line of the table", () => {
  const listed = imports
    .filter(({ from }) => from === "inference/methods/index.ts")
    .flatMap(({ to }) => methodOf(to) ?? []);
  expect(listed.toSorted()).toEqual(METHODS.map(({ name }) => name).toSorted());
});

test("only the table, and a learner or a sampler that is built on one method, import a method", () => {
  const crossing = imports.filter(({ from, to }) => methodOf(to) && methodOf(to) !== methodOf(from));
  const importers = new Set(
    crossing.map(({ from, to }) => (from === "inference/methods/index.ts" ? "the table" : `${from}: ${methodOf(to)}`)),
  );
  expect([...importers].toSorted()).toEqual([
    "fit/supervised/index.ts: discriminative",
    "sample/transport.ts: transport",
    "the table",
  ]);
});

test("within inference, nothing imports the table or the whole", () => {
  const inner = imports.filter(({ from }) => /^inference\/\w+\//.test(from));
  expect(inner.length).toBeGreaterThan(100);
  expect(inner.filter(({ to }) => to === "inference/methods/index.js" || to === "inference/index.js")).toEqual([]);
});
