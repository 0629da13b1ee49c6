import { readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { buildPlayground } from "../../scripts/build-pages.mjs";
import { serveFolder } from "../../src/node/serve.js";
import { scaleOf } from "../../src/playground/sliders.js";
import { json, NILE, scratch, ssm } from "../cli/support.js";
import { browserPages, HAS_CHROMIUM, NEEDS_CHROMIUM, tableCells } from "../support/browser.js";
import { expectClose } from "../support/numbers.js";

const { folder, file } = scratch();
let url, server;
beforeAll(async () => {
  await buildPlayground(folder);
  ({ url, server } = await serveFolder(file("playground"), 0));
});
afterAll(() => server.close());

test("the server gives its own files, to loopback, and nothing else", async () => {
  file("beside.js", "");
  expect(server.address().address).toBe("127.0.0.1");
  expect(await (await fetch(url)).text()).toContain("ssm playground");
  for (const path of ["beside.js", "..%2Fbeside.js"]) expect((await fetch(url + path)).status).toBe(404);
  expect((await fetch(url, { method: "POST" })).status).toBe(405);
});

test("a port that cannot be had is explained", async () => {
  const ask = (port) => ssm(["playground", "--port", String(port)], { builtFolder: folder });
  expect(await ask(server.address().port)).toMatchObject({ code: 2, stderr: expect.stringContaining("in use") });
  expect(await ask(1.5)).toMatchObject({ code: 2, stderr: expect.stringContaining("whole number") });
});

test.each([
  [0.3, -1, 1],
  [5, 0, Infinity],
  [0, 0, Infinity],
  [-2, -Infinity, 1],
  [7, -Infinity, Infinity],
])("a slider starts at %s, and stays between %s and %s", (value, lower, upper) => {
  const { start, valueAt } = scaleOf({ value, lower, upper });
  expect(valueAt(start)).toBeCloseTo(value, 12);
  const ends = [valueAt(0), valueAt(1)];
  expect(ends[0]).not.toBe(ends[1]);
  expect(ends.every((end) => end >= lower && end <= upper)).toBe(true);
});

describe.skipIf(!HAS_CHROMIUM)(`in a browser${NEEDS_CHROMIUM}`, () => {
  const open = browserPages();
  const heading = (page, text) => page.locator("#report:not(.stale) header", { hasText: text }).waitFor();
  const loglikOn = async (page) => Number(await page.locator("dt:text('log-likelihood') + dd").textContent());

  test("a model is edited, mended and fitted to one's own file, with the command's numbers", async () => {
    const page = await open(url);
    const name = "<script>document.title=1</script>";
    const source = readFileSync(NILE[0], "utf8").replace("observe flow", `observe flow from "${name}"`);
    await page.getByLabel("Model").fill(source.replace("normal(level[t],", "normal(levl[t],"));
    await page.locator("#problems", { hasText: "did you mean 'level'" }).waitFor();
    expect(await page.locator(".cm-lintRange-error").textContent()).toBe("levl");
    await page.getByLabel("Model").fill(source);
    await page.locator("#structure", { hasText: "kalman" }).waitFor();
    expect(await page.locator(".cm-lintRange-error").count()).toBe(0);

    await page.click("#fit");
    await page.locator("#failure", { hasText: `has no column '${name}'` }).waitFor();
    const rows = readFileSync(NILE[1], "utf8").split("\n").slice(1, 71);
    const files = [file("mine.ssm", source), file("mine.csv", [`year,${name}`, ...rows].join("\n"))];
    await page.setInputFiles("#file", files[1]);
    await page.locator("#data-name", { hasText: "mine.csv" }).waitFor();
    await page.click("#fit");
    await heading(page, "Fitted to mine.csv, 70 rows");
    const { params, loglik } = await json(["fit", ...files]);
    expect(await loglikOn(page)).toBeCloseTo(loglik, 3);
    expectClose(
      (await tableCells(page)).map(([, estimate]) => Number(estimate)),
      Object.values(params),
      1e-5,
    );
    expect(await page.locator("h3").allTextContents()).toContain(name);
    expect(await page.locator("script").count()).toBe(1);

    await page.getByLabel("var_level").fill("0.75");
    await heading(page, "Smoothed");
    const moved = file("moved.json", { ...params, var_level: params.var_level * 10 ** 1.5 });
    expect(await loglikOn(page)).toBeCloseTo((await json(["loglik", ...files, "--params", moved])).loglik, 3);
  });

  test("a compressed Parquet file is read", async () => {
    const page = await open(url);
    await page.getByLabel("Model").fill(readFileSync(NILE[0], "utf8").replace("observe flow", 'observe flow from "y"'));
    const buffer = gzipSync(readFileSync(new URL("../data/fixtures/index.parquet", import.meta.url)));
    await page.setInputFiles("#file", { name: "mine.parquet.gz", mimeType: "application/gzip", buffer });
    await page.locator("#data-name", { hasText: "mine.parquet.gz" }).waitFor();
    await page.click("#forecast");
    await heading(page, "Forecast from mine.parquet.gz, 4 rows");
  });

  test("a long run shows progress and is cancelled, and a dropped file is then forecast", async () => {
    const page = await open(url);
    await page.selectOption("#gallery", "CO2: trend and seasons");
    await page.click("#sample");
    await page.locator("#status", { hasText: "Sampling" }).waitFor();
    await page.click("#cancel");
    expect(await page.locator("#busy").isHidden()).toBe(true);

    const dataTransfer = await page.evaluateHandle((text) => {
      const transfer = new DataTransfer();
      transfer.items.add(new File([text], "dropped.csv"));
      return transfer;
    }, "flow\n1\n3\n2\n5\n4\n7\n");
    await page.selectOption("#gallery", { index: 0 });
    await page.dispatchEvent(".cm-content", "drop", { dataTransfer });
    await page.locator("#data-name", { hasText: "dropped.csv" }).waitFor();
    await page.click("#forecast");
    await heading(page, "Forecast from dropped.csv, 6 rows");
    expect(await page.getByLabel("Model").textContent()).toMatch(/^# The Nile.*\}$/);
  });
});
