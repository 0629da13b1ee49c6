import { linkSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { loglik, parseTable } from "../../src/api/index.js";
import { COMMANDS, TOOLS } from "../../src/cli/commands/index.js";
import { parameterTable } from "../../src/commands/tables.js";
import { loadModel } from "../../src/node/index.js";
import { ROOT } from "../support/references.js";
import { json, NILE, NILE_VALUES, scratch, ssm } from "./support.js";

const { folder, file } = scratch();

const AR = file(
  "ar.ssm",
  `model Ar {
    param phi = 0.5
    input u
    state x
    observe y
    x[1] ~ stationary
    x[t] ~ normal(phi * x[t-1], 1)
    y[t] ~ normal(x[t] + 2 * u[t], 1)
  }`,
);
const AR_DATA = file("ar.csv", "date,y,u\n2024-01,1,0\n2024-02,,0\n2024-03,3,1\n");

describe("help", () => {
  test.each(COMMANDS.map(({ name }) => name))("%s has an example", async (name) => {
    const { code, stdout } = await ssm([name, "--help"]);
    expect(code).toBe(0);
    expect(stdout).toContain(`Examples:\n  ssm ${name} `);
  });

  test("a command lists what its options can name", async () => {
    const { stdout } = await ssm(["fit", "--help"]);
    expect(stdout).toMatch(/Methods:\n +kalman +the exact Kalman filter\n[^]*Optimizers:[^]* lbfgs +quasi-Newton/);
    expect(stdout).not.toContain("Samplers:");
  });

  test("the version is the package's", async () => {
    const { version } = JSON.parse(readFileSync(`${ROOT}/package.json`, "utf8"));
    expect(await ssm(["--version"])).toEqual({ code: 0, stdout: `${version}\n`, stderr: "" });
  });

  test.each([...COMMANDS, ...TOOLS].map(({ name }) => name))(
    "the manual has %s, and each of its flags",
    async (name) => {
      const manual = readFileSync(`${ROOT}/docs/reference/commands.md`, "utf8");
      expect(manual).toContain(`ssm ${name} `);
      const { stdout } = await ssm([name, "--help"]);
      for (const flag of stdout.match(/(?<=^ {2})--[\w-]+(?: <[^>]+>)?/gm))
        expect(manual).toContain(`\`${flag.replace(/[<>]/g, "")}\``);
    },
  );
});

describe("a user's mistake exits with 2 and says what is wrong", () => {
  test.each([
    [[], /Usage: ssm/],
    [["smoth", ...NILE], /Did you mean smooth/],
    [["loglik", NILE[0]], /missing required argument 'DATA'/],
    [["loglik", NILE[1], NILE[0]], /the \.ssm file comes first/],
    [["loglik", "-", "-"], /only one file/],
    [["loglik", ...NILE], /no value for 'var_level' or 'var_obs'/],
    [["loglik", ...NILE, "--set", "var_ob=1"], /did you mean 'var_obs'/],
    [["loglik", ...NILE, "--set", "var_obs"], /takes NAME=VALUE/],
    [["loglik", ...NILE, "--set", "var_obs=big"], /not a number or a list/],
    [["loglik", ...NILE, "--set", "var_obs=[1,2]"], /'var_obs' must be/],
    [["loglik", ...NILE, "--set", "var_obs=-1"], /'var_obs'/],
    [["loglik", ...NILE, "--params", file("list.json", [1])], /must hold a saved fit/],
    [["loglik", ...NILE, "--params", file("other.json", { phi: 1 })], /other\.json, the model has no parameter 'phi'/],
    [["loglik", ...NILE, ...NILE_VALUES, "--method", "kalmann"], /did you mean 'kalman'/],
    [["loglik", ...NILE, ...NILE_VALUES, "--particles", "5"], /no setting 'particles'/],
    [["loglik", NILE[0], AR_DATA, ...NILE_VALUES], /ar\.csv has no column 'flow'/],
    [["check", NILE[0], "--method", "enkf"], /needs a proper start/],
    [["forecast", ...NILE, "--steps", "ten"], /must be a number/],
    [["smooth", ...NILE, "--out", "--json"], /must name a file/],
    [["smooth", ...NILE, "--params", '{"var_obs": 1}'], /single values with --set/],
    [["check", file("ar")], /did you mean 'ar\.csv' or 'ar\.ssm'/],
    [["forecast", ...NILE], /--steps/],
    [["forecast", AR, AR_DATA, "--steps", "2"], /--future/],
    [["smooth", ...NILE, "--level", "95"], /write 0\.9/],
  ])("%j", async (argv, message) => {
    const { code, stdout, stderr } = await ssm(argv);
    expect(stderr).toMatch(message);
    expect(stderr).not.toMatch(/bug|\n\s+at /);
    expect({ code, stdout }).toEqual({ code: 2, stdout: "" });
  });
});

test("a long chain of constants is refused, and says what to do", async () => {
  const chain = Array.from({ length: 3000 }, (_, i) => `const a${i} = a${i + 1}`);
  const source = (lines) => ({ input: `model M {\n${lines.join("\n")}\nobserve y\ny[t] ~ normal(a0, 1)\n}` });
  const { code, stderr } = await ssm(["check", "-"], source([...chain, "const a3000 = 1"]));
  expect([code, stderr]).toEqual([2, expect.stringContaining("declare a constant before those that use it")]);
  expect((await ssm(["check", "-"], source(["const a3000 = 1", ...chain.toReversed()]))).code).toBe(0);
});

test("our own fault is called a bug", async () => {
  const stdin = () => Promise.reject(new TypeError("oops"));
  const { code, stderr } = await ssm(["check", "-"], { stdin });
  expect(code).toBe(1);
  expect(stderr).toMatch(/^internal error: TypeError: oops\nThis is a bug[^\n]*\n$/);
});

test("check gives the structure and the methods", async () => {
  const found = await json(["check", NILE[0]]);
  expect(found).toMatchObject({ structure: "linear-gaussian", method: "kalman", warnings: [] });
  const { stdout } = await ssm(["check", NILE[0]]);
  expect(stdout).toMatch(/'enkf'.* need a proper start.*\(line 7\)/);
  expect(stdout.match(/a proper start/g)).toHaveLength(1);
  for (const method of Object.keys(found.refused)) expect(stdout).toContain(`'${method}'`);
});

test("a log-likelihood of −∞ is written, with its reason and exit code 1", async () => {
  const { code, stdout, stderr } = await ssm(["loglik", AR, AR_DATA, "--set", "phi=1.5", "--json"]);
  expect(code).toBe(1);
  expect(JSON.parse(stdout).loglik).toBeNull();
  expect(stderr).toMatch(/-Infinity: .*not stable/);
});

test("the CSV of a forecast holds the numbers of its JSON", async () => {
  const argv = ["forecast", AR, AR_DATA, "--set", "phi=.5", "--future", "-", "--level", "0.8"];
  const io = { input: "u\n0\n1\n" };
  const { observed, states } = await json(argv, io);
  const table = parseTable((await ssm(argv, io)).stdout);
  expect(table.names.join()).toBe("date,y.mean,y.sd,y.lower,y.upper,x.mean,x.sd,x.lower,x.upper");
  expect(table.cells("date")).toEqual(["2024-04", "2024-05"]);
  expect(Array.from(table.cells("y.upper"), Number)).toEqual(observed.y.upper);
  expect(observed.y.mean[1] - states.x.mean[1]).toBeCloseTo(2, 12);
  expect((observed.y.upper[0] - observed.y.mean[0]) / observed.y.sd[0]).toBeCloseTo(1.281552, 6);
});

describe("simulate", () => {
  const MIXED = file(
    "mixed.ssm",
    `model Mixed {
      input year
      state x: vector[2]
      state y1, level
      observe y: vector[2]
      observe z: vector[2] from "GDP, real", level
      x[0] = [0, 0]
      y1[0] = 0
      level[0] = 0
      x[t] ~ normal(0.5 * x[t-1], 1)
      y1[t] ~ normal(y1[t-1], 1)
      level[t] ~ normal(level[t-1], 1)
      let spread[t] = [[1, 2], [3, 4]] * level[t]
      y[t] ~ normal(x[t] + y1[t], 1)
      z[t] ~ normal(x[t] + level[t] + year[t] / 1000, 1)
    }`,
  );
  const argv = ["simulate", MIXED, file("years.csv", "year\n2001\n2002\n2003\n")];

  test("its CSV reads back as the series that were drawn, whatever the names", async () => {
    const { series } = await json(argv);
    const { stdout } = await ssm(argv);
    const table = parseTable(stdout);
    expect(table.names.slice(0, 5)).toEqual(["year", "y[1]", "y[2]", "GDP, real", "level"]);
    expect(Array.from(table.cells("spread[2,1]"), Number)).toEqual(series.level.map((level) => 3 * level));
    expect(Array.from(table.cells("state.level"), Number)).toEqual(series.level);
    const direct = loglik(loadModel(MIXED), { y: series.y, z: series.z, year: series.year });
    expect((await json(["loglik", MIXED, "-"], { input: stdout })).loglik).toBe(direct.loglik);
  });

  test("the default seed is reported, and gives the same bytes when it is named", async () => {
    const unseeded = await ssm(argv);
    const [, seed] = /default seed, (\d+)/.exec(unseeded.stderr);
    expect(await ssm([...argv, "--seed", seed])).toEqual({ ...unseeded, stderr: "" });
    expect((await ssm([...argv, "--seed", "99"])).stdout).not.toBe(unseeded.stdout);
  });

  test("it stops writing when nobody reads", async () => {
    let writes = 0;
    const stdout = async () => ++writes < 1;
    const { code } = await ssm(["simulate", NILE[0], ...NILE_VALUES, "--steps", "20000"], { stdout });
    expect({ code, writes }).toEqual({ code: 0, writes: 1 });
  });
});

describe("--out", () => {
  const smooth = ["smooth", ...NILE, ...NILE_VALUES];

  test("takes the place of standard output, and its name can ask for JSON", async () => {
    expect((await ssm([...smooth, "--out", file("level.csv")])).stdout).toBe("");
    expect(readFileSync(file("level.csv"), "utf8")).toBe((await ssm(smooth)).stdout);
    await ssm([...smooth, "--out", file("level.json")]);
    expect(JSON.parse(readFileSync(file("level.json"), "utf8"))).toEqual(await json(smooth));
  });

  test("never replaces an input, under any name", async () => {
    const [params, future] = [file("phi.json", { phi: 0.1 }), file("u.csv", "u\n1\n")];
    linkSync(AR_DATA, file("alias.csv"));
    for (const out of [AR, file("alias.csv"), params, `${folder}/./u.csv`]) {
      const before = readFileSync(out, "utf8");
      const { code, stderr } = await ssm([
        "forecast",
        AR,
        AR_DATA,
        "--params",
        params,
        "--future",
        future,
        "--out",
        out,
      ]);
      expect(code).toBe(2);
      expect(stderr).toMatch(/this command reads it/);
      expect(readFileSync(out, "utf8")).toBe(before);
    }
  });

  test.each([
    [file("absent/fit.json"), /there is no folder/],
    [folder, /it is a folder/],
    [`${AR}/fit.json`, /not a folder/],
  ])("is checked before anything is read", async (out, message) => {
    expect((await ssm(["smooth", NILE[0], file("unread.csv"), "--out", out])).stderr).toMatch(message);
  });
});

test("tables list numbers and vectors, and show the corner of a large matrix", () => {
  const big = Array.from({ length: 40 }, (_, i) => Array.from({ length: 40 }, (_, j) => -(i + 1) - (j + 1) / 100));
  const lines = parameterTable([
    { heading: "estimate", digits: 6, values: { a: 1234.56789, v: [1e-7, 2], big } },
    { heading: "error", digits: 2, values: { a: 0.123, v: [null, 1], big: null } },
  ]);
  expect(lines.slice(1, 5)).toEqual([
    "parameter  estimate  error",
    "a           1234.57   0.12",
    "v[1]           1e-7      -",
    "v[2]              2      1",
  ]);
  expect(lines.find((line) => line.startsWith("[2,]"))).toMatch(/^\[2,\] +-2\.01 +-2\.02 .*…$/);
  expect(lines.length).toBeLessThan(25);
  expect(lines.at(-1)).toMatch(/--json/);
});

test("loglik shows the Monte Carlo error of a method that has one", async () => {
  const model = file(
    "walk.ssm",
    "model Walk {\nstate x\nobserve flow\nx[0] = 1000\nx[t] ~ normal(x[t-1], 40)\nflow[t] ~ normal(x[t], 120)\n}",
  );
  const argv = ["loglik", model, NILE[1], "--method", "particle"];
  const shown = /Monte Carlo error +(\S+)/.exec((await ssm(argv)).stdout)[1];
  expect(Number(shown)).toBeCloseTo((await json(argv)).diagnostics.loglikError, 2);
  expect((await ssm(argv.slice(0, 3))).stdout).not.toContain("Monte Carlo");
});
