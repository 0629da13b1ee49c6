// An editor shows a doc comment for every name that the package exports.
import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "../support/references.js";

const NAMED = /^(?:export|import) (?:type )?\{([^}]*)\} from "(\.[^"]*)\.js"/gm;
const DECLARED = /(\*\/\n)?^export (?:async )?(?:const|function|class|interface|type) (\w+)/gm;
const namesIn = (list) => list.match(/\w+(?=\s*(,|$))/g) ?? [];

/** The file that declares a name, following it through the modules that pass it on. */
function declarationOf(name, path) {
  const text = readFileSync(path, "utf8");
  const own = [...text.matchAll(DECLARED)].find((match) => match[2] === name);
  if (own) return { path, hasComment: own[1] !== undefined };
  const named = [...text.matchAll(NAMED)].filter(([, list]) => namesIn(list).includes(name));
  const sources = [...named.map((match) => match[2]), ...(text.match(/(?<=^export \* from ").*(?=\.js")/gm) ?? [])];
  return sources.map((source) => declarationOf(name, join(dirname(path), `${source}.ts`))).find(Boolean);
}

test("every exported name has a doc comment", () => {
  const entries = Object.values(JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8")).exports);
  const found = entries.flatMap(({ types }) => {
    const path = join(ROOT, types.replace("./dist/types", "src").replace(".d.ts", ".ts"));
    const text = readFileSync(path, "utf8");
    const lists = [...text.matchAll(/^export (?:type )?\{([^}]*)\}/gm)].flatMap(([, list]) => namesIn(list));
    const names = [...lists, ...[...text.matchAll(DECLARED)].map((match) => match[2])];
    return names.map((name) => ({ name, ...declarationOf(name, path) }));
  });
  expect(found.length).toBeGreaterThan(200);
  expect(found.filter(({ hasComment }) => !hasComment).map(({ name, path }) => `${name} in ${path}`)).toEqual([]);
});
