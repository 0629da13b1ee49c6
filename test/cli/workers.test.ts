// Many series on real threads, and on worker processes behind a real Redis that these tests start.
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { appendFileSync, cpSync, existsSync, readFileSync } from "node:fs";
import { createServer } from "node:net";
import { createServer as createTlsServer } from "node:tls";
import { setTimeout as sleep } from "node:timers/promises";
import { Worker } from "bullmq";
import { Redis } from "ioredis";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { buildOf } from "../../src/node/groups/build.js";
import { connect } from "../../src/node/groups/redis.js";
import { generator } from "../support/numbers.js";
import { queuePool } from "../../src/node/groups/queue.js";
import { buildInto, install } from "./built.js";
import { scratch } from "./support.js";

/** They end in a UUID. The name of the queue may have dashes too. */
const JOB_KEYS = "*:????????-????-????-????-????????????*";

const { folder, file } = scratch();
const command = file("dist/ssm.js");
const started = [];

function start(program, argv, options = {}) {
  const child = spawn(program, argv, { cwd: folder, ...options });
  const said = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"]) child[name].on("data", (text) => (said[name] += text));
  const ended = once(child, "close").then(([code]) => ({ code, ...said }));
  started.push({ child, ended });
  return { child, said, ended };
}

const ssm = (argv, options?) => start(process.execPath, [command, ...argv], options);

async function until(holds) {
  while (!(await holds())) await sleep(5);
}

const COUNT = 300;
const random = generator(5);
const lines = Array.from({ length: COUNT }, (_, shop) => {
  let level = 0;
  // Series differ in length and in having gaps, so that a worker's programs depend on which it has met.
  return Array.from(random.vector(30 + (shop % 7)), (step, row) => {
    level += step;
    return `${COUNT - shop},${shop % 3 === 0 && row === 4 ? "" : level + random.vector(1)[0]}`;
  });
});
file(
  "walk.ssm",
  "component walk(sd) {\n state x\n x[1] ~ normal(0, 3)\n x[t] ~ normal(x[t-1], sd)\n let walk[t] = x[t]\n}",
);
file(
  "level.ssm",
  'import "walk.ssm"\nmodel M {\n param a, b > 0\n use level = walk(a)\n observe y\n y[t] ~ normal(level[t], b)\n}',
);
file("shops.csv", ["shop,y", ...lines.flat(), "bad,oops"].join("\n"));
const FIT = ["fit", "level.ssm", "shops.csv", "--by", "shop", "--json"];

let local;
beforeAll(async () => {
  buildInto(folder);
  local = await ssm([...FIT, "--threads", "1"]).ended;
  const { groups, errors } = JSON.parse(local.stdout);
  expect([local.code, Object.keys(groups).length, Object.keys(errors)]).toEqual([1, COUNT, ["bad"]]);
});

afterAll(async () => {
  for (const { child } of started) child.kill("SIGKILL");
  await Promise.all(started.map(({ ended }) => ended));
});

const linesOf = (path) => (existsSync(path) ? readFileSync(path, "utf8").split("\n").length - 1 : 0);

test("a killed run resumes on other threads, and gives the same bytes", async () => {
  const [argv, journal] = [[...FIT, "--out", "fits.json"], file("fits.json.journal")];
  const first = ssm([...argv, "--threads", "1"]);
  await until(() => linesOf(journal) > 3);
  first.child.kill("SIGKILL");
  await first.ended;
  const finished = linesOf(journal) - 1;
  expect(finished).toBeLessThan(COUNT);

  const { stderr } = await ssm([...argv, "--threads", "3"]).ended;
  expect(stderr).toBe(`note: ${finished} of the ${COUNT + 1} series came from fits.json.journal\n${local.stderr}`);
  expect(readFileSync(file("fits.json"), "utf8")).toBe(local.stdout);
  expect(existsSync(journal)).toBe(false);
});

