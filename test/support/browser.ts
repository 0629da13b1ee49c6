// Real Chromium, for the tests of pages.
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";
import { afterAll, afterEach, beforeAll, expect } from "vitest";

export const onPath = (program) =>
  (process.env.PATH ?? "")
    .split(delimiter)
    .map((folder) => join(folder, program))
    .find((path) => existsSync(path));

const executablePath = onPath("chromium");

export const HAS_CHROMIUM = executablePath !== undefined;
export const NEEDS_CHROMIUM = HAS_CHROMIUM ? "" : " (skipped: there is no chromium on PATH)";

/**
 * Gives `open(url)`. A test fails if a page logs an error, or asks for anything that is not under `url`.
 * With `lasting`, pages stay open from one test to the next.
 */
export function browserPages({ lasting = false } = {}) {
  let browser;
  const faults = [];
  beforeAll(async () => {
    browser = await chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
  });
  afterEach(async () => {
    if (!lasting) for (const context of browser.contexts()) await context.close();
    expect(faults.splice(0)).toEqual([]);
  });
  afterAll(() => browser?.close());

  return async function open(url, prepare?) {
    const context = await browser.newContext();
    context.setDefaultTimeout(120_000);
    context.on("request", (request) => request.url().startsWith(url) || faults.push(request.url()));
    context.on("console", (message) => message.type() === "error" && faults.push(message.text()));
    context.on("weberror", (error) => faults.push(String(error.error())));
    await context.addInitScript(recordTexts);
    const page = await context.newPage();
    await prepare?.(page);
    await page.goto(url);
    return page;
  };
}

/** Runs in a page, before its scripts: each canvas then has the `texts` of its last drawing. */
function recordTexts() {
  const { prototype } = CanvasRenderingContext2D;
  const { fillText, clearRect } = prototype;
  prototype.clearRect = function (...rest) {
    this.canvas.texts = [];
    clearRect.apply(this, rest);
  };
  prototype.fillText = function (text, ...rest) {
    (this.canvas.texts ??= []).push(String(text));
    fillText.call(this, text, ...rest);
  };
}

/** The labels of a chart's axes. */
export async function chartTexts(page, title) {
  const canvas = page
    .locator(".chart", { has: page.getByRole("heading", { name: title, exact: true }) })
    .locator("canvas");
  return canvas.first().evaluate((one) => one.texts);
}

/** The cells of the first table's body. */
export function tableCells(page) {
  return page
    .locator("tbody")
    .first()
    .evaluate((body) => [...body.rows].map((row) => [...row.cells].map((cell) => cell.textContent)));
}
