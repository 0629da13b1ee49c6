import { readFileSync } from "node:fs";
import { runInNewContext } from "node:vm";
import { describe, expect, test } from "vitest";
import { compile, exportFilter, filter, forecast, simulate, stream } from "../../src/api/index.js";
import { json, NILE, NILE_VALUES, scratch, ssm } from "../cli/support.js";
import { modelOf } from "../support/inline.js";
import { expectClose, generator } from "../support/numbers.js";

const random = generator(3);
let clock = 0;
const ROWS = Array.from({ length: 100 }, (_, i) => ({
  time: (clock += 0.1 + random.uniform()),
  u: i < 10 ? 0 : random.normal(),
  z: random.normal(),
  y: [i % 7 === 3 ? null : 1e6 + random.normal(), i % 5 === 0 ? null : random.normal()],
}));

const MODEL = modelOf(`input u\nobserve z\nobserve y: vector[2]
  use g = trend(0.1, 0.01)\nuse b = regression(u, sd: 0)\nuse f = matern(3 / 2, 2, 1)
  let change[t] = g[t] - g[t-2] + y[t][2]
  z[t] ~ normal(0.3 * z[t-2] + f[t] + sin(t), 1)
  y[t] ~ normal([g[t] + b[t], f[t] + u[t-1]], 0.5)`);

const reloaded = (model, running) => stream(model, { resume: JSON.parse(JSON.stringify(running.save())) });
const numbersOf = (summaries) => Object.values(summaries).map(({ mean, sd, upper }) => [mean, sd, upper]);

describe("pitfall 13: streaming agrees with the batch", () => {
  test("in every row, with lags, gaps, uneven time and a diffuse start", () => {
    const [batch, found] = [filter(MODEL, ROWS), stream(MODEL).extend(ROWS)];
    expect(found.time).toEqual(batch.time);
    expectClose(numbersOf(found.states), numbersOf(batch.states), 1e-7);
    expectClose(found.loglik, batch.loglik, 1e-9);
  });

  test.each([1, 5, 60])("when it is saved after %i rows and then fed one by one", (count) => {
    const earlier = stream(MODEL);
    earlier.extend(ROWS.slice(0, count));
    const running = reloaded(MODEL, earlier);
    for (const row of ROWS.slice(count)) running.push(row);
    const future = { time: [clock + 1, clock + 4], u: [1, 2] };
    const [batch, found] = [forecast(MODEL, ROWS, { future }), running.forecast({ future })];
    expectClose(
      [running.loglik, numbersOf(found.observed), numbersOf(found.states)],
      [batch.loglik, numbersOf(batch.observed), numbersOf(batch.states)],
      1e-7,
    );
    expectClose(running.states().g.mean, filter(MODEL, ROWS).states.g.mean[99], 1e-12);
  });

  test("and what it holds does not grow", () => {
    const model = modelOf("observe y\nuse a = level(1)\ny[t] ~ normal(a[t], 1)");
    const running = stream(model);
    const sizeAfter = (rows) => {
      for (let i = 0; i < rows; i++) running.push({ y: Math.sin(i) });
      return JSON.stringify(running.save()).split(",").length;
    };
    expect(sizeAfter(50)).toBe(sizeAfter(10_000));
    expect(running.forecast({ steps: 1 }).time).toEqual([10_051]);
  });
});

test("two streams of one model keep their own parameters", () => {
  const model = modelOf("param m\nobserve y\ny[t] ~ normal(m, 1)");
  const streams = [0, 3].map((m) => stream(model, { params: { m } }));
  for (const y of [0, 0]) for (const running of streams) running.push({ y });
  expectClose(
    streams.map(({ loglik }) => loglik),
    [0, -9].map((fit) => fit - Math.log(2 * Math.PI)),
    1e-14,
  );
});

test("a refused row is named, and leaves the stream as it was", () => {
  const running = stream(MODEL);
  for (const row of ROWS.slice(0, 40)) running.push(row);
  const before = running.save();
  expect(() => running.push({ ...ROWS[40], u: null })).toThrow("row 41, column 'u' is blank");
  expect(() => running.push({ ...ROWS[40], z: "1.2.3" })).toThrow("column 'z'");
  expect(() => running.push({ ...ROWS[40], y: [1] })).toThrow("'y' needs 2");
  expect(() => running.push(ROWS[3])).toThrow("is before the last time so far");
  expect(running.save()).toEqual(before);

  const logs = stream(modelOf("input u\nobserve y\ny[t] ~ normal(log(u[t]), 1)"));
  expect(() => logs.push({ u: 1, yy: 1 })).toThrow("no column 'y'");
  logs.push({ u: 1, y: 1 });
  expect(() => logs.push({ u: -2, y: 1 })).toThrow("at row 2, log(-2) is undefined");
});

