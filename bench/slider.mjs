// How long the playground takes to redraw after a move of a slider on the CO2 model, and the longest that it
// keeps a user waiting while it reads, fits, smooths and saves 100,000 rows.
// Run `node bench/slider.mjs [DIST]` after a build, on Linux with chromium on PATH.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { chromium } from "playwright-core";

const MOVES = 30;
const ROWS = 100_000;
const DATA = join(tmpdir(), `ssm-long-${process.pid}.csv`);

/** Runs in the page. Each time is from the slider's event to the frame that shows its report. */
async function timeMoves(count) {
  const slider = document.querySelector(".sliders input");
  const times = [];
  for (let move = 0; move < count; move++) {
    const start = performance.now();
    await new Promise((resolve) => {
      const observer = new MutationObserver(() => resolve(observer.disconnect()));
      observer.observe(document.querySelector(".report"), { childList: true });
      slider.valueAsNumber = 0.4 + move / 200;
      slider.dispatchEvent(new Event("input"));
    });
    await new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
    times.push(performance.now() - start);
  }
  return times.sort((a, b) => a - b);
}

/** Milliseconds of CPU so far, in the page's own thread, in its workers, and in the rest of the browser. */
async function cpuTimes(session) {
  const times = { page: 0, worker: 0, rest: 0 };
  for (const { id, type } of (await session.send("SystemInfo.getProcessInfo")).processInfo) {
    for (const thread of readdirSync(`/proc/${id}/task`)) {
      const read = (name) => readFileSync(`/proc/${id}/task/${thread}/${name}`, "utf8");
      const other = read("comm").startsWith("DedicatedWorker") ? "worker" : "rest";
      times[type === "renderer" && thread === String(id) ? "page" : other] += parseInt(read("schedstat")) / 1e6;
    }
  }
  return times;
}

/** The page's own thread takes no input during a task. */
async function longestTask(page) {
  const press = (name) => page.getByRole("button", { name }).first().click();
  await press("Examples");
  await press("Nile: a wandering");
  await page.getByText("Fitted to nile.csv").waitFor();
  const hour = (i) => new Date(Date.UTC(2010, 0, 1, i)).toISOString();
  const rows = Array.from({ length: ROWS }, (_, i) => `${hour(i)},${300 * Math.sin(i / 900) + ((i * 7919) % 301)}`);
  writeFileSync(DATA, ["time,flow", ...rows].join("\n"));
  await browser.startTracing(page, { categories: ["devtools.timeline", "disabled-by-default-devtools.timeline"] });
  await page.locator(".panel input[multiple]").setInputFiles(DATA);
  await page.locator(".facts", { hasText: "100,000" }).waitFor();
  for (const [command, heading] of Object.entries({ fit: "Fitted to", smooth: "Smoothed over" })) {
    await page.getByRole("radio", { name: command }).check();
    await press(`Run ${command}`);
    await page.getByText(`${heading} ${basename(DATA)}`).waitFor();
  }
  await Promise.all([page.waitForEvent("download"), page.getByRole("button", { name: "CSV", exact: true }).click()]);
  const { traceEvents } = JSON.parse(await browser.stopTracing());
  const own = traceEvents.filter(({ args }) => args?.name === "CrRendererMain").map(({ tid }) => tid);
  const tasks = traceEvents.filter(({ name, tid }) => name === "RunTask" && own.includes(tid));
  return tasks.reduce((most, { tdur = 0 }) => Math.max(most, tdur / 1000), 0);
}

const executablePath = execFileSync("which", ["chromium"], { encoding: "utf8" }).trim();
const browser = await chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
const server = spawn(process.execPath, [`${process.argv[2] ?? "dist"}/ssm.js`, "playground", "--port", "0"]);
try {
  const [url] = /http:\S+\//.exec(await once(server.stdout, "data"));
  const page = await browser.newPage({ viewport: { width: 1360, height: 800 } });
  page.setDefaultTimeout(300_000);
  await page.goto(url);
  await page.getByRole("button", { name: "Examples" }).click();
  await page.getByRole("button", { name: "CO2" }).click();
  await page.getByLabel("var_slope").waitFor();
  await page.getByRole("radio", { name: "smooth" }).check();
  await page.getByRole("button", { name: "Run smooth" }).click();
  await page.getByText("Smoothed over").waitFor();
  const session = await browser.newBrowserCDPSession();
  await page.evaluate(timeMoves, 5);
  const before = await cpuTimes(session);
  const times = await page.evaluate(timeMoves, MOVES);
  const after = await cpuTimes(session);
  console.log(`median wall time: ${times[MOVES / 2].toFixed(1)} ms`);
  for (const part of Object.keys(after)) {
    console.log(`mean CPU time, ${part}: ${((after[part] - before[part]) / MOVES).toFixed(1)} ms`);
  }
  console.log(`longest task with ${ROWS} rows: ${(await longestTask(page)).toFixed(0)} ms of CPU`);
} finally {
  rmSync(DATA, { force: true });
  server.kill();
  await browser.close();
}
