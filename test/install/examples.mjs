// The programs of examples/, type-checked and run in a project that has installed the package.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { cpSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";
import { chromium } from "playwright-core";

const expectNear = (found, expected, tolerance) =>
  assert.ok(Math.abs(found - expected) < tolerance, `${found} is not within ${tolerance} of ${expected}`);

export async function useExamples(root, project) {
  const run = (command, ...args) =>
    execFileSync(command, args, { cwd: project, encoding: "utf8", stdio: ["ignore", "pipe", "inherit"] });
  cpSync(join(root, "examples"), join(project, "examples"), { recursive: true });
  const tracker = "examples/tracker/tracker";
  run(join(project, "node_modules/.bin/ssm"), "export", `${tracker}.ssm`, "--out", `${tracker}.mjs`);
  const { length } = gzipSync(readFileSync(join(project, `${tracker}.mjs`)));
  assert.ok(length <= 15_000, `the exported tracker takes ${length} bytes with gzip`);
  execFileSync(join(root, "node_modules/.bin/tsc"), ["-p", "examples"], { cwd: project, stdio: "inherit" });

  // Durbin and Koopman's variance, and their last level.
  const { noise, ahead } = JSON.parse(run(process.execPath, "examples/typed-forecast.js"));
  expectNear(noise, 15_099, 15);
  expectNear(ahead[2], 798.4, 0.1);
  // The network has 19 weights, so it should explain the data about as well as the function that made them.
  const { sd, loglik, atTruth } = JSON.parse(run(process.execPath, "examples/own-loss.js"));
  expectNear(sd, 0.2, 0.03);
  expectNear(loglik, atTruth, 19);

  const entryPoints = { main: "examples/worker/main.ts", "async-worker": "ssmlang/async-worker" };
  await build({ absWorkingDir: project, entryPoints, bundle: true, format: "esm", outdir: "examples/worker" });
  await withPage(join(project, "examples"), async (page, url) => {
    await useWorker(page, url);
    await useTracker(page, url);
  });
}

const shown = async (page, pattern) => page.locator("output", { hasText: pattern }).textContent();

async function useWorker(page, url) {
  await page.goto(`${url}/worker/index.html`);
  await page.click("#fit");
  // The standard errors are about 0.1 and 0.17.
  const { q, r } = JSON.parse(await shown(page, "{"));
  expectNear(q, 1, 0.4);
  expectNear(r, 4, 0.7);

  await page.selectOption("select", "particle");
  const [worker] = await Promise.all([page.waitForEvent("worker"), page.click("#fit")]);
  await shown(page, "iteration");
  await Promise.all([worker.waitForEvent("close"), page.click("#cancel")]);
  await shown(page, "cancelled");
}

async function useTracker(page, url) {
  await page.goto(`${url}/tracker/index.html`);
  await shown(page, "move the pointer");
  // One report says where the pointer is, and nothing of its velocity.
  await page.mouse.move(120, 80);
  assert.equal(await shown(page, ","), "120, 80");
}

async function withPage(folder, use) {
  const server = createServer(({ url }, response) => {
    if (!/^\/\w+\/[\w-]+\.(html|m?js)$/.test(url)) return response.writeHead(404).end();
    const type = url.endsWith(".html") ? "text/html" : "text/javascript";
    return response.writeHead(200, { "content-type": type }).end(readFileSync(join(folder, url)));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const executablePath = execFileSync("which", ["chromium"], { encoding: "utf8" }).trim();
  const browser = await chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
  try {
    const page = await browser.newPage();
    page.setDefaultTimeout(120_000);
    await use(page, `http://127.0.0.1:${server.address().port}`);
  } finally {
    await browser.close();
    server.close();
  }
}
