// How long the playground takes to redraw after a move of a slider on the CO2 model.
// Run `node bench/slider.mjs [DIST]` after a build, on Linux with chromium on PATH.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { chromium } from "playwright-core";

const MOVES = 30;

/** Runs in the page. Each time is from the slider's event to the frame that shows its report. */
async function timeMoves(count) {
  const slider = document.querySelector("#sliders input");
  const times = [];
  for (let move = 0; move < count; move++) {
    const start = performance.now();
    await new Promise((resolve) => {
      const observer = new MutationObserver(() => resolve(observer.disconnect()));
      observer.observe(document.querySelector("#report"), { childList: true });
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

const executablePath = execFileSync("which", ["chromium"], { encoding: "utf8" }).trim();
const browser = await chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
const server = spawn(process.execPath, [`${process.argv[2] ?? "dist"}/ssm.js`, "playground"]);
try {
  const [url] = /http:\S+\//.exec(await once(server.stdout, "data"));
  const page = await browser.newPage({ viewport: { width: 1360, height: 800 } });
  await page.goto(url);
  await page.selectOption("#gallery", "CO2: trend and seasons");
  await page.getByLabel("var_slope").waitFor();
  const session = await browser.newBrowserCDPSession();
  await page.evaluate(timeMoves, 5);
  const before = await cpuTimes(session);
  const times = await page.evaluate(timeMoves, MOVES);
  const after = await cpuTimes(session);
  console.log(`median wall time: ${times[MOVES / 2].toFixed(1)} ms`);
  for (const part of Object.keys(after)) {
    console.log(`mean CPU time, ${part}: ${((after[part] - before[part]) / MOVES).toFixed(1)} ms`);
  }
} finally {
  server.kill();
  await browser.close();
}