test("dates go on across a save", () => {
  const model = modelOf("time unit: day\nobserve y\nuse a = level(sqrt(elapsed[t]))\ny[t] ~ normal(a[t], 1)");
  const rows = ["2024-01-30", "2024-01-31", "2024-03-01"].map((date, y) => ({ date, y }));
  const earlier = stream(model);
  for (const row of rows.slice(0, 2)) earlier.push(row);
  expectClose(reloaded(model, earlier).extend(rows.slice(2)).loglik, filter(model, rows).loglik, 1e-12);
  expect(earlier.forecast({ steps: 1 }).time).toEqual(["2024-02-01"]);
});

describe("skipped and repeated times", () => {
  const model = modelOf("observe y\nuse a = level(0.1)\ny[t] ~ normal(a[t], 1)");
  const rowsAt = (times) => times.map((time, y) => ({ time, y }));
  const upTo = (count) => Array.from({ length: count }, (_, i) => i + 1);

  /** The warnings from pushing the rows, and from resuming after each number of them. */
  function warningsOfEachWay(rows) {
    const pushed = stream(model);
    const resumed = rows.map((row, at) => {
      const later = reloaded(model, pushed).extend(rows.slice(at));
      pushed.push(row);
      return later.warnings;
    });
    return [pushed.warnings, ...resumed];
  }

  test.each([
    [[1, 2, 3, 4, 9, 10], "4 times are absent from column 'time', the first being 5"],
    [[...upTo(30), 32], "1 time is absent from column 'time', 31"],
    [
      ["2020-01", "2020-02", "2020-03", "2020-07", "2020-08"],
      "3 times are absent from column 'time', the first being 2020-04",
    ],
  ])("are reported once however the rows arrive: case %#", (times, words) => {
    const [pushed, ...resumed] = warningsOfEachWay(rowsAt(times));
    // A stream that is resumed after the gap has nothing to report.
    for (const warnings of [pushed, ...resumed.slice(0, 4)]) expect(warnings).toEqual([expect.stringContaining(words)]);
  });

  test.each([
    ["tenths", upTo(30).map((i) => i * 0.1)],
    ["months as rounded years", upTo(30).map((i) => Number((1949 + i / 12).toFixed(3)))],
    ["ends of months", ["2024-01-31", "2024-02-29", "2024-03-31", "2024-04-30"]],
    ["four weeks that look like a month", ["2023-02-01", "2023-03-01", "2023-03-29", "2023-04-26"]],
  ])("are not seen in %s", (_name, times) => {
    expect(warningsOfEachWay(rowsAt(times)).flat()).toEqual([]);
  });

  test("are no fault where the model reads the time", () => {
    const running = stream(modelOf("observe z\nuse f = matern(3 / 2, 2, 1)\nz[t] ~ normal(f[t], 1)"));
    for (const row of ROWS) running.push(row);
    expect(running.warnings).toEqual([]);
  });

  test("in the future rows pass as in a batch forecast", () => {
    const rows = rowsAt(upTo(5));
    const running = stream(model);
    running.extend(rows);
    const future = { time: [8, 9] };
    const { observed } = running.forecast({ future });
    expectClose(observed.y.sd, running.forecast({ steps: 4 }).observed.y.sd.slice(2), 1e-12);
    expectClose(observed.y.sd, forecast(model, rows, { future }).observed.y.sd, 1e-12);
  });
});

test("a state that does not fit is refused", () => {
  const running = stream(MODEL);
  running.extend(ROWS.slice(0, 5));
  const saved = running.save();
  const resuming =
    (changes, model = MODEL, options = {}) =>
    () =>
      stream(model, { ...options, resume: { ...saved, ...changes } });
  expect(resuming({ format: 2 })).toThrow("saved in format 2");
  expect(resuming({ recent: [1] })).toThrow("'recent' is missing or damaged");
  expect(resuming({}, modelOf("observe y\ny[t] ~ normal(0, 1)"), { editedModel: true })).toThrow("have changed");
  expect(resuming({}, MODEL, { method: "ukf" })).toThrow("keeps its method");
});

describe("on the command line", () => {
  const { file } = scratch();
  const [header, ...lines] = readFileSync(NILE[1], "utf8").trim().split("\n");
  const part = (start, end?) => `${[header, ...lines.slice(start, end)].join("\n")}\n`;
  const cells = (csv) =>
    csv
      .trim()
      .split("\n")
      .slice(1)
      .map((line) => line.split(",").map(Number));

  test("a saved state carries on, and refuses the same rows again", async () => {
    const state = file("state.json");
    await json(["filter", NILE[0], file("a.csv", part(0, 60)), ...NILE_VALUES, "--save-state", state]);
    const again = ["filter", NILE[0], file("b.csv", part(60)), "--resume", state, "--save-state", state];
    const [found, batch] = [await json(again), await json(["filter", ...NILE, ...NILE_VALUES])];
    expectClose([found.loglik, found.states.level.mean], [batch.loglik, batch.states.level.mean.slice(60)], 1e-12);
    expect(await ssm(again)).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("is before the last time so far, 1970"),
    });
  });

  test("a pipe gets each answer before it sends the next row", async () => {
    let output = "";
    let answered = () => {};
    async function* stdinPieces() {
      for (const text of [part(0, 1), `${lines[1]}\n${lines[2].slice(0, 3)}`, `${lines[2].slice(3)}\n`]) {
        const answer = new Promise<void>((resolve) => (answered = resolve));
        yield Buffer.from(text);
        await answer;
      }
    }
    const stdout = async (text) => {
      output += text;
      answered();
      return true;
    };
    expect(await ssm(["filter", NILE[0], "-", ...NILE_VALUES], { stdinPieces, stdout })).toMatchObject({
      code: 0,
      stderr: "",
    });
    const batch = await ssm(["filter", NILE[0], file("three.csv", part(0, 3)), ...NILE_VALUES]);
    expectClose(cells(output), cells(batch.stdout), 1e-12);
  });
});

