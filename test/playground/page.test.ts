// The playground in real browsers. One page serves every test that it can, since loading it costs more than most of them.
import { existsSync, readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import axe from "axe-core";
import { strFromU8, unzipSync } from "fflate";
import { launch } from "puppeteer-core";
import { beforeAll, describe, expect, test } from "vitest";
import { pack } from "../../src/playground/project/archive.js";
import { json, NILE, scratch, ssm } from "../cli/support.js";
import { browserPages, chartTexts, HAS_CHROMIUM, NEEDS_CHROMIUM, onPath } from "../support/browser.js";
import { expectClose } from "../support/numbers.js";
import { follow, NILE_MODEL, NILE_ROWS, projectOf, servedPage, SHOPS, writeAll } from "./support.js";

const { folder, file } = scratch();
const site = servedPage(folder);

test("the server gives its own files, to loopback, and nothing else", async () => {
  const { url, server } = site;
  file("beside.js", "");
  expect(server.address().address).toBe("127.0.0.1");
  expect(await (await fetch(url)).text()).toContain("ssm playground");
  for (const path of ["beside.js", "..%2Fbeside.js"]) expect((await fetch(url + path)).status).toBe(404);
  expect((await fetch(url, { method: "POST" })).status).toBe(405);
});

const playground = (...flags) => ssm(["playground", ...flags], { builtFolder: folder });
const refusal = (words) => ({ code: 2, stderr: expect.stringContaining(words) });

test("a port that cannot be had is explained", async () => {
  expect(await playground("--port", String(site.server.address().port))).toMatchObject(refusal("in use"));
  expect(await playground("--port", "1.5")).toMatchObject(refusal("whole number"));
});

test("--out writes the site, over an earlier one but over no other", async () => {
  for (const _ of ["new", "again"]) expect((await playground("--out", file("site"))).code).toBe(0);
  for (const name of ["index.html", "page.js", "page.css", "worker.js", "offline.js"])
    expect(readFileSync(file(`site/${name}`)).equals(readFileSync(file(`playground/${name}`)))).toBe(true);
  writeAll(file("blog"), { "index.html": "mine" });
  expect(await playground("--out", file("blog"))).toMatchObject(refusal("another site's"));
  expect([readFileSync(file("blog/index.html"), "utf8"), existsSync(file("blog/page.js"))]).toEqual(["mine", false]);
});

const NUMBER = /-?\d+(?:\.\d+)?(?:e[+-]?\d+)?/g;

/**
 * JavaScript engines differ in the last digit of `Math.log` and its like. Standard errors come from differences of a
 * gradient, which magnify that, and are good to 1e-6.
 */
function expectSame(actual, expected) {
  const [ours, theirs] = [actual, expected].map(String);
  expect(ours.replace(NUMBER, "#")).toBe(theirs.replace(NUMBER, "#"));
  expectClose(ours.match(NUMBER).map(Number), theirs.match(NUMBER).map(Number), 1e-6);
}

const QUOTA = 30_000_000;
const VALUES = { all: { set: ["var_level=1500", "var_obs=15000"] } };

describe.skipIf(!HAS_CHROMIUM)(`in Chromium${NEEDS_CHROMIUM}`, () => {
  const open = browserPages({ lasting: true });
  let page;
  beforeAll(async () => {
    page = await open(site.url, async (blank) => {
      const session = await blank.context().newCDPSession(blank);
      await session.send("Storage.overrideQuotaForOrigin", { origin: site.url.slice(0, -1), quotaSize: QUOTA });
    });
    await shown("Fitted to nile.csv, 100 rows");
  });

  const button = (name) => page.getByRole("button", { name, exact: true });
  const field = (name) => page.getByLabel(name, { exact: true });
  const editor = () => page.locator(".cm-content");
  const says = (selector, text) => page.locator(selector, { hasText: text }).first().waitFor({ state: "attached" });
  const shown = (text) => says("main:not(:has(.busy)) .result:not(.stale) .report header", text);
  const cells = (label) =>
    page
      .getByLabel(label, { exact: true })
      .evaluate((table) =>
        [...table.querySelectorAll("tr")].map((row) => [...row.cells].map((cell) => cell.textContent)),
      );
  const choose = (name, contents) =>
    page.locator(".panel input[multiple]").setInputFiles({ name, mimeType: "", buffer: Buffer.from(contents) });
  const unfold = (title) =>
    page.locator("summary", { hasText: title }).evaluate((one) => (one.parentElement.open = true));

  let begun = 0;
  /** Opens a project from its file. */
  async function begin(parts) {
    const name = `Project ${++begun}`;
    await choose("project.zip", await pack(projectOf({ name, ...parts })));
    await page.waitForFunction((wanted) => document.querySelector(".name").value === wanted, name);
    return name;
  }
  /** The file has so many zeros after its bytes. */
  async function drop(name, bytes, zeros = 0) {
    const dataTransfer = await page.evaluateHandle(
      (given) => {
        const transfer = new DataTransfer();
        transfer.items.add(new File([Uint8Array.from(given.bytes), new Uint8Array(given.zeros)], given.name));
        return transfer;
      },
      { name, bytes, zeros },
    );
    await page.dispatchEvent(".cm-content", "drop", { dataTransfer });
  }
  async function run(command) {
    await page.locator(".tabs label", { hasText: new RegExp(`^${command}$`) }).click();
    await page.locator(".bar .primary").click();
  }
  async function downloaded(label) {
    const [download] = await Promise.all([page.waitForEvent("download"), button(label).click()]);
    return readFileSync(await download.path());
  }
  /** What the command line that the page shows prints, among the files that the page saves. */
  async function fromCommandLine(...more) {
    await button("Share").click();
    writeAll(file(`saved-${begun}`), unzipSync(await downloaded("Save as a file")));
    await page.keyboard.press("Escape");
    return follow(await page.locator(".recipe pre").first().textContent(), file(`saved-${begun}`), ...more);
  }

  test("a forecast has its table, downloads as the command line gives it, and moves with a slider", async () => {
    await run("forecast");
    await shown("Forecast from nile.csv");
    const csv = String(await downloaded("CSV"));
    expectSame(csv, await fromCommandLine());
    expectSame(csv, (await ssm(["forecast", ...NILE, "--steps", "24"])).stdout);
    const lines = csv
      .trim()
      .split("\n")
      .map((line) => line.split(","));
    const table = await cells("The result's rows");
    expect(table[0]).toEqual(lines[0]);
    expectClose(
      table.slice(1).map((row) => row.map(Number)),
      lines.slice(1).map((row) => row.map(Number)),
      1e-5,
    );
    expect(String(await downloaded("Model"))).toBe(NILE_MODEL);
    const image = await downloaded("Image");
    expect([image.toString("latin1", 1, 4), image.readUInt32BE(16), image.length > 20_000]).toEqual([
      "PNG",
      1008,
      true,
    ]);
    const report = JSON.parse(/id="report">(.*?)<\/script>/s.exec(await downloaded("Report"))[1]);
    expectClose(report.sections[0].blocks[0].layers[1].upper.at(-1), Number(lines[24][4]), 1e-8);

    await field("var_level").fill("0.75");
    await says(".recipe pre", "--set");
    await shown("Forecast from");
    const { params } = await json(["fit", ...NILE]);
    const values = file("moved.json", { ...params, var_level: params.var_level * 10 ** 1.5 });
    const moved = await json(["forecast", ...NILE, "--steps", "24", "--params", values]);
    expectSame(JSON.stringify(JSON.parse(await downloaded("JSON"))), JSON.stringify(moved));
    await button("Table of flow").click();
    expectClose(Number((await cells("The chart's numbers")).at(-1)[3]), moved.observed.flow.upper[23], 1e-5);
    await page.keyboard.press("Escape");
  });

  test("paper has every chart as it is now, though some were out of sight when it changed", async () => {
    const ticks = async () => (await chartTexts(page, "level")).join();
    await page.locator(".outputs").evaluate((one) => one.scrollTo(0, 0));
    const before = await ticks();
    await field("var_level").fill("1");
    await says(".recipe pre", "var_level=1469");
    expect(await ticks()).toBe(before);
    await page.evaluate(() => void dispatchEvent(new Event("beforeprint")));
    expect(await ticks()).not.toBe(before);
    await page.evaluate(() => void dispatchEvent(new Event("afterprint")));
    await button("Back to the estimates").click();
    await says(".recipe pre", "--params last-fit.json");
  });

  test("axe finds no fault, wide and light or at a phone's width and dark, and nothing is too wide", async () => {
    await page.evaluate(axe.source);
    const faults = async (within) => {
      const { violations } = await page.evaluate((one) => window.axe.run(one, { resultTypes: ["violations"] }), within);
      return violations.map(({ id, nodes }) => `${id}: ${nodes[0].html} ${nodes[0].failureSummary}`);
    };
    await page.locator("details").evaluateAll((all) => all.forEach((one) => (one.open = true)));
    expect(await faults("html")).toEqual([]);
    await page.setViewportSize({ width: 360, height: 720 });
    await page.emulateMedia({ colorScheme: "dark" });
    await page.locator("details").evaluateAll((all) => all.forEach((one) => (one.open = false)));
    expect(await faults("html")).toEqual([]);
    await page.waitForFunction(() => document.documentElement.scrollWidth === 360);
    for (const dialog of ["Examples", "Share"]) {
      await button(dialog).press("Enter");
      expect(await faults("dialog")).toEqual([]);
      await page.keyboard.press("Escape");
      expect(await page.evaluate(() => document.activeElement.textContent)).toBe(dialog);
    }
    await page.setViewportSize({ width: 1280, height: 720 });
  });

  test("a run that fails says so in view, in the page's words, and leads to the control", async () => {
    await field("Steps").fill("");
    await page.locator(".chart").last().scrollIntoViewIfNeeded();
    await page.keyboard.press("Control+Enter");
    const fault = page.locator(".bar .fault");
    expect(await fault.textContent()).toBe(
      "the number of steps is not given\nHint: say how far to forecast with Steps",
    );
    const { y, height } = await fault.boundingBox();
    expect([y > 0, y + height < 720, await page.locator(".outputs").evaluate((one) => one.scrollTop > 300)]).toEqual([
      true,
      true,
      true,
    ]);
    await fault.getByRole("button").click();
    await page.locator("#forecast-steps:focus").waitFor();
    await page.keyboard.type("ten");
    await page.keyboard.press("Control+Enter");
    await says(".bar .fault", "Steps must be a number, not 'ten'");
  });

  test("the editor underlines a fault, completes a name, describes one, and lets the keyboard out", async () => {
    await editor().fill(NILE_MODEL.replace("normal(level[t],", "normal(levl[t],"));
    await says(".problems", "did you mean 'level'");
    expect(await page.locator(".cm-lintRange-error").textContent()).toBe("levl");
    await page.locator(".cm-lintRange-error").dblclick();
    await page.keyboard.type("lev");
    await says(".cm-tooltip-autocomplete [aria-selected]", "level");
    await page.locator(".cm-tooltip-autocomplete [aria-selected]").click();
    await says(".structure", "kalman");
    expect(await page.locator(".cm-lintRange-error").count()).toBe(0);
    await page.keyboard.press("F1");
    await says(".cm-tooltip-hover", "state level");
    await page.keyboard.press("Tab");
    await page.locator(".structure summary:focus").waitFor();
  });

  test("a message about the data names the control that settles it", async () => {
    const rows = ["01/02/2024,10", "02/02/2024,-", "03/02/2024,12", "05/02/2024,13", "06/02/2024,11"];
    await begin({ texts: {}, settings: VALUES });
    await page.evaluate(
      (text) => {
        const clipboardData = new DataTransfer();
        clipboardData.setData("text/plain", text);
        document.body.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true }));
      },
      ["date,flow", ...rows].join("\n"),
    );
    for (const advice of ["Date format: dmy", "Gap codes: -"]) {
      await button(advice).waitFor();
      expect(await page.locator(".panel .fault").textContent()).not.toContain("--");
      await button(advice).click();
    }
    await page.locator(".panel .fault").waitFor({ state: "detached" });
    expect(await page.locator(".facts dd").allTextContents()).toEqual([
      "pasted.csv",
      "6",
      "date",
      "1 day",
      "2024-02-01 to 2024-02-06",
      "1, filled with gaps",
    ]);
    expect((await cells("Columns"))[2]).toEqual(["flow", "observed", "2", "10", "13"]);
    await button("Fill absent times: no").click();
    await run("smooth");
    await shown("Smoothed over pasted.csv, 5 rows");
    expectSame(await downloaded("CSV"), await fromCommandLine());
  });

  test("a dropped file is read, and a forecast takes pasted inputs", async () => {
    const source = "model M {\n  input x from y\n  observe z from y\n  z[t] ~ normal(2 * x[t], 1)\n}";
    await begin({ source });
    const bytes = [...gzipSync(readFileSync(new URL("../data/fixtures/index.parquet", import.meta.url)))];
    await drop("mine.parquet.gz", bytes);
    await says(".facts", "mine.parquet.gzrows4");
    await editor().fill(source.replace("z from y", "z"));
    await choose("sales.csv", "y,z\n1,2\n2,4");
    await run("forecast");
    await page.locator(".bar .fault").getByRole("button", { name: "Future rows" }).click();
    await page.locator(".field", { hasText: "Future rows" }).getByRole("button", { name: "Paste…" }).click();
    await page.locator("textarea").fill("y\n5\n7");
    await button("Use these rows").click();
    await says(".set", "Future rows");
    await run("forecast");
    await shown("Forecast from sales.csv");
    expect((await cells("The result's rows")).map((row) => row[1])).toEqual(["z.mean", "10", "14"]);
  });

  test("axes are in the file's own time, and a vector goes by its columns' names", async () => {
    const source =
      "model M {\n  state x\n  observe growth: vector[2] from gdp, income\n  x[1] ~ normal(0, 1)\n  x[t] ~ normal(x[t-1], 1)\n  growth[t] ~ normal(x[t], 1)\n}";
    const rows = (times) => ["time,gdp,income", ...times.map((time, i) => `${time},${i},1`)].join("\n");
    await begin({
      source,
      texts: { "q.csv": rows(["2023Q3", "2023Q4", "2024Q1"]) },
      settings: { forecast: { steps: "1" } },
    });
    await run("forecast");
    await shown("Forecast from q.csv");
    await expect.poll(() => chartTexts(page, "x")).toContain("2024 Q2");
    expect(await chartTexts(page, "gdp")).toContain("2023 Q4");
    expect((await cells("The result's rows"))[0].slice(0, 2)).toEqual(["time", "gdp.mean"]);
    expect(await page.locator(".result").textContent()).not.toContain("growth[");
    await choose("tokyo.csv", rows(["09", "10", "11"].map((hour) => `2024-03-01T${hour}:00+09:00`)));
    await says(".bar", "out of date: the data has changed");
    await run("forecast");
    await shown("Forecast from tokyo.csv");
    await expect.poll(() => chartTexts(page, "gdp")).toEqual(expect.arrayContaining(["time (UTC+09:00)", "10:00"]));
  });

  test("many series are a list to browse, and download together", async () => {
    await begin({ texts: { "shops.csv": SHOPS } });
    await unfold("How to read it");
    await field("Series column").selectOption("shop");
    await run("fit");
    await shown("Fitted to shop 'north' of shops.csv, 30 rows");
    const list = page.locator(".series select");
    expect(await list.locator("option").allTextContents()).toEqual(["north", "south", "east (failed)"]);
    expectSame(await downloaded("CSV"), await fromCommandLine());
    await list.press("ArrowDown");
    await shown("shop 'south'");
    await list.press("ArrowDown");
    await says(".result .fault", "row 61, column 'flow' of shops.csv: 'oops'");
  });

  test("one button forecasts the data, and puts the chosen equations in the editor", async () => {
    const rows = NILE_ROWS.replace("flow", "sales").split("\n").slice(0, 16).join("\n");
    await begin({ texts: { "sales.csv": rows } });
    await button("Start from data").click();
    await says(".cm-content", "observe sales");
    const found = JSON.parse(await downloaded("JSON"));
    expect(found.models.sales.source).toContain(await page.locator(".cm-line").nth(1).textContent());
    expectSame(JSON.stringify(found), JSON.stringify(await json(["auto", file("sales.csv", rows), "--steps", "24"])));
    await button("Edit Nile.ssm").click();
    await says(".cm-content", "observe flow");
  });

  test("a link carries the model and its settings, the data only if asked, and all of it as text", async () => {
    const name = "<img src=x onerror=alert(1)>";
    const source = NILE_MODEL.replace("observe flow", `observe flow from "${name}"`);
    await begin({ source, texts: { [`${name}.csv`]: NILE_ROWS.replace("flow", name) }, settings: VALUES });
    await field("Project's name").fill(name);
    await button("Share").click();
    const without = await field("Link").inputValue();
    const held = unzipSync(Buffer.from(without.split("=")[1], "base64url"));
    expect(Object.keys(held)).toEqual(["project.json", "model.ssm"]);
    expect([strFromU8(held["model.ssm"]), JSON.parse(strFromU8(held["project.json"])).settings.all]).toEqual([
      source,
      VALUES.all,
    ]);
    await page.getByLabel("Include the data").check();
    const link = await field("Link").inputValue();
    await page.goto(without.slice(0, -20));
    await says(".banner", "cut short");
    await page.keyboard.press("Escape");
    await page.goto(without);
    await says(".panel .empty", "Drop or paste");
    await page.goto(link);
    await says(".facts", name);
    await run("smooth");
    await shown(`Smoothed over ${name}.csv`);
    expect(await page.locator("h3").allTextContents()).toContain(name);
    expect([await page.locator("img[src]").count(), page.url()]).toEqual([0, site.url]);
  });

  test("100,000 rows are shown a page at a time, and the page works while they are computed", async () => {
    const rows = Array.from({ length: 100_000 }, (_, i) => `${i + 1},${1000 + ((i * 7919) % 301)}`);
    await begin({ texts: { "long.csv": ["t,flow", ...rows].join("\n") }, settings: VALUES });
    await says(".facts", "100,000");
    await run("smooth");
    await shown("100,000 rows");
    await button("Next").click();
    await says(".rows", "Rows 26 to 50");
    expect(await page.locator("*").count()).toBeLessThan(2000);

    await editor().fill(
      NILE_MODEL.replace("sqrt(var_obs)", "2 * sqrt(var_obs)")
        .replace("  state", "  param more = 0 ~ normal(0, 1)\n  state")
        .replace("normal(level[t],", "normal(level[t] + more,"),
    );
    await run("sample");
    await editor().press("Control+End");
    await page.keyboard.type("?");
    await says(".problems", "Line 12");
    await button("Cancel").click();
    expect(await page.locator(".status").textContent()).toBe(
      "The run was cancelled. The result below is out of date: the model has changed.",
    );
  });

  test("work is still there after an example, and after a reload with no network", async () => {
    const name = await begin({ settings: VALUES });
    await editor().fill(NILE_MODEL.replace("Nile {", "Edited {"));
    await choose("mine.csv", "flow\n1\n3\n2\n5");
    await button("Examples").click();
    await page.getByRole("button", { name: "A target that turns" }).click();
    await says(".cm-content", "ManoeuvringTracker");
    await button("Projects").click();
    await button(name).click();
    await says(".cm-content", "model Edited");
    await run("smooth");
    await shown("Smoothed over mine.csv");
    await says(".kept", "Kept in this browser");

    await page.evaluate(() => navigator.serviceWorker.ready.then(() => {}));
    const { server } = site;
    const { port } = server.address();
    server.close();
    server.closeAllConnections();
    await page.reload();
    await shown("Smoothed over mine.csv, 4 rows");
    expect(await editor().textContent()).toContain("model Edited");
    expectSame(await downloaded("CSV"), await fromCommandLine());
    server.listen(port, "127.0.0.1");
  });

  test("a project that another tab has changed is not overwritten", async () => {
    const name = await begin();
    await says(".kept", "Kept in this browser");
    await page.evaluate(async () => {
      const done = (request) => new Promise((resolve) => (request.onsuccess = () => resolve(request.result)));
      const store = (await done(indexedDB.open("ssm-playground")))
        .transaction("projects", "readwrite")
        .objectStore("projects");
      const stored = await done(store.get(history.state.id));
      await done(store.put({ ...stored, source: "# theirs", savedAt: stored.savedAt + 1 }, stored.id));
    });
    await editor().fill("# mine");
    await says(".banner", `this tab's version is kept as '${name}-2'`);
    for (const [project, text] of [
      [name, "# theirs"],
      [`${name}-2`, "# mine"],
    ]) {
      await button("Projects").click();
      await button(project).click();
      await says(".cm-content", text);
    }
  });

  test("a full storage gives a message, and the work stays until there is room", async () => {
    const name = await begin();
    await drop("big.parquet", [...Buffer.from("PAR1")], QUOTA);
    await says(".banner", "storage is full");
    expect(await page.locator(".kept").textContent()).toBe("Not kept");
    await begin();
    await button("Projects").click();
    await button(name).click();
    await says(".facts", "big.parquet");
    page.once("dialog", (question) => question.accept());
    await button("Remove big.parquet").click();
    await says(".kept", "Kept in this browser");
    await page.locator(".banner").waitFor({ state: "detached" });
  });

  test("a forbidden storage gives a message, and the work can still be saved", async () => {
    await page.addInitScript(() => {
      IDBFactory.prototype.open = () => {
        throw new DOMException("denied", "SecurityError");
      };
    });
    await page.reload();
    await says(".banner", "does not let this page store anything");
    await editor().fill("# mine");
    expect(strFromU8(unzipSync(await downloaded("Save as a file"))["model.ssm"])).toBe("# mine");
  });
});

const firefox = onPath("firefox-esr");

test.skipIf(!firefox)("in Firefox, one's own file is fitted as the command does it, and is kept", async () => {
  const browser = await launch({ browser: "firefox", executablePath: firefox });
  try {
    const [page] = await browser.pages();
    page.setDefaultTimeout(120_000);
    const faults = [];
    page.on("pageerror", (error) => faults.push(error));
    const says = (selector, text) =>
      page.waitForFunction(
        (one, words) => document.querySelector(one)?.textContent.includes(words),
        { polling: 100 },
        selector,
        text,
      );
    const mine = file("mine.csv", NILE_ROWS.split("\n").slice(0, 71).join("\n"));
    await page.goto(site.url);
    await says(".report header", "Fitted to nile.csv");
    await (await page.$(".panel input[multiple]")).uploadFile(mine);
    await says(".facts", "1871 to 1940");
    await page.click(".bar .primary");
    await says(".report header", "Fitted to mine.csv");
    await says(".kept", "Kept in this browser");
    await page.reload();
    await says(".report header", (await json(["fit", NILE[0], mine])).loglik.toFixed(4));
    await page.waitForSelector(".chart canvas");
    expect(faults).toEqual([]);
  } finally {
    await browser.close();
  }
});
