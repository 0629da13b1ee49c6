import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { constantStatesTable } from "../../src/report/parameters.js";
import { json, NILE, scratch, ssm } from "./support.js";

const { file } = scratch();
const read = (path) => JSON.parse(readFileSync(path, "utf8"));

test("--out saves the fit and still prints the table", async () => {
  const { code, stdout, stderr } = await ssm(["fit", ...NILE, "--out", file("nile.json")]);
  expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
  expect(stdout).toMatch(/log-likelihood +-633\.4646/);
  expect(stdout).toMatch(/var_obs +15098\.\d +3146\n/);
  const saved = read(file("nile.json"));
  expect(saved).toMatchObject({ format: 1, converged: true, nobs: 100, method: "kalman", warnings: [] });
  expect((await json(["loglik", ...NILE, "--params", file("nile.json")])).loglik).toBeCloseTo(saved.loglik, 9);
});

test("--set holds a parameter, and --params only starts one", async () => {
  const start = file("start.json", { var_level: 100, var_obs: 100 });
  const argv = ["fit", ...NILE, "--params", start, "--set", "var_obs=15098.52"];
  const { params } = await json(argv);
  expect(params.var_obs).toBe(15098.52);
  expect(params.var_level).toBeCloseTo(1469.18, 0);
  expect((await ssm(argv)).stdout).toMatch(/var_obs .* fixed/);
});

test("progress is drawn only on a terminal, and is cleared", async () => {
  const { stderr } = await ssm(["fit", ...NILE], { terminalWidth: () => 80 });
  expect(stderr).toMatch(/iteration \d+/);
  expect(stderr.endsWith("\r\u001b[K")).toBe(true);
});

describe("without convergence", () => {
  const hasty = ["--optimizer", "lbfgs(steps: 1)"];

  test("the fit is still written, with exit code 1", async () => {
    const { code, stdout, stderr } = await ssm(["fit", ...NILE, ...hasty, "--out", file("hasty.json")]);
    expect(code).toBe(1);
    expect(stdout).toMatch(/converged +no/);
    expect(stderr).toMatch(/^warning: /);
    expect(read(file("hasty.json")).converged).toBe(false);
  });

  test("using that fit later brings a warning", async () => {
    await ssm(["fit", ...NILE, ...hasty, "--out", file("hasty.json")]);
    const { warnings } = await json(["smooth", ...NILE, "--params", file("hasty.json")]);
    expect(warnings.join()).toMatch(/hasty\.json.* did not converge/);
  });

  test.each([["filter"], ["smooth"], ["forecast", "--steps", "2"]])("%s is written too", async (...command) => {
    const fitted = await ssm([...command, ...NILE]);
    expect(fitted.code).toBe(0);
    expect(fitted.stderr).toMatch(/fitted/);
    const { code, stdout } = await ssm([...command, ...NILE, ...hasty]);
    expect(code).toBe(1);
    expect(stdout).toMatch(/^year,/);
  });
});