test("a joint fit gives the same bytes on any number of threads", async () => {
  const law = "param mu\n param tau > 0\n param own ~ normal(mu, tau) per series";
  file("own.ssm", `model Own {\n ${law}\n observe y\n y[t] ~ normal(own, 3)\n}`);
  file("good.csv", ["shop,y", ...lines.flat()].join("\n"));
  const run = (threads) => ssm(["fit", "own.ssm", "good.csv", "--by", "shop", "--json", "--threads", threads]).ended;
  const [one, two] = [await run("1"), await run("2")];
  expect(Object.keys(JSON.parse(one.stdout).series)).toHaveLength(COUNT);
  expect(two).toEqual(one);
});

test("the library's threads give the command's results, and stop when told", async () => {
  const script = `
    import assert from "node:assert/strict";
    import { byGroup, loadData, loadModel } from "ssmlang/node";
    const [model, data] = [loadModel("level.ssm"), loadData("shops.csv")];
    const stop = new AbortController();
    const stopping = { by: "shop", threads: 2, signal: stop.signal, onProgress: () => stop.abort() };
    await assert.rejects(byGroup("fit", model, data, stopping), { name: "AbortError" });
    console.log(JSON.stringify(await byGroup("fit", model, data, { by: "shop", threads: 2 })));`;
  const { code, stdout, stderr } = await start(process.execPath, ["--input-type=module", "-e", script]).ended;
  expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
  const [found, expected] = [JSON.parse(stdout), JSON.parse(local.stdout)];
  expect([found.groups, found.errors]).toEqual([expected.groups, expected.errors]);
});

test("builds are told apart by their code, and the command and the library are of one", () => {
  cpSync(file("dist"), file("copy"), { recursive: true });
  expect(buildOf(file("copy/worker.js"))).toBe(buildOf(command));
  appendFileSync(file("copy/command.cjs"), ";");
  expect(buildOf(file("copy/ssm.js"))).not.toBe(buildOf(command));
});

test("TLS sends the host's name", async () => {
  const names = [];
  const SNICallback = (name, done) => done(new Error(`no certificate for ${names.push(name)}`));
  const server = createTlsServer({ SNICallback }).listen(0, "localhost");
  await once(server, "listening");
  await expect(connect(`rediss://localhost:${server.address().port}`, false)).rejects.toThrow("cannot use Redis");
  server.close();
  expect(names).toEqual(["localhost"]);
});

const HAS_REDIS = spawnSync("redis-server", ["--version"]).status === 0;
if (!HAS_REDIS) console.warn("skipped the tests of --queue: there is no redis-server on the PATH");

