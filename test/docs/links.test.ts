import { existsSync } from "node:fs";
import { join, posix } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "../support/references.js";
import { PAGES } from "./pages.js";

/** As GitHub makes them from the headings. */
function anchorsOf({ prose }) {
  const headings = [...prose.matchAll(/^#+ (.*)/gm)].map(([, heading]) => heading.toLowerCase());
  return headings.map((heading) => heading.replace(/[^\p{L}\p{N} _-]/gu, "").replaceAll(" ", "-"));
}

/** The relative ones, each with its file from the project's root. */
function linksOf({ path, prose }) {
  const targets = [...prose.replace(/`[^`\n]*`/g, "").matchAll(/\]\(([^()\s]+)\)/g)].map(([, target]) => target);
  return targets
    .filter((target) => !/^[a-z]+:/.test(target))
    .map((target) => {
      const [file, anchor] = target.split("#");
      return { target, file: file ? posix.join(posix.dirname(path), file) : path, anchor };
    });
}

function leadsSomewhere({ file, anchor }) {
  if (anchor === undefined) return existsSync(join(ROOT, file));
  return PAGES.some((page) => page.path === file && anchorsOf(page).includes(anchor));
}

test.each(PAGES)("the links and model files of $path exist", (page) => {
  const named = [...page.prose.matchAll(/`(models\/[\w/]+\.\w+)`/g)].map(([, file]) => ({ target: file, file }));
  const broken = [...linksOf(page), ...named].filter((link) => !leadsSomewhere(link));
  expect(broken.map(({ target }) => target)).toEqual([]);
});

test("every page can be reached from the README", () => {
  const reached = new Set(["README.md"]);
  for (const path of reached) {
    const page = PAGES.find((one) => one.path === path);
    if (page) for (const { file } of linksOf(page)) reached.add(file);
  }
  expect(PAGES.map(({ path }) => path).filter((path) => !reached.has(path))).toEqual([]);
});
