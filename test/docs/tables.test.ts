import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { TABLES, withFreshTables } from "../../scripts/reference-tables.js";
import { ROOT } from "../support/references.js";

test.for(Object.entries(TABLES))("the tables of %s are as 'npm run docs' writes them", ([path, tables]) => {
  const page = readFileSync(join(ROOT, path), "utf8").replaceAll("\r\n", "\n");
  expect(page).toBe(withFreshTables(page, tables));
  expect(Object.values(tables).flatMap((entries) => entries.filter(({ summary }) => !summary))).toEqual([]);
});

test("a table follows its entries, and keeps what was written by hand", () => {
  const head = "| Law | Summary | Note |\n| --- | --- | --- |\n";
  const entries = [
    { name: "new", summary: "|x|" },
    { name: "kept", code: "kept(a)", summary: "Fresh." },
  ];
  expect(
    withFreshTables(`${head}| \`gone\` | Old. | |\n| [\`kept\`](a.md) | Stale. | Mine. |\n`, { Law: entries }),
  ).toBe(`${head}| [\`kept(a)\`](a.md) | Fresh. | Mine. |\n| \`new\` | \\|x\\| | |\n`);
});
