// Nothing is lost or left half written: stops, outputs that collide, and the files of earlier runs.
import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { PassThrough } from "node:stream";
import { describe, expect, test } from "vitest";
import { writeFiles, writeSections } from "../../src/cli/files.js";
import { Stopped } from "../../src/cli/interrupt.js";
import { NILE, NILE_VALUES, scratch, ssm } from "./support.js";

const { file } = scratch();
function folderOf(name) {
  mkdirSync(file(name));
  return { path: (own) => join(file(name), own), names: () => readdirSync(file(name)).sort() };
}

test.each(["SIGINT", "SIGTERM"])("%s while writing leaves every file as it was, and nothing else", async (signal) => {
  const { path, names } = folderOf(signal);
  writeFileSync(path("a"), "old");
  function* endless() {
    expect(names()).toHaveLength(3);
    process.emit(signal, signal);
    for (;;) yield "new";
  }
  const files = [
    { path: path("a"), pieces: ["new"] },
    { path: path("b"), pieces: endless() },
  ];
  await expect(writeFiles(files)).rejects.toThrow(Stopped);
  expect([names(), readFileSync(path("a"), "utf8")]).toEqual([["a"], "old"]);
});

test("results that come over time have no name until they are whole", async () => {
  const { path, names } = folderOf("slow");
  async function* sections() {
    yield ["é".repeat(1e6)];
    expect(names()).toEqual([]);
    yield ["end"];
  }
  await writeSections(path("a"), sections());
  expect(readFileSync(path("a"), "utf8") === `${"é".repeat(1e6)}end`).toBe(true);
});

describe("a live feed saves the rows that it has answered", () => {
  async function feed(name, interfere) {
    const pipe = new PassThrough();
    pipe.write("flow\n1120\n1160\n96");
    const stdout = async () => Boolean(setImmediate(() => interfere(pipe)));
    const io = { stdinPieces: () => pipe, closeStdin: () => pipe.destroy(), stdout };
    const ended = await ssm(["filter", NILE[0], "-", ...NILE_VALUES, "--save-state", file(name)], io);
    await ssm([
      "filter",
      NILE[0],
      file("two.csv", "flow\n1120\n1160\n"),
      ...NILE_VALUES,
      "--save-state",
      file("two.json"),
    ]);
    const [saved, expected] = [name, "two.json"].map((path) => JSON.parse(readFileSync(file(path), "utf8")));
    expect([saved.rows, saved.filter]).toEqual([2, expected.filter]);
    return ended;
  }

  test("on Ctrl-C, without the line that was cut short", async () => {
    expect(await feed("stopped.json", () => process.emit("SIGINT", "SIGINT"))).toMatchObject({ code: 0, stderr: "" });
  });

  test("at a faulty row", async () => {
    const { code, stderr } = await feed("faulty.json", (pipe) => pipe.write("oops\n"));
    expect([code, stderr]).toEqual([2, expect.stringMatching(/holds the state after 2 rows.*'96oops'/s)]);
  });
});

test("two outputs cannot share a file under any name, nor replace an import", async () => {
  const { path, names } = folderOf("shared");
  symlinkSync(file("shared"), file("alias"));
  const filter = ["filter", ...NILE, ...NILE_VALUES];
  for (const other of [path("z.html"), file("alias/z.html")]) {
    for (const flag of ["--out", "--report"]) {
      expect((await ssm([...filter, flag, path("z.html"), "--save-state", other])).stderr).toContain("cannot both go");
    }
  }
  expect((await ssm([...filter, "--save-state", "-"])).stderr).toContain("must name a file");
  expect(names()).toEqual([]);
  const part = file("part.ssm", "fn half(v) = v / 2");
  const model = file("whole.ssm", 'import "part.ssm"\nmodel M {\nobserve flow\nflow[t] ~ normal(0, 1)\n}');
  expect((await ssm(["loglik", model, NILE[1], "--out", part])).stderr).toContain("this command reads it");
});

describe("the chain files of two runs never lie together", () => {
  const model = file(
    "mean.ssm",
    "model M {\nparam m ~ normal(0, 1)\nstate x\nobserve y\nx[t] ~ normal(m, 1)\ny[t] ~ normal(x[t], 1)\n}",
  );
  const data = file("y.csv", "y\n1\n2\n");
  const draw = (out, chains, ...more) =>
    ssm(["sample", model, data, "--warmup=4", "--draws=4", `--chains=${chains}`, "--out", out, ...more]);

  test("those of the run that is replaced are removed, and no other file", async () => {
    const { path, names } = folderOf("chains");
    writeFileSync(path("d_9.csv"), "y\n1\n");
    await draw(path("d.csv"), 4, "--paths=1");
    expect((await draw(path("d.csv"), 2)).stderr).toMatch(/removed .*d\.paths\.csv, .*d_3\.csv and .*d_4\.csv/);
    expect(names()).toEqual(["d_1.csv", "d_2.csv", "d_9.csv"]);
    await draw(path("d.csv"), 1);
    expect(names()).toEqual(["d.csv", "d_9.csv"]);
    await draw(path("d.csv"), 2);
    expect(names()).toEqual(["d_1.csv", "d_2.csv", "d_9.csv"]);
  });

  test("a run that was saved under a name of its own is kept", async () => {
    const { path, names } = folderOf("named");
    await draw(path("d_2024.csv"), 1);
    expect(await draw(path("d.csv"), 2)).toMatchObject({ code: 2, stderr: expect.stringContaining("another run") });
    expect(names()).toEqual(["d_2024.csv"]);
  });
});
