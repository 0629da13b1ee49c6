import { existsSync, readFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { beforeAll, describe, expect, test } from "vitest";
import { buildReportViewer } from "../../scripts/build-pages.mjs";
import { json, NILE, NILE_VALUES, scratch, ssm } from "../cli/support.js";
import { browserPages, chartTexts, HAS_CHROMIUM, NEEDS_CHROMIUM, tableCells } from "../support/browser.js";
import { expectClose } from "../support/numbers.js";
import { modelPath } from "../support/references.js";

const { folder, file } = scratch();
beforeAll(() => buildReportViewer(folder));

async function reported(argv) {
  const path = file("report.html");
  const result = await json([...argv, "--report", path], { builtFolder: folder });
  const report = JSON.parse(/id="report">(.*?)<\/script>/s.exec(readFileSync(path, "utf8"))[1]);
  const blocks = (title) => report.sections.find((section) => section.title === title).blocks;
  return { result, blocks, url: pathToFileURL(path).href };
}

test("a forecast's fan follows the data, and holds the command's numbers", async () => {
  const argv = ["forecast", ...NILE, ...NILE_VALUES, "--steps", "3"];
  const { result, blocks } = await reported(argv);
  const [{ x, layers }] = blocks("Forecast");
  expect(x.slice(-4)).toEqual([1970, 1971, 1972, 1973]);
  expect(layers[0].y.slice(-4)).toEqual([740, null, null, null]);
  expectClose(layers[1].upper.slice(-3), result.observed.flow.upper, 1e-8);
  expectClose(layers[2].y.slice(-3), (await json([...argv, "--level", "0.5"])).observed.flow.lower, 1e-8);
});

test.each(["filter", "smooth"])("the report of %s holds the command's states", async (command) => {
  const { result, blocks } = await reported([command, ...NILE, ...NILE_VALUES]);
  const [{ layers }] = blocks(command === "filter" ? "Filtered states" : "Smoothed states");
  expectClose(layers[1].y, result.states.level.mean, 1e-8);
});

test("the report of anomalies lists them, and marks each on the data", async () => {
  const reading = Array.from({ length: 30 }, (_, i) => (i === 9 ? 40 : i >= 19 ? 25 : 0));
  const values = file("values.json", { sd_level: 0.1, sd_slope: 0.01, sd_reading: 1 });
  const argv = ["anomalies", modelPath("drifting_sensor"), file("log.json", { reading }), "--params", values];
  const { blocks } = await reported(argv);
  const [{ x, layers }] = blocks("Data");
  const marks = layers.slice(1).map(({ label, y }) => [label, ...x.filter((_, i) => y[i] !== null)].join());
  expect(marks).toEqual(["bad reading,10", "jump,20"]);
  expect(blocks("Anomalies")[0].rows[1]).toEqual(["20", "jump", "level", "1"]);
});

test("a fit's band and residuals are those of the filter at its estimates", async () => {
  const { result, blocks } = await reported(["fit", ...NILE]);
  const { predicted, residuals } = await json(["filter", ...NILE, "--params", file("fit.json", result), "--residuals"]);
  expectClose(blocks("Data")[0].layers[1].upper.slice(1), predicted.flow.upper.slice(1), 1e-8);
  expectClose(blocks("Residuals")[1].layers[0].y.slice(1), residuals.flow.slice(1), 1e-8);
});

test("only the gaps are estimated after smoothing", async () => {
  const { result, blocks } = await reported([
    "smooth",
    NILE[0],
    file("gap.csv", "t,flow\n1,5\n2,\n3,9\n"),
    ...NILE_VALUES,
  ]);
  expect(blocks("Data")[0].layers[2].y).toEqual([null, expect.closeTo(result.observed.flow.mean[1], 6), null]);
});

test("the data is shaded by the rarer regime, and each has its expected stay", async () => {
  const values = file("cycle.json", {
    P: [
      [0.75, 0.25],
      [0.05, 0.95],
    ],
    mu: [-2, 2],
    sd: 0.5,
  });
  const data = file("growth.json", { gdp: [2, 2, -2, -2, -2, 2, 2, -2, 2, 2] });
  const { result, blocks } = await reported(["smooth", modelPath("business_cycle"), data, "--params", values]);
  const shades = blocks("Data")[0].layers.filter(({ mark }) => mark === "shade");
  expect(shades.map(({ label }) => label)).toEqual(["regime = 1"]);
  expectClose(
    shades[0].y,
    result.states.regime.probabilities.map(([slow]) => slow),
    1e-8,
  );
  expect(blocks("Regimes")[0].rows).toEqual([
    ["1", "40%", "4", "2", "2"],
    ["2", "60%", "20", "3", "2"],
  ]);
});

test("a backtest's report sets its scores beside the naive ones", async () => {
  const { result, blocks } = await reported(["backtest", ...NILE, ...NILE_VALUES, "--steps", "3"]);
  const { layers } = blocks("Scores").find(({ kind }) => kind === "chart");
  expectClose(
    layers.map(({ y }) => y),
    [result.scores.flow.crps, result.scores.flow.naive.crps],
    1e-8,
  );
});

test.each([["fit"], ["backtest", "--steps", "2"]])(
  "the report of %s names a vector's elements by their columns",
  async (...command) => {
    const source =
      'model V {\nparam s > 0\nobserve growth: vector[2] from "gdp", "jobs"\ngrowth[t] ~ normal([0, 0], s)\n}';
    const wave = (speed) => Array.from({ length: 30 }, (_, i) => Math.sin(speed * i));
    const { blocks } = await reported([
      ...command,
      file("v.ssm", source),
      file("v.json", { gdp: wave(1), jobs: wave(2) }),
    ]);
    const shown = blocks(command[0] === "fit" ? "Residuals" : "Scores");
    expect(new Set(shown.find(({ kind }) => kind === "table").rows.map(([name]) => name))).toEqual(
      new Set(["gdp", "jobs"]),
    );
    expect(JSON.stringify(shown)).not.toContain("growth[");
  },
);

test("the vague first rows of a filter do not set a chart's scale", async () => {
  const source = readFileSync(NILE[0], "utf8").replace("~ diffuse", "~ normal(0, 1e6)");
  const data = file("late.csv", "t,flow\n1,\n2,900\n3,1000\n4,950\n5,990\n");
  const { blocks } = await reported(["filter", file("vague.ssm", source), data, ...NILE_VALUES]);
  const [low, high] = blocks("Filtered states")[0].limits;
  expect(low).toBeGreaterThan(500);
  expect(high).toBeLessThan(1300);
});

test("a report that would replace another file, or be of many series, is refused before any work", async () => {
  const data = file("data.html", "flow\n1\n2\n");
  const both = file("both.html");
  for (const rest of [
    [data, "--report", data],
    [data, "--report", file("fit.json")],
    [data, "--report", both, "--out", both],
    [file("groups.csv", "river,flow\na,1\na,2\n"), "--report", both, "--by", "river"],
  ]) {
    expect(await ssm(["fit", NILE[0], ...rest])).toMatchObject({ code: 2, stdout: "" });
  }
  expect(readFileSync(data, "utf8")).toBe("flow\n1\n2\n");
  expect(existsSync(both)).toBe(false);
});

describe.skipIf(!HAS_CHROMIUM)(`in a browser${NEEDS_CHROMIUM}`, () => {
  const open = browserPages();

  test.for([20, 3000])("a level band over %d rows fills its chart but for the margins", async (rows) => {
    const model = file("level.ssm", "model L {\nstate x\nobserve y\nx[t] ~ normal(0, 1)\ny[t] ~ normal(x[t], 1)\n}");
    const page = await open(
      (await reported(["smooth", model, file("zeros.json", { y: new Array(rows).fill(0) })])).url,
    );
    const share = await page
      .locator(".u-over")
      .first()
      .evaluate(({ offsetLeft, offsetTop, offsetWidth, offsetHeight, parentElement }) => {
        const context = parentElement.querySelector("canvas").getContext("2d");
        const { data } = context.getImageData(offsetLeft, offsetTop, offsetWidth, offsetHeight);
        // Anything more opaque than a band is a line.
        const BAND = 0x38;
        const opacities = data.filter((opacity, i) => i % 4 === 3 && opacity <= BAND);
        return opacities.reduce((total, opacity) => total + opacity, 0) / (BAND * opacities.length);
      });
    // The scale leaves 6% of the band's height above it and below.
    expectClose(share, 1 / 1.12, 0.02);
  });

  test("a fit's report shows its estimates, and reads out the data under the pointer", async () => {
    const { result, url } = await reported(["fit", ...NILE]);
    const page = await open(url);
    for (const [name, estimate] of await tableCells(page)) expectClose(Number(estimate), result.params[name], 1e-5);
    await page
      .locator(".u-over")
      .first()
      .hover({ position: { x: 1, y: 50 } });
    expect(await page.locator(".position").first().textContent()).toBe("year 1871");
    expect(await page.locator(".reading").first().textContent()).toBe("1120");
    expect(await page.locator("canvas").count()).toBe(await page.locator(".chart").count());
  });

  test("a sample's report has a trace and a density for each parameter", async () => {
    const { url } = await reported(["sample", modelPath("nile_priors"), NILE[1], "--draws", "300", "--warmup", "200"]);
    const page = await open(url);
    await page.locator("canvas").last().waitFor();
    expect(await page.locator("h3").allTextContents()).toEqual(
      expect.arrayContaining(["var_level: trace", "var_obs: density", "level"]),
    );
  });

  const axisOf = async (times, title, ...command) => {
    const data = file(
      "timed.csv",
      ["time,flow", ...times.map((time, i) => `${time},${900 + 50 * Math.sin(i)}`)].join("\n"),
    );
    const page = await open((await reported([...command, NILE[0], data, ...NILE_VALUES])).url);
    const texts = await chartTexts(page, title);
    return {
      page,
      ticks: texts.slice(
        1,
        texts.findIndex((text) => /^[\d.]{3,}$/.test(text) && Number(text) < 1500),
      ),
      label: texts[0],
    };
  };

  test("times with an offset have an axis in their own time, which names it", async () => {
    const hours = ["09", "10", "11", "12"];
    const { page, ticks, label } = await axisOf(
      hours.map((hour) => `2024-03-01T${hour}:00+09:00`),
      "level",
      "smooth",
    );
    expect(label).toBe("time (UTC+09:00)");
    expect(ticks).toEqual(["09:00", "1 Mar 2024", "10:00", "11:00", "12:00"]);
    await page
      .locator(".u-over")
      .first()
      .hover({ position: { x: 1, y: 50 } });
    expect(await page.locator(".position").first().textContent()).toBe("2024-03-01T09:00:00+09:00");
  });

  test("quarters have quarters' ticks, and a forecast of one step has its own time", async () => {
    const quarters = ["2023Q2", "2023Q3", "2023Q4", "2024Q1"];
    const { page, ticks } = await axisOf(quarters, "flow", "forecast", "--steps", "1");
    expect(ticks).toEqual(["2023 Q2", "2023 Q3", "2023 Q4", "2024 Q1", "2024 Q2"]);
    expect((await chartTexts(page, "level")).filter((text) => /^20\d\d/.test(text))).toEqual(["2024 Q2"]);
  });

  test("a column named like a script stays text", async () => {
    const name = "<script>document.title=1</script><!--";
    const source = readFileSync(NILE[0], "utf8").replace("observe flow", `observe flow from "${name}"`);
    const files = [file("odd.ssm", source), file("odd.csv", `<b>when,${name}\n1,3\n2,5\n3,4\n`)];
    const { url } = await reported(["smooth", ...files, ...NILE_VALUES, "--time", "<b>when"]);
    const page = await open(url);
    expect(await page.locator("h3").allTextContents()).toContain(name);
    expect(await page.locator("script").count()).toBe(2);
  });
});
