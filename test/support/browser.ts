// Real Chromium, for the tests of pages.
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";
import { afterAll, afterEach, beforeAll, expect } from "vitest";

const executablePath = (process.env.PATH ?? "")
  .split(delimiter)
  .map((folder) => join(folder, "chromium"))
  .find((path) => existsSync(path));

export const HAS_CHROMIUM = executablePath !== undefined;
export const NEEDS_CHROMIUM = HAS_CHROMIUM ? "" : " (skipped: there is no chromium on PATH)";

/** Gives `open(url)`. A test fails if a page logs an error, or asks for anything that is not under `url`. */
export function browserPages() {
  let browser;
  const faults = [];
  beforeAll(async () => {
    browser = await chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
  });
  afterEach(async () => {
    for (const context of browser.contexts()) await context.close();
    expect(faults.splice(0)).toEqual([]);
  });
  afterAll(() => browser?.close());

  return async function open(url) {
    const context = await browser.newContext();
    context.setDefaultTimeout(120_000);
    context.on("request", (request) => request.url().startsWith(url) || faults.push(request.url()));
    context.on("console", (message) => message.type() === "error" && faults.push(message.text()));
    context.on("weberror", (error) => faults.push(String(error.error())));
    const page = await context.newPage();
    await page.goto(url);
    return page;
  };
}

/** The cells of the first table's body. */
export function tableCells(page) {
  return page
    .locator("tbody")
    .first()
    .evaluate((body) => [...body.rows].map((row) => [...row.cells].map((cell) => cell.textContent)));
}