describe("a saved fit", () => {
  const model = file(
    "scaled.ssm",
    `model Scaled {
      const n = 0
      const scale = 2 * n
      param mu = 0
      state x: vector[n]
      observe y
      x[1] ~ normal(zeros(n), 1)
      x[t] ~ normal(0.5 * x[t-1], 1)
      y[t] ~ normal(mu + sum(x[t]), scale)
    }`,
  );
  const files = [model, file("y.csv", "y\n1\n4\n2\n6\n")];
  const loglik = async (...options) => (await json(["loglik", ...files, ...options])).loglik;

  test("brings its constants, which follow any that are set", async () => {
    expect((await ssm(["check", model])).code).toBe(2);
    const saved = await json(["fit", ...files, "--set", "n=2", "--out", file("scaled.json")]);
    expect(saved.constants).toEqual({ n: 2, scale: 4 });
    const fromFit = ["--params", file("scaled.json")];
    expect(await loglik(...fromFit)).toBeCloseTo(saved.loglik, 10);
    expect(await loglik(...fromFit, "--set", "n=3")).toBe(
      await loglik("--set", "n=3", "--set", `mu=${saved.params.mu}`),
    );
  });

  test("brings its method and settings, unless others are named", async () => {
    const plain = ["--set", "n=1"];
    await json(["fit", ...files, ...plain, "--out", file("exact.json")]);
    const recorded = {
      ...read(file("exact.json")),
      params: { mu: 0 },
      chosen: undefined,
      method: "enkf",
      settings: { particles: 7 },
    };
    const fromFit = ["--params", file("ensemble.json", recorded)];
    const [seven, nine] = [7, 9].map((size) => ["--method", `enkf(particles: ${size})`]);
    expect(await loglik(...fromFit)).toBe(await loglik(...plain, ...seven));
    expect(await loglik(...fromFit, "--method", "enkf")).toBe(await loglik(...plain, ...seven));
    expect(await loglik(...fromFit, ...nine)).toBe(await loglik(...plain, ...nine));
    expect(await loglik(...fromFit, "--particles", "9")).toBe(await loglik(...plain, ...nine));
    expect(await loglik(...fromFit, "--method", "kalman")).toBe(await loglik(...plain));
  });

  test("of a later format is refused", async () => {
    const { code, stderr } = await ssm(["loglik", ...NILE, "--params", file("later.json", { format: 2, params: {} })]);
    expect(code).toBe(2);
    expect(stderr).toMatch(/later\.json.*format/);
  });
});

describe("states that never change", () => {
  const x = [1, 4, 2, 8, 5, 7];
  const y = [2.1, 8.3, 3.6, 16.4, 9.7, 14.2];
  const rows = file("line.json", { x, y, none: x.map(() => 0) });
  const regression = (call) =>
    file("line.ssm", `model Line {\nparam s > 0\ninput x, none\nobserve y\nuse b = ${call}\ny[t] ~ normal(b[t], s)\n}`);

  test("are estimated as by least squares, and shown beside the parameters", async () => {
    const dot = (a, b) => a.reduce((total, value, i) => total + value * b[i], 0);
    const slope = dot(x, y) / dot(x, x);
    const variance = (dot(y, y) - slope * dot(x, y)) / (y.length - 1);
    const argv = ["fit", regression("regression([x[t], none[t]], sd: 0)"), rows];
    const { mean, sd } = (await json(argv)).constantStates;
    expect(mean["b.coefficients"]).toEqual([expect.closeTo(slope, 9), null]);
    expect(sd["b.coefficients"]).toEqual([expect.closeTo(Math.sqrt(variance / dot(x, x)), 6), null]);
    const { stdout } = await ssm(argv);
    expect(stdout).toContain(`b.coefficients[1]   ${slope.toFixed(5)}`);
    expect(constantStatesTable({ constantStates: { mean, sd } })[0].rows[0][1]).toBe(slope.toFixed(5));
  });

  test.each(["regression(x)", "regression(x, sd: 0.1)"])("do not include those of %s", async (call) => {
    expect(await json(["fit", regression(call), rows])).not.toHaveProperty("constantStates");
  });
});

test("the backtest that a fit without residuals suggests is one that runs", async () => {
  const model =
    "model Counts {\nstate x\nobserve y\nx[0] = 1\nx[t] ~ normal(x[t-1], 0.1)\ny[t] ~ poisson(exp(x[t]))\ninfer laplace()\n}";
  const files = [file("counts.ssm", model), file("counts.json", { y: [3, 2, 4, 1, 3, 5, 2, 2] })];
  const [, suggested] = /'ssm (backtest[^']*)'/.exec((await ssm(["fit", ...files])).stdout);
  expect((await json([...suggested.split(" "), ...files])).scores.y.count).toEqual([4]);
});