describe.skipIf(!HAS_REDIS)("a queue (needs redis-server)", () => {
  const PASSWORD = "open/sesame";
  let server, port, url;

  beforeAll(async () => {
    const probe = createServer().listen(0, "127.0.0.1");
    await once(probe, "listening");
    ({ port } = probe.address());
    await once(probe.close(), "close");
    const settings = ["--bind", "127.0.0.1", "--port", String(port), "--save", "", "--requirepass", PASSWORD];
    server = start("redis-server", settings);
    await until(() => server.said.stdout.includes("Ready to accept") || server.child.exitCode !== null);
    expect(server.child.exitCode, server.said.stdout).toBe(null);
    url = `redis://:${encodeURIComponent(PASSWORD)}@127.0.0.1:${port}`;
  });

  test("says which packages it lacks", async () => {
    const { code, stderr } = await ssm([...FIT, "--queue", url]).ended;
    install(folder, ["bullmq", "ioredis"]);
    expect(code).toBe(2);
    expect(stderr).toContain("npm install bullmq ioredis");
  });

  test("loses and repeats nothing when one of two workers is killed in the middle of a job", async () => {
    const redis = new Redis({ host: "127.0.0.1", port, password: PASSWORD });
    const active = async () => (await redis.keys("bull:*:active")).map((key) => redis.lrange(key, 0, -1))[0] ?? [];
    // They run where none of the files are.
    const worker = () => ssm(["worker", "--queue", url, "--threads", "1"], { cwd: file("dist") });
    const [doomed, survivor] = [worker(), worker()];
    await until(() => [doomed, survivor].every(({ said }) => said.stderr.includes("serving")));
    const run = ssm([...FIT, "--queue", url]);
    // Each holds one job at most.
    await until(async () => {
      doomed.child.kill("SIGCONT");
      if ((await active()).length < 2) return false;
      doomed.child.kill("SIGSTOP");
      return (await active()).length === 2;
    });
    doomed.child.kill("SIGKILL");

    expect(await run.ended).toEqual(local);
    survivor.child.kill("SIGTERM");
    const { code, stderr } = await survivor.ended;
    expect(await redis.keys(JOB_KEYS)).toEqual([]);
    const [events] = await redis.keys("*:events");
    expect(JSON.stringify(await redis.xrange(events, "-", "+"))).not.toContain("loglik");
    redis.disconnect();
    expect(code).toBe(0);
    expect(stderr).not.toContain("sesame");
  });

  test("removes the job of a worker that died between its reply and the job's end", async () => {
    const redis = new Redis({ host: "127.0.0.1", port, password: PASSWORD, maxRetriesPerRequest: null });
    const pool = await queuePool(url, "dying");
    const output = pool.run({});
    const worker = new Worker("ssmlang-dying", null, { connection: redis });
    let job;
    await until(async () => (job = await worker.getNextJob("token", { block: false })) !== undefined);
    await redis.set(`ssmlang:${job.id}`, '!{"output":7}');
    expect(await output).toBe(7);
    await pool.close();
    expect(await redis.keys(`*${job.id}*`)).toEqual([]);
    await redis.del(await redis.keys("bull:ssmlang-dying:*"));
    await worker.close(true);
    redis.disconnect();
  });

  test("data expires if its run is killed, and goes at once if the run is stopped or loses a job", async () => {
    const redis = new Redis({ host: "127.0.0.1", port, password: PASSWORD });
    const orders = () => redis.keys("ssmlang:*");
    async function waiting() {
      const run = ssm([...FIT, "--queue", url]);
      await until(async () => (await redis.keys(`bull:${JOB_KEYS}`)).length === 256);
      return run;
    }
    const stopped = await waiting();
    // This is all that a killed run would leave.
    for (const key of await orders()) expect(await redis.ttl(key)).toBeGreaterThan(0);
    expect(await orders()).toHaveLength(256);
    stopped.child.kill("SIGINT");
    await stopped.ended;
    expect([stopped.child.signalCode, await redis.keys(JOB_KEYS)]).toEqual(["SIGINT", []]);

    for (const pattern of ["ssmlang:*", "bull:*"]) {
      const run = await waiting();
      await redis.del(await redis.keys(pattern));
      expect(await run.ended).toMatchObject({ code: 1, stderr: expect.stringContaining("gone from the queue") });
      expect(await orders()).toEqual([]);
    }
    redis.disconnect();
  });

  test("reports a wrong password, a server that is lost and one that is gone, and shows no password", async () => {
    const wrong = await ssm(["worker", "--queue", url.replace("open", "shut")]).ended;
    expect(wrong.stderr).toMatch(/cannot use Redis at redis:\/\/127.0.0.1:\d+: WRONGPASS/);

    const waiting = ssm([...FIT, "--queue", url]);
    await until(() => waiting.said.stderr.includes("waiting for a worker"));
    server.child.kill("SIGKILL");
    await server.ended;
    const lost = await waiting.ended;
    expect(lost.stderr).toMatch(/Redis at .* stopped serving the run/);

    const gone = await ssm([...FIT, "--queue", url]).ended;
    expect(gone.stderr).toMatch(/cannot use Redis at .*ECONNREFUSED/);
    expect([wrong.code, lost.code, gone.code]).toEqual([2, 1, 2]);
    expect(wrong.stderr + lost.stderr + gone.stderr).not.toContain("sesame");
  });
});