test("a misspelt key in a later row is refused, and a column that is only left out is a gap", () => {
  const running = stream(compile("model Noise {\n  observe flow\n  flow[t] ~ normal(0, 1)\n}"));
  running.push({ flow: 1, depth: 2 });
  expect(() => running.push({ flwo: 1 })).toThrow("did you mean 'flow'");
  expect(() => running.push({ value: 1 })).toThrow("row 2 has no 'flow', but has 'value'");
  running.push({ depth: 3, note: "gauge down" });
  expect(running.rows).toBe(2);
  expect(running.loglik).toBeCloseTo(-0.5 - Math.log(2 * Math.PI) / 2, 12);
});

describe("a default method that loses track", () => {
  const model = compile(`model Growth {
    state x
    observe y
    x[1] ~ normal(0, 2)
    x[t] ~ normal(x[t-1] / 2 + 25 * x[t-1] / (1 + x[t-1]^2) + 8 * cos(1.2 * t), 1)
    y[t] ~ normal(x[t]^2 / 20, 0.5)
  }`);
  const { y } = simulate(model, { steps: 25, seed: 1 }).series;
  const pushed = (options, rows = y) => {
    const running = stream(model, options);
    for (const one of rows) running.push({ y: one });
    return running;
  };

  test("keeps its rows and refuses to be read, also after a resume, unless it is named", () => {
    const lost = pushed({});
    expect(lost.rows).toBe(25);
    for (const read of [() => lost.states(), () => lost.loglik, () => lost.forecast({ steps: 1 })])
      expect(read).toThrow("may have lost track");
    expect(() => pushed({ resume: pushed({}, y.slice(0, 2)).save() }, y.slice(2)).states()).toThrow("lost track");
    expect(pushed({ method: "ukf" }).states().x.mean).toBeTypeOf("number");
  });

  test("is refused where only the transition bends, also as an exported filter", async () => {
    const jumping = compile(`model Jumping {
      state x
      observe y
      x[1] ~ normal(0, 1)
      x[t] ~ normal(5 * sin(3 * x[t-1]), 0.1)
      y[t] ~ normal(x[t], 1)
    }`);
    const exported = (options) =>
      runInNewContext(`${exportFilter(jumping, options).code.replace("export const", "const")}; start()`, { atob });
    const [defaults, named] = [{}, { method: "ukf" }].map((options) => [stream(jumping, options), exported(options)]);
    for (const running of await Promise.all([...defaults, ...named]))
      for (const one of [0, 60, -60]) running.push({ y: one });
    for (const running of await Promise.all(defaults)) expect(() => running.states()).toThrow("may have lost track");
    for (const running of await Promise.all(named)) expect(running.states().x.mean).toBeTypeOf("number");
  });

  test("gives way to a better one where the first rows come together", () => {
    const running = stream(model);
    const found = running.extend({ y });
    expect([running.method, found.loglik]).toEqual(["particle", expect.closeTo(filter(model, { y }).loglik, 6)]);
  });
});

test("a default stream of counts is right from its first rows after a diffuse start, also across a saved state", () => {
  const model = compile(
    "model Rate {\nstate x\nobserve y: int\nx[1] ~ diffuse\nx[t] = x[t-1]\ny[t] ~ poisson(exp(x[t]))\n}",
  );
  const y = [0, 0, 1, 9, 7, 8];
  let running = stream(model);
  expect(running.method).toBe("adf");
  const found = y.map((one) => {
    running = stream(model, { resume: JSON.parse(JSON.stringify(running.save())) });
    running.push({ y: one });
    return running.states().x;
  });
  expect(found.slice(0, 2).map(({ mean }) => mean)).toEqual([null, null]);
  // The rate has a gamma posterior, of shape 25 and rate 6, whose logarithm has these moments.
  expectClose([found[5].mean, found[5].sd], [3.19874 - Math.log(6), 0.20202], 0.01, 0);
  expectClose(running.forecast({ steps: 1 }).observed.y.mean, [25 / 6], 0.02, 0);
  expect(running.warnings).toEqual([]);
});
