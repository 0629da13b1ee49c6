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

export const PAGES = ["README.md", "grammar.md", ...docs.map((name) => `docs/${name}`)].map(readPage);
