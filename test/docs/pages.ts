// The manual's pages, split into prose and fenced blocks.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../support/references.js";

const FENCED = /^```(\w*) ?(.*)\n([^]*?)^```$/gm;

function readPage(path) {
  const text = readFileSync(join(ROOT, path), "utf8").replaceAll("\r\n", "\n");
  const blocks = [...text.matchAll(FENCED)].map(([, language, label, code]) => ({ language, label, code }));
  return { path, blocks, prose: text.replace(FENCED, "") };
}

const docs = readdirSync(join(ROOT, "docs"), { recursive: true, encoding: "utf8" }).filter((name) =>
  name.endsWith(".md"),
);

const OUTSIDE_DOCS = ["README.md", "CHANGELOG.md", "grammar.md", "examples/README.md"];

export const PAGES = [...OUTSIDE_DOCS, ...docs.map((name) => `docs/${name}`)].map(readPage);
