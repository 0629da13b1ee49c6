import { existsSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { modelPath } from "../support/references.js";
import { json, NILE, scratch, ssm } from "./support.js";

const { file } = scratch();
const FILES = [modelPath("nile_priors"), NILE[1]];
const SHORT = ["--sampler", "nuts", "--chains", "2", "--draws", "200", "--warmup", "200"];

test("a saved sample widens a forecast", async () => {
  const { code, stdout } = await ssm(["sample", ...FILES, ...SHORT, "--out", file("draws.json")]);
  expect(code).toBe(0);
  expect(stdout).toMatch(/^parameter +mean +sd +5% +50% +95% +ESS +tail ESS +R-hat\nvar_level( +[\d.]+){8}$/m);
  const ahead = ["forecast", ...FILES, "--steps", "1"];
  const averaged = await json([...ahead, "--draws", file("draws.json")]);
  const plugged = await json([...ahead, "--params", file("means.json", averaged.params)]);
  expect(averaged.draws).toBe(400);
  expect(averaged.states.level.sd[0]).toBeGreaterThan(plugged.states.level.sd[0]);
  expect((await ssm([...ahead, "--params", file("draws.json")])).stderr).toMatch(/holds a sample.*--draws/s);
  expect((await ssm([...ahead, "--draws", file("draws.json"), "--out", file("draws.json")])).code).toBe(2);
});

test("CSV has CmdStan's layout, with a file for each chain", async () => {
  const model = file(
    "matrix.ssm",
    "model M {\nconst c = 1\nparam A: matrix[2, 3] ~ normal(0, 1)\nparam s\nstate x\nobserve y\nx[t] ~ normal(A[1, 2], c)\ny[t] ~ normal(x[t], s)\n}",
  );
  const files = [model, file("y.csv", "y\n1\n2\n")];
  const argv = ["sample", ...files, ...SHORT, "--set", "s=2", "--set", "c=3"];
  const { draws, paths, stats } = await json([...argv, "--paths", "2", "--out", file("m.csv")]);
  const lines = readFileSync(file("m_2.csv"), "utf8").trimEnd().split("\n");
  expect(lines).toEqual(
    expect.arrayContaining(["# num_samples = 200", '# ssmlang_fixed = {"s":2}', '# ssmlang_constants = {"c":3}']),
  );
  const [header, ...rows] = lines.filter((line) => !line.startsWith("#")).map((line) => line.split(","));
  expect(header.slice(7)).toEqual(["A.1.1", "A.2.1", "A.1.2", "A.2.2", "A.1.3", "A.2.3"]);
  const column = (name) => rows.map((row) => Number(row[header.indexOf(name)]));
  expect(column("A.1.3")).toEqual(draws.A[1].map((matrix) => matrix[0][2]));
  expect(column("lp__")).toEqual(stats.lp[1]);
  const pathLines = readFileSync(file("m.paths.csv"), "utf8").split("\n");
  expect([pathLines[0], pathLines[4]]).toEqual(["chain__,draw__,time,x", `2,101,2,${paths.states.x[1][1]}`]);
  expect((await ssm(["smooth", ...files, "--draws", file("m_1.csv")])).stderr).toMatch(/save the draws as JSON/);
});

test("a chain's file never replaces the data", async () => {
  const data = file("flow_2.csv", "flow\n1\n2\n");
  const { code, stderr } = await ssm(["sample", FILES[0], data, "--out", file("flow.csv")]);
  expect([code, existsSync(file("flow_1.csv"))]).toEqual([2, false]);
  expect(stderr).toMatch(/this command reads it/);
});

test("chains that disagree give the exit code 1, and are still written", async () => {
  const stuck = ["--sampler", "pmmh(thin: 1)", "--method", "kalman", "--warmup", "0", "--draws", "6", "--json"];
  const { code, stdout } = await ssm(["sample", ...FILES, ...stuck]);
  expect([code, JSON.parse(stdout).converged]).toEqual([1, false]);
});

test.each([
  [["--paths", "3"], /would go nowhere/],
  [["--threads", "0"], /'threads' is 0/],
  [["--chains", "1e12", "--out", file("many.csv")], /'chains' is 1000000000000/],
])("refuses %j", async (flags, message) => {
  expect(await ssm(["sample", ...FILES, ...flags])).toMatchObject({ code: 2, stderr: expect.stringMatching(message) });
});

test("simulate reports the parameters that it drew", async () => {
  const argv = ["simulate", FILES[0], "--steps", "2", "--priors"];
  expect((await ssm(argv)).stderr).toContain(JSON.stringify((await json(argv)).params));
});
