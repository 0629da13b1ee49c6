// The browser's file is a build of its own, and must give exactly what the source gives.
import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { build } from "esbuild";
import { beforeAll, describe, expect, test } from "vitest";
import * as source from "../../src/api/index.js";
import { serveFolder } from "../../src/node/serve.js";
import { buildInto } from "../cli/built.js";
import { scratch } from "../cli/support.js";
import { browserPages, HAS_CHROMIUM, NEEDS_CHROMIUM } from "../support/browser.js";
import { failureOf } from "../support/failures.js";
import { expectClose } from "../support/numbers.js";
import { ROOT } from "../support/references.js";

const { folder, file } = scratch();
let bundle;
beforeAll(async () => {
  buildInto(folder);
  bundle = await import(pathToFileURL(file("dist/browser/ssmlang.js")).href);
});

function textsIn(path) {
  const names = readdirSync(join(ROOT, path)).filter((name) => name.endsWith(".ssm"));
  return names.map((name) => readFileSync(join(ROOT, path, name), "utf8"));
}

const expectSame = (use) => expect(use(bundle)).toEqual(use(source));

test("it has every export, no page's code, and nothing from Node", async () => {
  expectSame((ssm) => Object.keys(ssm).sort());
  const options = { absWorkingDir: ROOT, bundle: true, packages: "external", metafile: true, write: false };
  const inputs = Object.keys((await build({ ...options, entryPoints: ["src/api/index.ts"] })).metafile.inputs);
  expect(inputs).toContain("src/api/index.ts");
  expect(inputs.filter((path) => /src\/(report|playground|node|cli|editor)\//.test(path))).toEqual([]);
});

test("it reads right and wrong models as the source does", () => {
  expectSame((ssm) => textsIn("models").map((text) => ssm.format(text)));
  expectSame((ssm) => textsIn("test/dsl/wrong").map((text) => failureOf(() => ssm.compile(text)).message));
});

const NOISY = `model Noisy {
  param a in (-1, 1) = 0.6 ~ uniform(-0.9, 0.9)
  param sd > 0 = 0.5 ~ gamma(2, 2)
  state x
  observe y
  x[1] ~ stationary
  x[t] ~ normal(a * x[t-1], 0.8)
  y[t] ~ normal(x[t], sd)
  x[t] given y[t] ~ normal(0.8 * y[t], sqrt(0.2))
}`;
const y = [0.3, 1.1, null, 0.9, -0.2, -1.3, -0.6, 0.4];

test.for(["kalman", "particle"])("it forecasts with %s", (method) => {
  expectSame((ssm) => ssm.forecast(ssm.compile(NOISY), { y }, { method, steps: 1, params: { a: 0.6, sd: 0.5 } }));
});

test.skipIf(process.platform !== "linux")("under a limit on addresses, the command says what to do", () => {
  const command = [process.execPath, file("dist/ssm.js"), "fit", "models/nile_local_level.ssm", "models/data/nile.csv"];
  const limited = (NODE_OPTIONS) =>
    spawnSync("sh", ["-c", 'ulimit -v 4000000; exec "$@"', "sh", ...command], {
      cwd: ROOT,
      env: { NODE_OPTIONS },
      encoding: "utf8",
    });
  const { status, stderr } = limited("");
  expect([status, stderr]).toEqual([2, expect.stringContaining("'ulimit -v'")]);
  expect(limited(/NODE_OPTIONS=(\S+)/.exec(stderr)[1]).status).toBe(0);
});

describe.skipIf(!HAS_CHROMIUM)(`in a page${NEEDS_CHROMIUM}`, () => {
  const open = browserPages();

  test("it says what a content policy must allow", async ({ onTestFinished }) => {
    const policy = `<meta http-equiv="Content-Security-Policy" content="script-src 'self'">`;
    const script = '<script type="module" src="fit.js"></script>';
    file("dist/browser/index.html", `<!doctype html>${policy}<link rel="icon" href="data:,">${script}`);
    file(
      "dist/browser/fit.js",
      `import * as ssm from "./ssmlang.js";
      try { ssm.fit(ssm.compile(${JSON.stringify(NOISY)}), ${JSON.stringify({ y })}, { method: "kalman" }); }
      catch (error) { document.title = error.message; }`,
    );
    const { url, server } = await serveFolder(file("dist/browser"), 0);
    onTestFinished(() => void server.close());
    expect(await (await open(url)).title()).toContain("add 'wasm-unsafe-eval' to script-src");
  });

  test("it fits a model, and fetches the Parquet decoder only when asked", async ({ onTestFinished }) => {
    file("dist/browser/index.html", '<!doctype html><link rel="icon" href="data:,"><title>Bundle</title>');
    const { url, server } = await serveFolder(file("dist/browser"), 0);
    onTestFinished(() => void server.close());
    const page = await open(url);
    const fetched = [];
    page.on("request", (request) => fetched.push(request.url().slice(url.length)));
    const call = (body) => page.evaluate(`import("./ssmlang.js").then(async (ssm) => ${body})`);

    const fit = `ssm.fit(ssm.compile(${JSON.stringify(NOISY)}), ${JSON.stringify({ y })}, { method: "kalman" }).loglik`;
    expectClose(await call(fit), source.fit(source.compile(NOISY), { y }, { method: "kalman" }).loglik, 1e-9);
    expect(fetched).toEqual(["ssmlang.js"]);

    const bytes = readFileSync(join(ROOT, "test/data/fixtures/zstd.parquet"));
    const names = await call(`(await ssm.parseParquet(Uint8Array.of(${bytes.join()}))).names`);
    expect(names).toEqual((await source.parseParquet(bytes)).names);
    expect(fetched).toEqual(["ssmlang.js", "decoders.js"]);
  });
});
